package sequence

import "testing"

func TestANumberIsReadOnlyOnceItIsPublished(t *testing.T) {
	r := new(Ring[string])
	for range Size + 1 { // so that slots are reused
		first, second := r.Take(), r.Take()
		r.Publish(second, Entry[string]{Batch: new("second")})
		if r.At(first) != nil || r.Taken() != first+1 {
			t.Fatalf("number %d of %d can be read too soon", first, r.Taken())
		}
		r.Publish(first, Entry[string]{Batch: new("first")})
		if a, b := *r.At(first).Batch, *r.At(second).Batch; a != "first" || b != "second" {
			t.Fatalf("numbers %d and %d have %q and %q", first, second, a, b)
		}
	}
}
