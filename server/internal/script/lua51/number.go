package lua51

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const spaces = " \t\n\v\f\r"

// ParseNumber reads a number as C's strtod does, with spaces around it.
func ParseNumber(text string) (float64, bool) {
	if n, ok := smallInteger(text); ok {
		return n, true
	}
	text = strings.Trim(text, spaces)
	if strings.Contains(text, "_") {
		return 0, false
	}
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	n, err := strconv.ParseFloat(text, 64)
	if strings.EqualFold(strings.TrimPrefix(text, "+"), "nan") || strings.EqualFold(text, "-nan") {
		return math.NaN(), true
	}
	return n, err == nil || errors.Is(err, strconv.ErrRange)
}

func smallInteger(text string) (float64, bool) {
	n := 0
	for i := range len(text) {
		digit := text[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + int(digit)
	}
	return float64(n), len(text) > 0 && len(text) < 16
}

// AppendNumber writes a number as C's %.*g does.
func AppendNumber(dst []byte, n float64, precision int) []byte {
	if whole := int64(n); float64(whole) == n && whole != 0 && math.Abs(n) < 1e14 && precision >= 14 {
		return strconv.AppendInt(dst, whole, 10)
	}
	if name := nonFinite(n); name != "" {
		return append(dst, name...)
	}
	return strconv.AppendFloat(dst, n, 'g', precision, 64)
}

func nonFinite(n float64) string {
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
func ToNumber(v lua.LValue) (float64, bool) {
	switch v := v.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		return ParseNumber(string(v))
	}
	return 0, false
}

// ToString converts a string or a number.
func ToString(v lua.LValue) (string, bool) {
	switch v := v.(type) {
	case lua.LString:
		return string(v), true
	case lua.LNumber:
		var digits [32]byte
		return string(AppendNumber(digits[:0], float64(v), 14)), true
	}
	return "", false
}

// Truncate drops the fraction. What does not fit becomes the lowest integer, as with C on x86, on every machine.
func Truncate(n float64) int64 {
	if n >= -(1<<63) && n < 1<<63 {
		return int64(n)
	}
	return math.MinInt64
}
