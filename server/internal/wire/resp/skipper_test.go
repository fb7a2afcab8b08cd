package resp

import "testing"

// A request that is given up at any point must be skipped to just where framing it would have ended.
func FuzzSkipperEndsWhereTheFramerWould(f *testing.F) {
	const request = "*3\r\n$3\r\nSET\r\n$0\r\n\r\n$12\r\n*1\r\n$2\r\nab\r\n\r\n*1\r\n$4\r\nPING\r\n"
	for cut := range len(request) {
		f.Add([]byte(request), uint8(cut), uint8(cut%5))
	}
	f.Add([]byte("*2\r\n$1\r\na\r\n$-1\r\n"), uint8(10), uint8(0))
	f.Fuzz(func(t *testing.T, in []byte, cut, step uint8) {
		newFramer := func() *Framer { return &Framer{MaxBulk: 1 << 20} }
		_, want, wantErr := newFramer().Next(in, nil)
		framer, arrived := newFramer(), min(int(cut), len(in))
		if _, size, err := framer.Next(in[:arrived], nil); size > 0 || err != nil {
			return
		}
		skipper, taken := framer.Abandon(), 0
		for done := skipper == nil; !done; arrived = min(arrived+1+int(step), len(in)) {
			n, ended, err := skipper.Skip(in[taken:arrived])
			taken, done = taken+n, ended || err != nil || arrived == len(in)
			if done && wantErr == nil && (ended != (want > 0) || ended && taken != want || want > 0 && err != nil) {
				t.Errorf("skipped %d bytes of %d, ended %v: %v", taken, want, ended, err)
			}
		}
	})
}
