package lua51

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// directive is one % of a format.
type directive struct {
	flags            string
	width, precision int // precision is -1 if not given
	verb             byte
}

func stringFormat(c Call) int {
	var out []byte
	for format, argument := c.Text(1), 1; ; {
		plain, rest, found := strings.Cut(format, "%")
		out = c.VM.Append(out, plain)
		if !found {
			return c.ReturnString(string(out))
		}
		if strings.HasPrefix(rest, "%") {
			out, format = append(out, '%'), rest[1:]
			continue
		}
		argument++
		if argument > c.GetTop() {
			return c.BadArgument(argument, "no value")
		}
		var d directive
		format = d.parse(c, rest)
		out = c.VM.Append(out, d.apply(c, argument))
	}
}

func (d *directive) parse(c Call, text string) (rest string) {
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
		n, _ := strconv.Atoi(rest[:digits]) // none means 0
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

func (d directive) apply(c Call, argument int) string {
	switch d.verb {
	case 'd', 'i':
		return d.sprintf('d', Truncate(c.Number(argument)))
	case 'u', 'o', 'x', 'X':
		return d.unsigned(c.Number(argument))
	case 'e', 'E', 'f', 'g', 'G':
		return d.float(c.Number(argument))
	case 'c':
		return d.pad(untilZero(string([]byte{byte(c.Int(argument))})))
	case 'q':
		c.VM.Reserve(len(c.Text(argument)))
		return `"` + strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`).Replace(c.Text(argument)) + `"`
	case 's':
		return d.text(c.Text(argument))
	}
	c.Errorf("invalid option '%%%c' to 'format'", d.verb)
	return ""
}

func (d directive) sprintf(verb byte, value any) string {
	format := "%" + d.flags
	if d.width > 0 {
		format += strconv.Itoa(d.width)
	}
	if d.precision >= 0 {
		format += "." + strconv.Itoa(d.precision)
	}
	return fmt.Sprintf(format+string(rune(verb)), value)
}

func (d directive) unsigned(n float64) string {
	value := uint64(Truncate(n))
	if n >= 1<<63 && n < 1<<64 {
		value = uint64(n)
	}
	d.flags = strings.NewReplacer("+", "", " ", "").Replace(d.flags)
	if d.verb == 'u' {
		return d.sprintf('d', value)
	}
	return d.sprintf(d.verb, value)
}

func (d directive) float(n float64) string {
	if name := nonFinite(n); name != "" {
		if d.verb < 'a' {
			name = strings.ToUpper(name)
		}
		if strings.Contains(d.flags, "+") && !math.Signbit(n) {
			name = "+" + name
		}
		return d.pad(name)
	}
	if d.precision < 0 {
		d.precision = 6
	}
	return d.sprintf(d.verb, n)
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

// pad counts bytes, where fmt would count characters.
func (d directive) pad(text string) string {
	padding := strings.Repeat(" ", max(0, d.width-len(text)))
	if strings.Contains(d.flags, "-") {
		return text + padding
	}
	return padding + text
}
