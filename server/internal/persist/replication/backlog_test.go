package replication

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func randomBytes(random *rand.Rand, most int) []byte {
	data := make([]byte, random.IntN(most))
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

func TestBacklogAgainstOneSlice(t *testing.T) {
	const first = 12345
	random := rand.New(rand.NewPCG(1, 1))
	var b backlog
	var stream []byte
	b.reset(first)
	for range 200 {
		data := randomBytes(random, 3*blockSize/2)
		b.append(data)
		stream = append(stream, data...)
		from := max(b.start, b.end-random.Int64N(4*blockSize))
		b.trim(from)
		if !b.holds(from) || b.holds(b.end+1) || from-b.start >= blockSize {
			t.Fatalf("trimmed to %d, it holds %d to %d", from, b.start, b.end)
		}
		for data = b.from(from); len(data) > 0; data = b.from(from) {
			if !bytes.HasPrefix(stream[from-first:], data) {
				t.Fatalf("wrong bytes at %d", from)
			}
			from += int64(len(data))
		}
		if from != first+int64(len(stream)) {
			t.Fatalf("it ends at %d", from)
		}
	}
}
