package rdb

import (
	"bytes"
	"errors"
	"math/rand/v2"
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
