package snapshot

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// piecesOf encodes a value as a snapshot does a huge one, and checks that no piece outgrows its buffer.
func piecesOf(t *testing.T, s *store, v *object.Value) (joined []byte, calls int) {
	e, w := encoder{types: s.types}, rdb.Writer{Buf: make([]byte, 0, rdb.BufferBytes)}
	w.Drain = func(full []byte) []byte {
		if cap(full) != rdb.BufferBytes {
			t.Errorf("a buffer grew to %d bytes", cap(full))
		}
		joined = append(joined, full...)
		return full[:0]
	}
	for done := false; !done; calls++ {
		done = e.writePiece(&w, v)
		w.Flush()
	}
	return joined, calls
}

func restored(t *testing.T, s *store, kind object.Type, encoded []byte) *object.Value {
	definition := s.types.Of(kind)
	payload, err := rdb.OpenPayload(rdb.SealPayload(append(rdb.AppendKind(nil, definition.Format.Kind), encoded...)))
	if err != nil {
		t.Fatal(err)
	}
	v := s.open(1, definition.Name, kind)
	if err := Restore(v, definition, payload, s.config.Current()); err != nil {
		t.Fatal(err)
	}
	return v
}

func TestAStreamsPendingEntriesAreEncodedInPieces(t *testing.T) {
	s := newStore(t, 1, keyspace.Hasher{})
	v, counts := s.open(0, "stream", object.Stream), []int{30_000, 0, 1, 5000}
	for group, pending := range counts {
		g, _ := stream.Open(v).CreateGroup(fmt.Append(nil, group), stream.Position{})
		g.CreateConsumer([]byte("idle"), 1)
		for i := range pending {
			c, _ := g.CreateConsumer(fmt.Append(nil, i%3), 1)
			c.Assign(stream.ID{Ms: uint64(i + 1)}, stream.Delivery{Time: int64(i), Count: 1})
		}
	}
	encoded, calls := piecesOf(t, s, v)
	loaded := stream.Open(restored(t, s, object.Stream, encoded))
	for group, want := range counts {
		if got := loaded.GroupAt(group).PendingCount(); got != want || calls < 10 {
			t.Errorf("after %d calls, group %d has %d pending entries, want %d", calls, group, got, want)
		}
	}
}

func TestLargeElementsAreEncodedInPiecesAndLoaded(t *testing.T) {
	s := newStore(t, 2, keyspace.Hasher{})
	for _, kind := range collectionTypes {
		b := builder{value: s.open(0, fmt.Sprint(kind), kind), load: &s.types.Of(kind).Load, settings: s.config.Current()}
		for i, size := range []int{10, 1 << 20, rdb.BufferBytes - 260, rdb.BufferBytes, 0, 300_000} {
			addElement(&b, uint64(i+1), fmt.Append(bytes.Repeat([]byte{'a' + byte(i)}, size), i))
		}
		encoded, _ := piecesOf(t, s, b.value)
		if !slices.Equal(elementsOf(b.value), elementsOf(restored(t, s, kind, encoded))) {
			t.Errorf("a %s came back changed", s.types.Of(kind).Name)
		}
	}
	want := s.contents()
	finish(t, s.begin(t), want)
}
