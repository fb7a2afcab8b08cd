package resp

import (
	"bytes"
	"math"
	"strconv"
)

// ParseInt parses the one canonical decimal spelling of an int64: no spaces,
// no plus sign, no leading zeros and no "-0".
func ParseInt(b []byte) (int64, bool) {
	if len(b) > 1 && b[0] == '-' {
		n, ok := ParseUint(b[1:])
		if !ok || n == 0 || n > 1<<63 {
			return 0, false
		}
		return int64(-n), true
	}
	n, ok := ParseUint(b)
	if n > math.MaxInt64 {
		return 0, false
	}
	return int64(n), ok
}

// ParseUint is ParseInt for a uint64.
func ParseUint(b []byte) (uint64, bool) {
	if len(b) == 0 || len(b) > 20 || (b[0] == '0' && len(b) > 1) {
		return 0, false
	}
	var n uint64
	for _, c := range b {
		digit := uint64(c - '0')
		if digit > 9 || (n >= math.MaxUint64/10 && n > (math.MaxUint64-digit)/10) {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, true
}

// LongestFloat keeps a large value from being copied to be parsed.
const LongestFloat = 64 << 10

// ParseFloat parses a float argument. It accepts infinities, and refuses NaN,
// spaces, and numbers too large or too small for a float64.
func ParseFloat(b []byte) (float64, bool) {
	if n, ok := ParseInt(b); ok {
		return float64(n), true
	}
	if len(b) > LongestFloat || bytes.ContainsAny(b, "_xX") { // Go's own notations
		return 0, false
	}
	f, err := strconv.ParseFloat(string(b), 64)
	if err != nil || math.IsNaN(f) {
		return 0, false
	}
	if f == 0 {
		if i := bytes.IndexAny(b, "eE"); i >= 0 {
			b = b[:i]
		}
		return f, len(bytes.Trim(b, "+-0.")) == 0 // or else it underflowed
	}
	return f, true
}

// AppendDouble appends the shortest text that parses back to f, laid out as
// Valkey does: "3", "0.1", "1.5e+30", "1e-7", "inf".
func AppendDouble(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == 0 && math.Signbit(f):
		return append(dst, "-0"...)
	case math.Abs(f) <= 1<<62 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	case math.Abs(f) >= 1e-3 && math.Abs(f) < 1e4:
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
	var scratch [32]byte
	text := strconv.AppendFloat(scratch[:0], f, 'e', -1, 64)
	e := bytes.IndexByte(text, 'e')
	exponent, _ := strconv.Atoi(string(text[e+1:]))
	decimals := 0
	if dot := bytes.IndexByte(text, '.'); dot >= 0 {
		decimals = e - dot - 1
	}
	// Plain notation may pad with seven zeros, or have six decimal places.
	if last := exponent - decimals; last >= -6 && last <= 7 {
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
	return append(append(dst, text[:e+2]...), bytes.TrimPrefix(text[e+2:], []byte("0"))...)
}
