package arena

import (
	"bytes"
	"testing"
)

func TestAPinnedBlockOutlivesWhateverItsOwnerDoes(t *testing.T) {
	const size = 5 * hugePageSize // so that moving it would give pages back
	content := bytes.Repeat([]byte("pinned.."), size/8)
	for name, change := range map[string]func(*Arena, Ref) Ref{
		"free":    func(a *Arena, ref Ref) Ref { a.Free(ref); return a.Alloc(size) },
		"grow":    func(a *Arena, ref Ref) Ref { return a.Realloc(ref, size, 2*size) },
		"unshare": func(a *Arena, ref Ref) Ref { return a.Unshare(ref, size) },
	} {
		a, err := New(0)
		if err != nil {
			t.Fatal(err)
		}
		ref := a.Alloc(size)
		read := a.Bytes(ref, size)
		copy(read, content)
		a.Pin(ref).Release() // a reader that has left must not end the pin of those who follow
		first, second := a.Pin(ref), a.Pin(ref)
		next := change(a, ref)
		if name != "free" && !bytes.Equal(a.Bytes(next, size), content) {
			t.Errorf("%s: the copy differs", name)
		}
		clear(a.Bytes(next, size))
		a.Free(next)
		first.Release()
		a.SweepPins()
		if !bytes.Equal(read, content) || !second.Orphaned() || a.Used() != size || a.OrphanBytes() != size {
			t.Errorf("%s: the block changed, or %d bytes are used and %d orphaned", name, a.Used(), a.OrphanBytes())
		}
		second.Release()
		a.SweepPins()
		if a.Used() != 0 || a.OrphanBytes() != 0 || a.Pinned(ref) {
			t.Errorf("%s: after the last reader, %d bytes are used and %d orphaned", name, a.Used(), a.OrphanBytes())
		}
		if err := a.Close(); err != nil {
			t.Error(err)
		}
	}
}
