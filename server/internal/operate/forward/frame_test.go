package forward

import (
	"bytes"
	"slices"
	"testing"
)

func FuzzFramesComeApartHoweverTheyArrive(f *testing.F) {
	f.Add([]byte("+OK|||a longer one"), uint8(0))
	f.Add([]byte("|x|"), uint8(6))
	f.Fuzz(func(t *testing.T, text []byte, step uint8) {
		var wire bytes.Buffer
		want := bytes.Split(text, []byte("|"))
		for _, payload := range want {
			_ = writeFrame(&wire, replyFrame, payload)
		}
		var r frameReader
		got := [][]byte{nil}
		for data := range slices.Chunk(wire.Bytes(), 1+int(step)) {
			for len(data) > 0 {
				payload, rest, known := r.next(data)
				if data, got[len(got)-1] = rest, append(got[len(got)-1], payload...); known && r.left == 0 && r.kind() == replyFrame {
					got = append(got, nil)
				}
			}
		}
		if !slices.EqualFunc(got[:len(got)-1], want, bytes.Equal) {
			t.Errorf("got %q", got)
		}
	})
}
