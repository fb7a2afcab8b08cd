package outbox

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func TestAQueueGivesBackItsBytesHoweverTheyAreTaken(t *testing.T) {
	for seed := range uint64(20) {
		source := rand.NewChaCha8([32]byte{byte(seed)})
		r := rand.New(source)
		random := func() []byte {
			data := make([]byte, r.IntN([]int{3, 100, 3 * writeSize}[r.IntN(3)]))
			_, _ = source.Read(data)
			return data
		}
		var arriving, q Queue
		var file spill.Store
		file.Configure(spill.Limits{Dir: t.TempDir(), File: 1 << 30})
		var want, scratch []byte
		for range 300 {
			switch head, body := random(), random(); r.IntN(10) {
			case 0:
				arriving.Add(Shared(head, body, 3))
				want = append(append(want, head...), body...)
			case 1:
				arriving.AddCopy(head)
				want = append(want, head...)
			case 2:
				piece := file.Put(body)
				arriving.AddLoan(resp.Loan{File: piece, Lender: piece})
				piece.Release()
				want = append(want, body...)
			case 3:
				q.TakeFrom(&arriving)
			case 4:
				if q.Spill(&file, &scratch); q.Held() != 0 {
					t.Fatalf("seed %d: %d bytes are left in memory", seed, q.Held())
				}
			default:
				next, err := q.Next(&scratch)
				if vectors := q.Vectors(make([][]byte, 0, 3)); len(vectors) > 0 && r.IntN(2) == 0 {
					next = bytes.Join(vectors, nil)
				}
				if err != nil || !bytes.HasPrefix(want, next) || len(next) == 0 && q.Unsent() > 0 {
					t.Fatalf("seed %d: offered %d wrong bytes of %d: %v", seed, len(next), q.Unsent(), err)
				}
				count := min(len(next), r.IntN(2*len(next)+1))
				q.Sent(count)
				want = want[count:]
			}
			if got := q.Unsent() + arriving.Unsent(); got != int64(len(want)) {
				t.Fatalf("seed %d: %d bytes are unsent, want %d", seed, got, len(want))
			}
		}
		q.TakeFrom(&arriving)
		if !bytes.Equal(q.Drain(nil), want) || q.Unsent() != 0 || q.Held() != 0 || file.Bytes() != 0 {
			t.Fatalf("seed %d: the rest is wrong, or %d bytes are still held", seed, q.Held())
		}
	}
}

func TestAClientHoldsItsShareUntilAMessageHasGone(t *testing.T) {
	var q Queue
	q.Add(Shared(make([]byte, 10), make([]byte, 990-messageBytes), 100))
	q.AddCopy(make([]byte, 7))
	for _, step := range []struct{ sent, held int }{{0, 17}, {999 - messageBytes, 17}, {1, 7}, {7, 0}} {
		q.Sent(step.sent)
		if q.Held() != int64(step.held) {
			t.Errorf("after %d more bytes it holds %d, want %d", step.sent, q.Held(), step.held)
		}
	}
}
