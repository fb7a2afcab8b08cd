package resp

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math"
	"strconv"
	"strings"
	"testing"
)

func writeEveryKind(w *Writer) {
	outer := w.Mark()
	w.OK()
	w.Errorf("ERR a\r\n+%s", "b")
	w.Int(-7)
	w.Bulk(nil)
	w.Double(1.5)
	w.Null()
	w.NullArray()
	w.Bool(true)
	w.Verbatim("txt", "hi")
	w.BigNumber("12")
	inner := w.Mark()
	w.BulkInt(1)
	w.Set(0)
	w.MapAt(inner, 1)
	w.Push(1)
	w.Strings("a")
	long := w.Mark()
	w.Raw([]byte("in pieces"))
	w.StringAt(long, KindBulk, len("in pieces"))
	early := w.Mark()
	w.DoubleText([]byte("0.25"))
	w.MoveBack(long, early)
	w.BulkString("ten or more")
	w.Bulk([]byte("ten or more"))
	w.Uint(8)
	w.ArrayAt(outer, 17)
}

// readReply also returns how much of the input the reply took.
func readReply(input []byte) (Value, int, error) {
	source := bytes.NewReader(input)
	r := bufio.NewReader(source)
	v, err := ReadReply(r, math.MaxInt)
	return v, len(input) - source.Len() - r.Buffered(), err
}

// fromItems builds the value that ReadReply should give, from what a Typed writer has recorded.
func fromItems(input []byte) (v Value, rest []byte) {
	item, rest := ItemAt(input), input[ItemBytes:]
	v.Kind = item.Kind
	switch n := item.Number; item.Kind {
	case KindNull:
	case KindInt:
		v.Str = strconv.FormatInt(n, 10)
	case KindBool:
		v.Str = "ft"[n : n+1]
	case KindDouble:
		v.Str = string(AppendDouble(nil, item.Float()))
	case KindMap:
		n *= 2
		fallthrough
	case KindArray, KindSet, KindPush:
		v.Elems = make([]Value, n)
		for i := range v.Elems {
			v.Elems[i], rest = fromItems(rest)
		}
	default:
		v.Str, rest = string(rest[:n]), rest[n:]
	}
	return v, rest
}

func TestWriterAndReaderAgree(t *testing.T) {
	for resp3, want := range map[bool]string{
		false: `[OK -ERR a  +b -7 "" "1.5" nil nil 1 "hi" "12" ["1" []] [["a"]] "0.25" "in pieces" "ten or more" "ten or more" 8]`,
		true:  `[OK -ERR a  +b -7 "" ,1.5 nil nil #t =txt:hi (12 %["1" ~[]] >[["a"]] ,0.25 "in pieces" "ten or more" "ten or more" 8]`,
	} {
		w := Writer{RESP3: resp3}
		writeEveryKind(&w)
		if v, n, err := readReply(append(w.Buf, "+next\r\n"...)); v.String() != want || n != len(w.Buf) {
			t.Errorf("got %v (%d of %d bytes, %v), want %s", v, n, len(w.Buf), err, want)
		}
		for cut := range len(w.Buf) {
			if _, _, err := readReply(w.Buf[:cut]); cut > 0 && !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Fatalf("%q: %v", w.Buf[:cut], err)
			}
		}
		typed := Writer{RESP3: resp3, Typed: true}
		writeEveryKind(&typed)
		if v, rest := fromItems(typed.Buf); v.String() != want || len(rest) > 0 {
			t.Errorf("as items: got %v and %d more bytes, want %s", v, len(rest), want)
		}
	}
}

func TestOnlyAnErrorHasACode(t *testing.T) {
	for input, want := range map[string]ErrorCode{
		"-NOAUTH Authentication required.\r\n": CodeNoAuth, "!6\r\nNOPERM\r\n": CodeNoPerm, "-NOPERMIT x\r\n": "NOPERMIT", "+NOAUTH\r\n": "",
	} {
		if v, _, err := readReply([]byte(input)); err != nil || v.ErrorCode() != want {
			t.Errorf("%q has the code %q (%v), want %q", input, v.ErrorCode(), err, want)
		}
	}
}

func TestReadReplyIsBounded(t *testing.T) {
	for input, want := range map[string]string{
		"$9223372036854775807\r\n":         "too long",
		"%9223372036854775807\r\n":         "too long",
		"+" + strings.Repeat("x", 1<<17):   "too long",
		strings.Repeat("*1\r\n", 2000):     "nested too deeply",
		"$-2\r\n":                          "malformed",
		"HTTP/1.1 400\r\n":                 "malformed",
		"$1\r\nabc\r\n":                    "longer than declared",
		"\n\n|1\r\n+a\r\n+b\r\n-ERR x\r\n": "ERR x",
	} {
		v, err := ReadReply(bufio.NewReader(strings.NewReader(input)), 1<<16)
		err = errors.Join(err, v.Err())
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", input, err, want)
		}
	}
}

// The expected texts are what Valkey 9.1 gives for ZADD then ZSCORE.
func TestDoublesAsValkeyPrintsThem(t *testing.T) {
	for input, want := range map[string]string{
		"+5": "5", "1e17": "100000000000000000", "1e19": "1e+19", "1.5e25": "1.5e+25", "infinity": "inf", "-inf": "-inf",
		"12345678901234567890123": "12345678901234568000000", "4611686018427387904": "4611686018427387904",
		"1e-6": "0.000001", "1e-7": "1e-7", "0.00012345678": "1.2345678e-4", "0.0012345678": "0.0012345678",
		"12345.1234567": "1.23451234567e+4", "1234.1234567": "1234.1234567", "12345.123456": "12345.123456",
		"1e-320": "1e-320", "0e9": "0",
		"": "", " 1": "", "1e": "", "0x10": "", "1_0": "", "nan": "", "1e-400": "", "1e400": "",
	} {
		got := ""
		if f, ok := ParseFloat([]byte(input)); ok {
			got = string(AppendDouble(nil, f))
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", input, got, want)
		}
	}
}

func FuzzNumbers(f *testing.F) {
	for _, s := range []string{
		"0", "-0", "-", "+1", "01", "9223372036854775807", "9223372036854775808", "-9223372036854775808",
		"-9223372036854775809", "18446744073709551615", "18446744073709551616", "99999999999999999999",
	} {
		f.Add(s, 0.1)
	}
	f.Fuzz(func(t *testing.T, s string, x float64) {
		want, err := strconv.ParseInt(s, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == s
		if got, ok := ParseInt([]byte(s)); ok != canonical || (ok && got != want) {
			t.Errorf("ParseInt(%q) = %d, %v", s, got, ok)
		}
		if back, ok := ParseFloat(AppendDouble(nil, x)); !math.IsNaN(x) && (!ok || back != x) {
			t.Errorf("%v came back as %v", x, back)
		}
	})
}

// A reply takes its own bytes: it reads the same without what follows, and not at all without its last byte.
func FuzzReplies(f *testing.F) {
	for _, resp3 := range []bool{false, true} {
		w := Writer{RESP3: resp3}
		writeEveryKind(&w)
		f.Add(w.Buf)
	}
	f.Add([]byte("|1\r\n+a\r\n+b\r\n!3\r\nERR\r\n"))
	f.Add([]byte("$9223372036854775807\r\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		input = bytes.TrimLeft(input, "\n") // keep-alives
		read, n, err := readReply(input)
		if err != nil {
			return
		}
		if alone, _, err := readReply(input[:n]); err != nil || alone.String() != read.String() {
			t.Errorf("read %v, and from its %d bytes alone %v (%v)", read, n, alone, err)
		}
		if cut, _, err := readReply(input[:n-1]); err == nil {
			t.Errorf("read %v without the last byte", cut)
		}
	})
}
