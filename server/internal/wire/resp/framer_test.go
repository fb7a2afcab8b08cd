package resp

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"

	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/redcon"
)

// frameAll feeds input in pieces of step bytes, in a buffer that moves between
// reads, and describes the requests and the error that it finds.
func frameAll(f Framer, input string, step int) []string {
	var found []string
	var buffer []byte
	for piece := range slices.Chunk([]byte(input), step) {
		old := buffer
		buffer = slices.Concat(buffer, piece)
		clear(old)
		for {
			args, n, err := f.Next(buffer, nil)
			if err != nil {
				return append(found, err.Error())
			}
			if n == 0 {
				break
			}
			found = append(found, fmt.Sprintf("%q", args))
			buffer = buffer[n:]
		}
	}
	return found
}

var framingCases = map[string]string{
	"*2\r\n$3\r\nGET\r\n$0\r\n\r\n*1\r\n$4\r\na\r\nb\r\n": `["GET" ""] ["a\r\nb"]`,
	"*0\r\n*-1\r\n\r\n\nPING\n":                           `[] [] [] [] ["PING"]`,
	"set\t\"a\\x41\\n\\\"\" 'b\\'\\n' c\"d e\" ''\r\n":    `["set" "aA\n\"" "b'\\n" "cd e" ""]`,
	"$12 set string \"\r\n":                               "unbalanced quotes in request",
	"echo \"a\"b\r\n":                                     "unbalanced quotes in request",
	"PING\r\n*1\r\n$-2\r\n":                               `["PING"] invalid bulk length`,
	"*1\r\n$9223372036854775807\r\n":                      "invalid bulk length",
	"*1\r\n$536870913\r\n":                                "invalid bulk length",
	"*1\r\n$536870912\r\n":                                "",
	"*1\r\n$03\r\nabc\r\n":                                "invalid bulk length",
	"*1\r\n$+3\r\nabc\r\n":                                "invalid bulk length",
	"*9223372036854775807\r\n":                            "invalid multibulk length",
	"*2147483647\r\n":                                     "",
	"*01\r\n":                                             "invalid multibulk length",
	"*\r\n":                                               "invalid multibulk length",
	"*1\r\nfoo\r\n":                                       "expected '$', got 'f'",
	"*1\r\n:1\r\n":                                        "expected '$', got ':'",
	"*1\r\n$4\r\nPINGxx":                                  "invalid CRLF in request",
	"PUT / HTTP/1.1\r\nhost: a\r\n\r\nFLUSHALL\r\n":       `["PUT" "/" "HTTP/1.1"] HTTP is not accepted here`,
	"*1\rx": "invalid CRLF in request",
}

func TestFramingDoesNotDependOnHowInputIsCut(t *testing.T) {
	for input, want := range framingCases {
		for step := 1; step <= len(input); step++ {
			if got := strings.Join(frameAll(Framer{}, input, step), " "); got != want {
				t.Fatalf("%q in reads of %d: got %s, want %s", input, step, got, want)
			}
		}
	}
}

func TestLimits(t *testing.T) {
	endless := strings.Repeat("1", MaxLine+1)
	for _, c := range []struct {
		framer      Framer
		input, want string
	}{
		{Framer{}, endless, "too big inline request"},
		{Framer{}, "*" + endless, "too big mbulk count string"},
		{Framer{}, "*1\r\n$" + endless, "too big bulk count string"},
		{Framer{Unauthenticated: true}, "*11\r\n" + strings.Repeat("$1\r\na\r\n", 11), "unauthenticated multibulk length"},
		{Framer{Unauthenticated: true}, "*1\r\n$16385\r\n", "unauthenticated bulk length"},
		{Framer{MaxBulk: 2}, "*1\r\n$3\r\nabc\r\n", "invalid bulk length"},
	} {
		for _, step := range []int{1000, len(c.input)} {
			if got := frameAll(c.framer, c.input, step); !slices.Equal(got, []string{c.want}) {
				t.Errorf("got %.80q, want %q", got, c.want)
			}
		}
	}
}

func TestResumingDoesNotRereadEarlierArguments(t *testing.T) {
	input := []byte("*3\r\n$1\r\na\r\n$1\r\nb\r\n$100\r\n")
	var f Framer
	if _, n, err := f.Next(input, nil); n != 0 || err != nil || f.Need() != len(input)+102 {
		t.Fatalf("n %d, need %d, %v", n, f.Need(), err)
	}
	input[4] = '?' // an error, were it read again
	if _, _, err := f.Next(append(input, "more"...), nil); err != nil {
		t.Error(err)
	}
}

func TestValidFramesMatchRedcon(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		args := make([][]byte, 1+random.IntN(12))
		for i := range args {
			args[i] = bytes.Repeat([]byte{"\r\n$*a"[random.IntN(5)]}, random.IntN(1<<random.IntN(15)))
		}
		frame := AppendCommand(nil, args...)
		_, oracle, _, _, _ := redcon.ReadNextCommand(frame, nil)
		got, n, err := new(Framer).Next(append(frame, "*1\r\n"...), nil)
		if err != nil || n != len(frame) || !slices.EqualFunc(got, args, bytes.Equal) || !slices.EqualFunc(got, oracle, bytes.Equal) {
			t.Fatalf("%.200q: length %d, %v", frame, n, err)
		}
		if slices.ContainsFunc(got, func(arg []byte) bool { return cap(arg) != len(arg) }) {
			t.Fatal("appending to an argument would overwrite the input")
		}
	}
}

func TestFramingAndReplyingDoNotAllocate(t *testing.T) {
	frame := AppendCommandStrings(nil, "SET", "key:000000000001", strings.Repeat("v", 20000))
	inline := []byte("GET key\r\n")
	var f Framer
	args, w := make([][]byte, 0, 8), Writer{Buf: make([]byte, 0, 1<<16)}
	allocations := testing.AllocsPerRun(100, func() {
		for _, in := range [][]byte{inline, frame[:30], frame} {
			args, _, _ = f.Next(in, args[:0])
		}
		w.Truncate(0)
		w.Bulk(args[2])
		w.BulkInt(1 << 40)
		w.Double(1.5e-9)
		w.ArrayAt(0, 3)
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzFramer(f *testing.F) {
	for input := range framingCases {
		f.Add(input, uint8(0), false)
	}
	f.Fuzz(func(t *testing.T, input string, step uint8, unauthenticated bool) {
		framer := Framer{Unauthenticated: unauthenticated}
		if whole, cut := frameAll(framer, input, len(input)+1), frameAll(framer, input, int(step)+1); !slices.Equal(whole, cut) {
			t.Errorf("whole %q, cut %q", whole, cut)
		}
		if words, ok := quoting.Split(nil, quoting.AppendQuoted(nil, []byte(input))); !ok || len(words) != 1 || string(words[0]) != input {
			t.Errorf("quoting came back as %q", words)
		}
	})
}

func BenchmarkFramer(b *testing.B) {
	frame := AppendCommandStrings(nil, "SET", "key:000000000001", strings.Repeat("v", 32))
	var f Framer
	var args [][]byte
	for b.Loop() {
		args, _, _ = f.Next(frame, args[:0])
	}
}
