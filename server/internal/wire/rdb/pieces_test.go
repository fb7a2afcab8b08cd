package rdb

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// wholeSink takes a string at once.
type wholeSink struct {
	ValueSink
	got []byte
}

func (s *wholeSink) Element(data []byte) error {
	s.got = bytes.Clone(data)
	return nil
}

type pieceSink struct {
	wholeSink
	largest int
}

func (s *pieceSink) StringPiece(size, offset uint64, data []byte) error {
	if offset != uint64(len(s.got)) || offset+uint64(len(data)) > size {
		panic("a piece is out of place")
	}
	s.got, s.largest = append(s.got, data...), max(s.largest, len(data))
	return nil
}

// randomLZF returns about size bytes, and a compressed form of them.
func randomLZF(random *rand.Rand, size int) (plain, packed []byte) {
	for len(plain) < size {
		if len(plain) == 0 || random.IntN(8) > 0 {
			n := 1 + random.IntN(32)
			packed = append(packed, byte(n-1))
			for range n {
				plain = append(plain, byte(random.Int()))
			}
			packed = append(packed, plain[len(plain)-n:]...)
			continue
		}
		length, back := 3+random.IntN(262), min(random.IntN(2*lzfWindow), lzfWindow-1, len(plain)-1)
		packed = append(packed, byte(min(length-2, 7)<<5|back>>8))
		if length >= 9 {
			packed = append(packed, byte(length-9))
		}
		packed = append(packed, byte(back))
		for range length {
			plain = append(plain, plain[len(plain)-back-1])
		}
	}
	return plain, packed
}

func packedPayload(packed []byte, size int) Payload {
	return Payload{body: append(AppendLen(AppendLen([]byte{typeString, strPacked}, uint64(len(packed))), uint64(size)), packed...)}
}

func TestALongCompressedStringComesInPieces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		plain, packed := randomLZF(random, pieceBytes+1+random.IntN(1<<20))
		var sink pieceSink
		if err := packedPayload(packed, len(plain)).Decode(&sink); err != nil || !bytes.Equal(sink.got, plain) || sink.largest > 2*pieceBytes {
			t.Fatalf("%d bytes came out as %d, %d at a time (%v)", len(plain), len(sink.got), sink.largest, err)
		}
		for _, damaged := range []Payload{
			packedPayload(packed, len(plain)+1), packedPayload(packed, len(plain)-1), packedPayload(packed[:len(packed)-1], len(plain)),
		} {
			if err := damaged.Decode(new(pieceSink)); !errors.Is(err, ErrCorrupt) {
				t.Errorf("a damaged string gives %v", err)
			}
		}
	}
}

// FuzzCompressedPieces puts the input where the first piece ends, and compares the two ways to expand it.
func FuzzCompressedPieces(f *testing.F) {
	plain, packed := randomLZF(rand.New(rand.NewPCG(3, 4)), pieceBytes-300)
	f.Add([]byte("\x01ab\xff\xff\xff\xe0\xff\x00\xe0\xff\x01"), uint16(2+3*264))
	f.Add([]byte("\x1f"), uint16(1000))
	f.Fuzz(func(t *testing.T, more []byte, size uint16) {
		payload := packedPayload(append(bytes.Clone(packed), more...), len(plain)+int(size))
		var whole wholeSink
		var pieces pieceSink
		errWhole, errPieces := payload.Decode(&whole), payload.Decode(&pieces)
		if (errWhole == nil) != (errPieces == nil) || errWhole == nil && !bytes.Equal(whole.got, pieces.got) {
			t.Errorf("whole: %d bytes (%v); in pieces: %d (%v)", len(whole.got), errWhole, len(pieces.got), errPieces)
		}
	})
}

// longSink holds long strings on the heap, and overwrites each as it is closed.
type longSink struct {
	Sink
	fields  [][]byte
	pending []StreamPending
	open    int
}

type heldString struct {
	buffer bytes.Buffer
	sink   *longSink
}

func (s *longSink) BeginKey(Key) error { return nil }
func (s *longSink) EndKey() error      { return nil }

func (s *longSink) Field(name, value []byte) error {
	s.fields = append(s.fields, bytes.Clone(name), bytes.Clone(value))
	return nil
}

func (s *longSink) NewLongString() LongString {
	s.open++
	return &heldString{sink: s}
}

func (s *longSink) ReserveScratch(bytes int64) error {
	return fmt.Errorf("the decoder took %d bytes itself", bytes)
}

func (h *heldString) Write(data []byte) (int, error) { return h.buffer.Write(data) }
func (h *heldString) Bytes() ([]byte, error)         { return h.buffer.Bytes(), nil }

func (h *heldString) Close() {
	h.sink.open--
	clear(h.buffer.Bytes())
}

func TestLongElementsAreHeldByTheSink(t *testing.T) {
	plain, packed := randomLZF(rand.New(rand.NewPCG(3, 4)), longBytes+1000)
	compressed := packedPayload(packed, len(plain)).body[1:]
	want := [][]byte{plain, plain[1:], plain[2:], plain, plain[3:], []byte("short")}
	file := AppendLen(AppendString(append(AppendHeader(nil), typeHash), []byte("key")), uint64(len(want)/2))
	for _, text := range want {
		if len(text) == len(plain) {
			file = append(file, compressed...)
		} else {
			file = AppendString(file, text)
		}
	}
	file = AppendFooter(file, Checksum(0, file))
	for _, length := range []int{len(file), len(file) / 2, len(file) / 20} {
		var sink longSink
		err := Decode(bufio.NewReader(bytes.NewReader(file[:length])), &sink)
		if whole := length == len(file); whole && (err != nil || !slices.EqualFunc(sink.fields, want, bytes.Equal)) || !whole && !errors.Is(err, ErrCorrupt) {
			t.Errorf("%d of %d bytes gave %d strings: %v", length, len(file), len(sink.fields), err)
		}
		if sink.open != 0 {
			t.Errorf("%d strings were left open", sink.open)
		}
	}
}

func (s *longSink) StreamState(state *StreamState) error {
	for i := range state.Groups[0].PendingCount() {
		s.pending = append(s.pending, state.Groups[0].PendingAt(i))
	}
	return nil
}

func TestALongListOfPendingEntriesIsHeldByTheSink(t *testing.T) {
	group := StreamGroup{Name: "group", Consumers: []StreamConsumer{{Name: "a"}, {Name: "b"}, {Name: "c"}}}
	for n := range longBytes/pendingRecordBytes + 5 {
		group.Pending = append(group.Pending, StreamPending{ID: StreamID{7, uint64(n)}, Consumer: n % 3, DeliveredAt: int64(3 * n), Deliveries: uint64(n)})
	}
	file := AppendLen(AppendString(AppendKind(AppendHeader(nil), Stream), []byte("key")), 0)
	file = appendGroup(AppendStreamCounters(file, 0, StreamID{}, &StreamState{}, 1), group)
	var sink longSink
	err := Decode(bufio.NewReader(bytes.NewReader(AppendFooter(file, Checksum(0, file)))), &sink)
	if err != nil || !slices.Equal(sink.pending, group.Pending) || sink.open != 0 {
		t.Errorf("got %d entries, with %d strings left open: %v", len(sink.pending), sink.open, err)
	}
	copy(file[len(file)-16:], file[len(file)-32:]) // the last consumer claims one twice, and another not at all
	if err := Decode(bufio.NewReader(bytes.NewReader(AppendFooter(file, Checksum(0, file)))), &sink); !errors.Is(err, ErrCorrupt) || sink.open != 0 {
		t.Errorf("got %v, with %d strings left open", err, sink.open)
	}
}
