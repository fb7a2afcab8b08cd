package replication

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func randomBytes(random *rand.Rand, most int) []byte {
	data := make([]byte, random.IntN(most))
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

// lender spoils its bytes once nobody has them.
type lender struct {
	data    []byte
	readers *int
}

func (l lender) Retain() { *l.readers++ }
func (l lender) Release() {
	*l.readers--
	clear(l.data)
}

func TestBacklogAgainstOneSlice(t *testing.T) {
	const first = 12345
	random := rand.New(rand.NewPCG(1, 1))
	var file spill.Store
	file.Configure(spill.Limits{Dir: t.TempDir(), File: 1 << 30})
	var b backlog
	var stream, scratch []byte
	var readers int
	b.reset(first)
	for range 200 {
		w := resp.Writer{Buf: append(randomBytes(random, 3*blockSize/2), '$')}
		switch lent := append(randomBytes(random, 3*blockSize), 0); random.IntN(4) {
		case 0:
			w.RawOnLoan(lent, lender{lent, &readers})
		case 1:
			piece := file.Put(lent)
			w.Loans = []resp.Loan{{At: len(w.Buf), File: piece, Lender: piece}}
			defer piece.Release()
		}
		w.Raw([]byte("\r\n"))
		whole, _ := io.ReadAll(resp.NewReader(w.Buf, w.Loans))
		b.append(w.Buf, w.Loans)
		stream = append(stream, whole...)

		from := max(b.start, b.end-random.Int64N(8*blockSize))
		sent := from + random.Int64N(b.end-from+1)
		b.trim(from)
		b.returnLoans(sent, from)
		if !b.holds(from) || b.holds(b.end+1) || from-b.start > 3*blockSize || sent == b.end && readers != 0 {
			t.Fatalf("trimmed to %d, it holds %d to %d with %d loans", from, b.start, b.end, readers)
		}
		for from < b.end {
			s := b.at(from)
			data, err := s.from(from, &scratch)
			if err != nil || len(data) == 0 || !bytes.HasPrefix(stream[from-first:], data) {
				t.Fatalf("wrong bytes at %d: %v", from, err)
			}
			from += int64(len(data))
		}
		if from != first+int64(len(stream)) {
			t.Fatalf("it ends at %d", from)
		}
	}
	b.returnLoans(b.end, b.start)
	if readers != 0 {
		t.Errorf("%d loans are left when all has been sent", readers)
	}
	b.reset(0)
}
