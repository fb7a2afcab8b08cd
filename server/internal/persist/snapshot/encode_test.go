package snapshot

import (
	"bytes"
	"fmt"
	"math"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

func TestAStreamsPendingEntriesAreEncodedInPieces(t *testing.T) {
	s := newStore(t, 1, keyspace.Hasher{})
	v := s.open(0, "stream", object.Stream)
	for group, pending := range []int{3000, 0, 1, 500} {
		g, _ := stream.Open(v).CreateGroup(fmt.Append(nil, group), stream.Position{})
		g.CreateConsumer([]byte("idle"), 1)
		for i := range pending {
			c, _ := g.CreateConsumer(fmt.Append(nil, i%3), 1)
			c.Assign(stream.ID{Ms: uint64(i + 1)}, stream.Delivery{Time: int64(i), Count: 1})
		}
	}
	e := encoder{types: s.types}
	whole, _ := e.appendValue(nil, v, math.MaxInt)
	for _, size := range []int{1, 100, 4096} {
		var joined, piece []byte
		for done := false; !done; joined = append(joined, piece...) {
			piece, done = e.appendValue(nil, v, size)
			if len(piece) > size+32 {
				t.Fatalf("asked for %d bytes, got %d", size, len(piece))
			}
		}
		if !bytes.Equal(joined, whole) {
			t.Errorf("pieces of %d bytes add up to %d, and differ from the %d of the whole", size, len(joined), len(whole))
		}
	}
}
