// Package longdouble is the arithmetic of INCRBYFLOAT and HINCRBYFLOAT: x86's
// 80-bit floats, printed to 17 decimal places. It is why 0.1 + 0.2 reads back
// as 0.3. It is pure computation.
package longdouble

import (
	"bytes"
	"cmp"
	"math"
	"math/big"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	precision   = 64
	maxExponent = 16384
	minExponent = -16444 // of the least subnormal
	maxText     = 5 << 10
	places      = 17
)

// Float is a number or an infinity. The zero value is 0.
type Float struct {
	whole int64 // the value if exact is nil; such sums need no allocation
	exact *big.Float
}

// Parse reads a decimal or hexadecimal number, or an infinity. It refuses NaN,
// spaces and numbers out of range.
func Parse(text []byte) (Float, bool) {
	if n, ok := resp.ParseInt(text); ok {
		return Float{whole: n}, true
	}
	if len(text) >= maxText {
		return Float{}, false
	}
	digits, base := bytes.ToLower(text), 10
	negative := bytes.HasPrefix(digits, []byte("-"))
	if negative || bytes.HasPrefix(digits, []byte("+")) {
		digits = digits[1:]
	}
	if string(digits) == "inf" || string(digits) == "infinity" {
		return Float{exact: new(big.Float).SetInf(negative)}, true
	}
	alphabet, exponentMark := "0123456789.", "e"
	if hex, ok := bytes.CutPrefix(digits, []byte("0x")); ok {
		digits, base, alphabet, exponentMark = hex, 16, "0123456789abcdef.", "p"
	}
	mantissa, exponent, scaled := bytes.Cut(digits, []byte(exponentMark))
	if _, err := strconv.ParseInt(string(exponent), 10, 16); scaled && err != nil || len(bytes.Trim(mantissa, alphabet)) > 0 {
		return Float{}, false
	}
	f, _, err := big.ParseFloat(string(digits), base, precision, big.ToNearestEven)
	if err != nil || f.MantExp(nil) > maxExponent || f.MantExp(nil) < minExponent {
		return Float{}, false
	}
	if negative {
		f.Neg(f)
	}
	return Float{exact: f}, true
}

// Int returns n as a Float, which is exact.
func Int(n int64) Float { return Float{whole: n} }

// Max is the largest finite Float.
func Max() Float {
	mantissa := new(big.Float).SetUint64(math.MaxUint64)
	return Float{exact: mantissa.SetMantExp(mantissa, maxExponent-precision)}
}

// Neg returns -f.
func (f Float) Neg() Float {
	if f.exact == nil && f.whole != math.MinInt64 {
		return Int(-f.whole)
	}
	return Float{exact: new(big.Float).Neg(f.big())}
}

// Compare returns -1, 0 or 1 as f is less than, equal to or greater than g.
func (f Float) Compare(g Float) int {
	if f.exact == nil && g.exact == nil {
		return cmp.Compare(f.whole, g.whole)
	}
	return f.big().Cmp(g.big())
}

// Float64 is the nearest float64, or an infinity.
func (f Float) Float64() float64 {
	nearest, _ := f.big().Float64()
	return nearest
}

// IsInf reports whether f is an infinity.
func (f Float) IsInf() bool { return f.exact != nil && f.exact.IsInf() }

func (f Float) big() *big.Float {
	if f.exact == nil {
		return new(big.Float).SetInt64(f.whole)
	}
	return f.exact
}

// Add returns f + g, and whether that is finite.
func (f Float) Add(g Float) (sum Float, finite bool) {
	if n := f.whole + g.whole; f.exact == nil && g.exact == nil && (n > f.whole) == (g.whole > 0) {
		return Float{whole: n}, true
	}
	if f.IsInf() || g.IsInf() {
		return Float{}, false
	}
	sum.exact = new(big.Float).SetPrec(precision).Add(f.big(), g.big())
	return sum, sum.exact.MantExp(nil) <= maxExponent
}

// Append appends a finite f with no exponent and no trailing zeros.
func (f Float) Append(dst []byte) []byte {
	if f.exact == nil {
		return strconv.AppendInt(dst, f.whole, 10)
	}
	text := bytes.TrimSuffix(bytes.TrimRight(f.exact.Append(nil, 'f', places), "0"), []byte("."))
	if string(text) == "-0" {
		return append(dst, '0')
	}
	return append(dst, text...)
}
