package stdlib

import (
	"math"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

// directive is one % of a format.
type directive struct {
	flags            string
	width, precision int // precision is -1 if not given
	verb             byte
}

func stringFormat(c vm.Call) int {
	format, out := c.Text(1), c.NewBuffer()
	for argument := 1; ; {
		plain, rest, found := strings.Cut(format, "%")
		out.Add(plain)
		c.Spend(1)
		if !found {
			return c.Return(out.Finish())
		}
		if strings.HasPrefix(rest, "%") {
			out.AddByte('%')
			format = rest[1:]
			continue
		}
		argument++
		if argument > c.Top() {
			return c.BadArgument(argument, "no value")
		}
		var d directive
		format = d.parse(c, rest)
		d.write(c, out, argument)
	}
}

func (d *directive) parse(c vm.Call, text string) (rest string) {
	if text != "" && text[0] >= 'A' {
		d.precision, d.verb = -1, text[0]
		return text[1:]
	}
	rest = strings.TrimLeft(text, "-+ #0")
	d.flags = text[:len(text)-len(rest)]
	if len(d.flags) > 5 {
		c.Errorf("invalid format (repeated flags)")
	}
	number := func() int {
		digits := len(rest) - len(strings.TrimLeft(rest, "0123456789"))
		if digits > 2 {
			c.Errorf("invalid format (width or precision too long)")
		}
		n := 0
		for _, digit := range rest[:digits] {
			n = 10*n + int(digit-'0')
		}
		rest = rest[digits:]
		return n
	}
	d.width, d.precision = number(), -1
	if strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = number()
	}
	if rest == "" {
		c.Errorf("invalid option '%%' to 'format'")
	}
	d.verb = rest[0]
	return rest[1:]
}

// write takes a short way for the common directives.
func (d directive) write(c vm.Call, out *vm.Buffer, argument int) {
	const longestNumber = 512
	switch plain := d.flags == "" && d.width == 0; {
	case plain && d.verb == 'd' && d.precision < 0:
		out.Grow(longestNumber)
		out.Bytes = strconv.AppendInt(out.Bytes, value.Truncate(c.Number(argument)), 10)
	case plain && d.verb == 'f' && d.precision >= 0 && value.NonFinite(c.Number(argument)) == "":
		out.Grow(longestNumber)
		out.Bytes = strconv.AppendFloat(out.Bytes, c.Number(argument), 'f', d.precision, 64)
	case d.verb == 'q':
		quote(out, c.Text(argument))
	default:
		out.Add(d.apply(c, argument))
	}
}

func quote(out *vm.Buffer, text string) {
	out.AddByte('"')
	for i := range len(text) {
		switch b := text[i]; b {
		case '"', '\\', '\n':
			out.AddByte('\\')
			out.AddByte(b)
		case '\r':
			out.Add(`\r`)
		case 0:
			out.Add(`\000`)
		default:
			out.AddByte(b)
		}
	}
	out.AddByte('"')
}

func (d directive) apply(c vm.Call, argument int) string {
	switch d.verb {
	case 'd', 'i':
		return d.signed(value.Truncate(c.Number(argument)))
	case 'u', 'o', 'x', 'X':
		return d.unsigned(c.Number(argument))
	case 'e', 'E', 'f', 'g', 'G':
		return d.float(c.Number(argument))
	case 'c':
		return untilZero(d.pad(string([]byte{byte(c.Int(argument))})))
	case 's':
		return d.text(c.Text(argument))
	}
	c.Errorf("invalid option '%%%s' to 'format'", untilZero(string([]byte{d.verb})))
	return ""
}

func (d directive) has(flag string) bool { return strings.Contains(d.flags, flag) }

func (d directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has("+"):
		return "+"
	case d.has(" "):
		return " "
	}
	return ""
}

func (d directive) signed(n int64) string {
	return d.integer(d.sign(n < 0), strings.TrimPrefix(strconv.FormatInt(n, 10), "-"))
}

func (d directive) unsigned(n float64) string {
	whole := value.Unsigned(n)
	switch d.verb {
	case 'u':
		return d.integer("", strconv.FormatUint(whole, 10))
	case 'o':
		return d.integer("", strconv.FormatUint(whole, 8))
	}
	prefix := ""
	if d.has("#") && whole != 0 {
		prefix = "0x"
	}
	return d.inCase(d.integer(prefix, strconv.FormatUint(whole, 16)))
}

// integer takes the precision for the least number of digits.
func (d directive) integer(prefix, digits string) string {
	if d.precision == 0 && digits == "0" {
		digits = ""
	}
	digits = strings.Repeat("0", max(0, d.precision-len(digits))) + digits
	if d.verb == 'o' && d.has("#") && !strings.HasPrefix(digits, "0") {
		digits = "0" + digits
	}
	if d.precision >= 0 {
		return d.pad(prefix + digits)
	}
	return d.padNumber(prefix, digits)
}

func (d directive) float(n float64) string {
	sign := d.sign(math.Signbit(n))
	if name := value.NonFinite(math.Abs(n)); name != "" {
		return d.inCase(d.pad(sign + name))
	}
	if d.precision < 0 {
		d.precision = 6
	}
	verb := d.verb | 0x20
	if verb == 'g' && d.has("#") { // it keeps its zeros, so it is one of the other two
		d.precision, verb = max(d.precision, 1)-1, 'e'
		_, text, _ := strings.Cut(strconv.FormatFloat(n, 'e', d.precision, 64), "e")
		if exponent, err := strconv.Atoi(text); err == nil && exponent >= -4 && exponent <= d.precision {
			d.precision, verb = d.precision-exponent, 'f'
		}
	}
	digits := strconv.FormatFloat(math.Abs(n), verb, d.precision, 64)
	if d.has("#") && d.precision == 0 {
		end := strings.IndexByte(digits+"e", 'e')
		digits = digits[:end] + "." + digits[end:]
	}
	return d.inCase(d.padNumber(sign, digits))
}

func (d directive) inCase(text string) string {
	if d.verb < 'a' {
		return strings.ToUpper(text)
	}
	return text
}

func (d directive) padNumber(prefix, digits string) string {
	if d.has("0") && !d.has("-") {
		prefix += strings.Repeat("0", max(0, d.width-len(prefix)-len(digits)))
	}
	return d.pad(prefix + digits)
}

// text follows C in ending at a zero byte, except for the long strings that Lua copies whole.
func (d directive) text(text string) string {
	if d.precision < 0 && len(text) >= 100 {
		return text
	}
	text = untilZero(text)
	if d.precision >= 0 {
		text = text[:min(len(text), d.precision)]
	}
	return d.pad(text)
}

func untilZero(text string) string {
	text, _, _ = strings.Cut(text, "\x00")
	return text
}

func (d directive) pad(text string) string {
	padding := strings.Repeat(" ", max(0, d.width-len(text)))
	if d.has("-") {
		return text + padding
	}
	return padding + text
}
