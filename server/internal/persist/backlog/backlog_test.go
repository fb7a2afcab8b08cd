package backlog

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
	var b Backlog
	var stream, scratch []byte
	var readers int
	b.Reset(first)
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
		b.Append(w.Buf, w.Loans)
		stream = append(stream, whole...)

		from := max(b.start, b.End-random.Int64N(8*blockSize))
		sent := from + random.Int64N(b.End-from+1)
		b.Trim(from)
		b.ReturnLoans(sent, from)
		if !b.Holds(from) || b.Holds(b.End+1) || from-b.start > 3*blockSize || sent == b.End && readers != 0 {
			t.Fatalf("trimmed to %d, it holds %d to %d with %d loans", from, b.start, b.End, readers)
		}
		for from < b.End {
			s := b.At(from)
			data, err := s.From(from, &scratch)
			if err != nil || len(data) == 0 || !bytes.HasPrefix(stream[from-first:], data) {
				t.Fatalf("wrong bytes at %d: %v", from, err)
			}
			from += int64(len(data))
		}
		if from != first+int64(len(stream)) {
			t.Fatalf("it ends at %d", from)
		}
	}
	b.ReturnLoans(b.End, b.start)
	if readers != 0 {
		t.Errorf("%d loans are left when all has been sent", readers)
	}
	b.Reset(0)
}
