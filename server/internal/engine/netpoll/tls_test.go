package netpoll

import (
	"encoding/binary"
	"slices"
	"testing"
)

func FuzzRecordsAreCountedHoweverTheyAreCut(f *testing.F) {
	f.Add([]byte("\x17\x03\x03\x00\x02ab\x17\x03\x03\x00\x00\x15\x03\x03\x00\x02a"), uint8(2))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		want := 0
		for rest := data; len(rest) >= 5; want++ {
			end := 5 + int(binary.BigEndian.Uint16(rest[3:]))
			if end > len(rest) {
				break
			}
			rest = rest[end:]
		}
		var records recordCounter
		for piece := range slices.Chunk(data, int(size)+1) {
			records.scan(piece)
		}
		if records.unread != want {
			t.Errorf("counted %d records of %d", records.unread, want)
		}
	})
}
