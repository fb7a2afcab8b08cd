// Package argument parses the arguments that several families of commands
// share. A function that refuses its input has written the error reply. It
// touches only the writer that it is given.
package argument

import (
	"bytes"
	"math"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/longdouble"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Negative is the refusal of a count below zero.
const Negative = "ERR value is out of range, must be positive"

// Refuse writes an error and returns false.
func Refuse(w *resp.Writer, text string) bool {
	w.Error(text)
	return false
}

// Int parses an integer.
func Int(w *resp.Writer, arg []byte) (int64, bool) {
	return AtLeast(w, arg, math.MinInt64, exec.ErrNotInteger)
}

// Float parses a number, or replies with ErrNotFloat.
func Float(w *resp.Writer, arg []byte) (float64, bool) {
	f, ok := resp.ParseFloat(arg)
	return f, ok || Refuse(w, exec.ErrNotFloat)
}

// AtLeast parses an integer, and has one refusal for anything else and for too little.
func AtLeast(w *resp.Writer, arg []byte, least int64, refusal string) (int64, bool) {
	n, ok := resp.ParseInt(arg)
	return n, ok && n >= least || Refuse(w, refusal)
}

// Between parses an integer within bounds.
func Between(w *resp.Writer, arg []byte, least, greatest int64) (int64, bool) {
	n, ok := Int(w, arg)
	if ok && (n < least || n > greatest) {
		w.Errorf("ERR value is out of range, value must between %d and %d", least, greatest)
		return 0, false
	}
	return n, ok
}

// Pair parses two integers.
func Pair(w *resp.Writer, args [][]byte) (first, second int64, ok bool) {
	first, ok = Int(w, args[0])
	if ok {
		second, ok = Int(w, args[1])
	}
	return first, second, ok
}

// Span turns inclusive indexes, where negative ones count from the end, into
// the first index and the number of elements that exist between them.
func Span(start, stop int64, length int) (first, count int) {
	n := int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	stop = min(stop, n-1)
	if start > stop {
		return 0, 0
	}
	return int(start), int(stop - start + 1)
}

// StringSpan resolves the inclusive offsets of GETRANGE and its like, which unlike
// Span's stop at the first position. The span is empty if first > last.
func StringSpan(start, end, length int64) (first, last int64) {
	if start < 0 {
		start = max(start+length, 0)
	}
	if end < 0 {
		end = max(end+length, 0)
	}
	return start, min(end, length-1)
}

// Duration converts a timeout, capping it at about 290 years.
func Duration(ms int64) time.Duration {
	return time.Duration(min(ms, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond
}

// TimeoutSeconds parses the timeout of BLPOP and its like into milliseconds, where 0 is for ever.
func TimeoutSeconds(w *resp.Writer, arg []byte, now int64) (ms int64, ok bool) {
	seconds, ok := resp.ParseFloat(arg)
	if !ok { // a long double has more range and spellings
		var long longdouble.Float
		long, ok = longdouble.Parse(arg)
		seconds = long.Float64()
	}
	if !ok {
		return 0, Refuse(w, "ERR timeout is not a float or out of range")
	}
	exact := max(math.Ceil(seconds*1000), -1)
	if exact >= math.MaxInt64 {
		return checkTimeout(w, math.MaxInt64, now)
	}
	return checkTimeout(w, int64(exact), now)
}

// TimeoutMilliseconds parses the timeout of XREAD and its like, where 0 is for ever.
func TimeoutMilliseconds(w *resp.Writer, arg []byte, now int64) (ms int64, ok bool) {
	ms, ok = AtLeast(w, arg, math.MinInt64, "ERR timeout is not an integer or out of range")
	if !ok {
		return 0, false
	}
	return checkTimeout(w, ms, now)
}

func checkTimeout(w *resp.Writer, ms, now int64) (int64, bool) {
	if ms < 0 {
		return 0, Refuse(w, "ERR timeout is negative")
	}
	return ms, ms <= math.MaxInt64-now || Refuse(w, "ERR timeout is out of range")
}

// MultiPop is the arguments of LMPOP and ZMPOP.
type MultiPop struct {
	Keys   [][]byte
	Second bool // the second of the two ends was named
	Count  int64
}

// ParseMultiPop parses "numkeys key... end [COUNT count]".
func ParseMultiPop(w *resp.Writer, args [][]byte, firstEnd, secondEnd string) (p MultiPop, ok bool) {
	n, ok := AtLeast(w, args[0], 1, "ERR numkeys should be greater than 0")
	if !ok {
		return p, false
	}
	if n > int64(len(args)-2) {
		return p, Refuse(w, exec.ErrSyntax)
	}
	end, options := args[1+n], args[2+n:]
	p = (MultiPop{args[1 : 1+n], exec.Is(end, secondEnd), 1})
	if !p.Second && !exec.Is(end, firstEnd) {
		return p, Refuse(w, exec.ErrSyntax)
	}
	if len(options) >= 2 && exec.Is(options[0], "count") {
		p.Count, ok = AtLeast(w, options[1], 1, "ERR count should be greater than 0")
		if !ok {
			return p, false
		}
		options = options[2:]
	}
	return p, len(options) == 0 || Refuse(w, exec.ErrSyntax)
}

// Unsigned parses a uint64 as C does, allowing leading spaces, zeros and a plus sign.
func Unsigned(arg []byte) (uint64, bool) {
	if n, ok := resp.ParseUint(arg); ok {
		return n, true
	}
	arg = bytes.TrimLeft(arg, " \t\n\v\f\r")
	negative := len(arg) > 0 && arg[0] == '-'
	if negative || len(arg) > 0 && arg[0] == '+' {
		arg = arg[1:]
	}
	for len(arg) > 1 && arg[0] == '0' {
		arg = arg[1:]
	}
	n, ok := resp.ParseUint(arg)
	return n, ok && (n == 0 || !negative)
}

// Cursor parses the cursor of a SCAN.
func Cursor(w *resp.Writer, arg []byte) (uint64, bool) {
	cursor, ok := Unsigned(arg)
	return cursor, ok || Refuse(w, "ERR invalid cursor")
}

// Scan is the options of a SCAN.
type Scan struct {
	Count    int64
	Type     []byte // nil for any
	NoValues bool   // NOVALUES or NOSCORES
	pattern  []byte
	filtered bool
}

// Matches reports whether a name passes MATCH.
func (s *Scan) Matches(name []byte) bool { return !s.filtered || glob.Match(s.pattern, name) }

// ParseScan parses what follows the cursor of command: SCAN, HSCAN, SSCAN or ZSCAN.
func ParseScan(w *resp.Writer, options [][]byte, command string) (s Scan, ok bool) {
	s.Count = 10
	for len(options) > 0 {
		name, valued, used := options[0], len(options) > 1, 2
		switch {
		case valued && exec.Is(name, "count"):
			s.Count, ok = Int(w, options[1])
			if !ok || s.Count < 1 {
				return s, ok && Refuse(w, exec.ErrSyntax)
			}
		case valued && exec.Is(name, "match"):
			s.pattern, s.filtered = options[1], string(options[1]) != "*"
		case valued && exec.Is(name, "type") && command == "SCAN":
			s.Type = options[1]
		case exec.Is(name, "novalues") && command != "HSCAN":
			return s, Refuse(w, "ERR NOVALUES option can only be used in HSCAN")
		case exec.Is(name, "noscores") && command != "ZSCAN":
			return s, Refuse(w, "ERR NOSCORES option can only be used in ZSCAN")
		case exec.Is(name, "novalues") || exec.Is(name, "noscores"):
			s.NoValues, used = true, 1
		default:
			return s, Refuse(w, exec.ErrSyntax)
		}
		options = options[used:]
	}
	return s, true
}
