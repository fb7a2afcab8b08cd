package resp

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// scanned frames a request as a streak does. It returns no arguments if the scan gives up.
func scanned(in []byte) (args [][]byte, size int) {
	count, name := ScanName(in, 0)
	if count == 0 {
		return nil, 0
	}
	spans := make([]Span, count-1)
	lineEnd := ScanArgs(in, name.End(), spans)
	if lineEnd == 0 {
		return nil, 0
	}
	args = [][]byte{name.Of(in)}
	for _, span := range spans {
		args = append(args, span.Of(in))
	}
	return args, int(lineEnd) + 2
}

func TestAScanTakesEveryShortRequestOnceItIsWhole(t *testing.T) {
	for _, size := range []int{0, 1, 9, 10, 19, 90, 99, 100, 1000, ScannedBulk - 1} {
		for count := 2; count <= 9; count++ {
			words := append([]string{strings.Repeat("n", count)}, slices.Repeat([]string{strings.Repeat("v", size)}, count-1)...)
			request := AppendCommandStrings(nil, words...)
			if args, n := scanned(request); n != len(request) || fmt.Sprintf("%s", args) != fmt.Sprint(words) {
				t.Errorf("%d arguments of %d bytes: took %d bytes of %d", count, size, n, len(request))
			}
			if _, n := scanned(request[:len(request)-1]); n != 0 {
				t.Errorf("%d arguments of %d bytes: took a request without its last byte", count, size)
			}
		}
	}
}

// FuzzScan checks that what a scan accepts is what the careful framer makes of it, and is written as the journal would.
func FuzzScan(f *testing.F) {
	for input := range framingCases {
		f.Add([]byte(input))
	}
	f.Add(AppendCommandStrings(nil, "SET", "key:000001", strings.Repeat("v", 120)))
	f.Fuzz(func(t *testing.T, in []byte) {
		check := func(args [][]byte, size int) {
			if size == 0 {
				return
			}
			want, wantSize, err := new(Framer).frameArray(in, nil)
			if err != nil || size != wantSize || !slices.EqualFunc(args, want, bytes.Equal) {
				t.Fatalf("scanned %q in %d bytes; framed %q in %d, %v", args, size, want, wantSize, err)
			}
			var w Writer
			w.Array(len(args))
			for _, arg := range args {
				w.Bulk(arg)
			}
			if !bytes.Equal(w.Buf, in[:size]) {
				t.Fatalf("%q is written as %q", in[:size], w.Buf)
			}
		}
		check(scanned(in))
		check(new(Framer).frameCommon(in, nil))
	})
}

func TestABulkIsTheSameWithAnyRoom(t *testing.T) {
	for size := range 130 {
		for _, room := range []int{2, size + 8, size + 9, 107, 108, 300} {
			value := strings.Repeat("v", size)
			w := Writer{Buf: append(make([]byte, 0, room), "ab"...)}
			w.Bulk([]byte(value))
			if want := fmt.Sprintf("ab$%d\r\n%s\r\n", size, value); string(w.Buf) != want {
				t.Fatalf("with room for %d: got %q, want %q", room, w.Buf, want)
			}
		}
	}
}
