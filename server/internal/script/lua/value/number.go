package value

import (
	"math"
	"strconv"
	"strings"
)

// Spaces are the bytes that C skips around a number.
const Spaces = " \t\n\v\f\r"

// ParseNumber reads a number as C's strtod does, with spaces around it.
func ParseNumber(text string) (float64, bool) {
	if n, ok := smallInteger(text); ok {
		return n, true
	}
	n, rest, ok := CutNumber(strings.TrimLeft(text, Spaces))
	rest = strings.TrimLeft(rest, Spaces)
	return n, ok && (rest == "" || rest[0] == 0)
}

// CutNumber reads the longest number that a text starts with, and looks no further.
func CutNumber(text string) (n float64, rest string, ok bool) {
	sign, rest := 1.0, text
	if rest != "" && (rest[0] == '-' || rest[0] == '+') {
		if rest[0] == '-' {
			sign = -1
		}
		rest = rest[1:]
	}
	end, suffix := numeralLength(rest, 0, isDigit, 'e'), ""
	switch {
	case hasPrefixFold(rest, "0x") && numeralLength(rest, 2, isHexDigit, 'p') > 0:
		end = numeralLength(rest, 2, isHexDigit, 'p')
		if !strings.ContainsAny(rest[:end], "pP") {
			suffix = "p0" // Go demands an exponent
		}
	case end > 0:
	case hasPrefixFold(rest, "infinity"):
		return sign * math.Inf(1), rest[len("infinity"):], true
	case hasPrefixFold(rest, "inf"):
		return sign * math.Inf(1), rest[len("inf"):], true
	case hasPrefixFold(rest, "nan"):
		return math.Copysign(math.NaN(), sign), rest[len("nan"):], true
	default:
		return 0, text, false
	}
	n, ok = smallInteger(rest[:end])
	if !ok {
		n, _ = strconv.ParseFloat(rest[:end]+suffix, 64) // it can only be out of range, which gives an infinity
	}
	return sign * n, rest[end:], true
}

func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && text[0]|0x20 == prefix[0] && strings.EqualFold(text[:len(prefix)], prefix)
}

func isDigit(b byte) bool { return b-'0' <= 9 }

func isHexDigit(b byte) bool { return isDigit(b) || (b|0x20)-'a' < 6 }

// numeralLength is where the digits from start on end, with their point and exponent. It is 0 if there is no digit.
func numeralLength(text string, start int, digit func(byte) bool, exponent byte) int {
	skip := func(at int, digit func(byte) bool) int {
		for at < len(text) && digit(text[at]) {
			at++
		}
		return at
	}
	end := skip(start, digit)
	if end < len(text) && text[end] == '.' {
		start, end = start+1, skip(end+1, digit)
	}
	if end == start {
		return 0
	}
	if end+1 >= len(text) || text[end]|0x20 != exponent {
		return end
	}
	power := end + 1
	if text[power] == '-' || text[power] == '+' {
		power++
	}
	if after := skip(power, isDigit); after > power {
		return after
	}
	return end
}

// NegativeNaN is what an invalid operation gives on x86, and prints as -nan.
func NegativeNaN() float64 { return math.Copysign(math.NaN(), -1) }

func smallInteger(text string) (float64, bool) {
	if len(text) == 0 || len(text) > 15 {
		return 0, false
	}
	n := 0
	for i := range len(text) {
		digit := text[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + int(digit)
	}
	return float64(n), true
}

// Digits is the precision with which Lua turns a number into a string.
const Digits = 14

// AppendNumber writes a number as C's %.*g does.
func AppendNumber(dst []byte, n float64, precision int) []byte {
	if whole := int64(n); float64(whole) == n && (whole != 0 || !math.Signbit(n)) && math.Abs(n) < 1e14 && precision >= 14 {
		return strconv.AppendInt(dst, whole, 10)
	}
	if name := NonFinite(n); name != "" {
		return append(dst, name...)
	}
	return strconv.AppendFloat(dst, n, 'g', precision, 64)
}

// NonFinite is C's name for an infinity or NaN, and "" for any other number.
func NonFinite(n float64) string {
	name := "inf"
	if math.IsNaN(n) {
		name = "nan"
	} else if !math.IsInf(n, 0) {
		return ""
	}
	if math.Signbit(n) {
		return "-" + name
	}
	return name
}

// ToNumber converts a number or a numeric string.
func (h *Heap) ToNumber(v Value) (float64, bool) {
	if v.IsNumber() {
		return v.Float(), true
	}
	h.Steps -= len(v.Text()) / 16
	return ParseNumber(v.Text())
}

// ToText converts a string or a number.
func (v Value) ToText() (string, bool) {
	if v.IsNumber() {
		var digits [32]byte
		return string(AppendNumber(digits[:0], v.Float(), Digits)), true
	}
	return v.Text(), v.IsString()
}

// NumberString is a number as a Lua string.
func (h *Heap) NumberString(n float64) Value {
	var digits [32]byte
	return h.StringOf(AppendNumber(digits[:0], n, Digits))
}

// Truncate drops the fraction. What does not fit becomes the lowest integer, as with C on x86, on every machine.
func Truncate(n float64) int64 {
	if n >= -(1<<63) && n < 1<<63 {
		return int64(n)
	}
	return math.MinInt64
}

// Unsigned is Truncate for C's unsigned long, to which a negative number wraps around.
func Unsigned(n float64) uint64 {
	if n >= 1<<63 {
		return uint64(Truncate(n-1<<63)) ^ 1<<63
	}
	return uint64(Truncate(n))
}

// Mod is a % b. The conversion keeps the product from being fused with the subtraction, which would round differently.
func Mod(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

// Pow is a ^ b. Go's math.Pow can be some digits off where C's is not, so whole powers are worked out at twice the precision.
func Pow(a, b float64) float64 {
	rough := math.Pow(a, b)
	switch {
	case !math.IsNaN(rough):
	case math.IsNaN(a) && math.Abs(math.Mod(b, 2)) == 1: // C takes an odd power of a negative base for a negated one
		return math.NaN()
	case math.IsNaN(a):
		return a
	case math.IsNaN(b):
		return b
	default:
		return NegativeNaN()
	}
	if size := math.Abs(rough); b != math.Trunc(b) || math.Abs(b) > 1<<20 || !(size > 1e-280 && size < 1e280) || a == 2 {
		return rough
	}
	result, base := wide{1, 0}, wide{a, 0}
	for n := int(math.Abs(b)); n > 0; n >>= 1 {
		if n&1 != 0 {
			result = result.times(base)
		}
		base = base.times(base)
	}
	if b >= 0 {
		return result.high
	}
	inverse := 1 / result.high
	return inverse + inverse*(math.FMA(-inverse, result.high, 1)-inverse*result.low)
}

// wide is a number as the sum of two, of which low is what rounding left out of high.
type wide struct{ high, low float64 }

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high)
	rest := math.FMA(a.high, b.high, -product) + a.high*b.low + a.low*b.high
	high := product + rest
	return wide{high, rest - (high - product)}
}
