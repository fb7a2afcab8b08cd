package config

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/big"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// A value converts one field of a Settings to and from text. Its errors are
// Redis's where Redis has one, since they reach clients through CONFIG SET.
type value struct {
	parse     func(text string) error
	format    func() string
	manyWords bool // a line or flag may give it as several words
	isSwitch  bool // a bare flag turns it on
}

// field makes a value that leaves *p alone on an error.
func field[T any](p *T, parse func(string) (T, error), format func(T) string) value {
	return value{
		parse: func(text string) error {
			parsed, err := parse(text)
			if err == nil {
				*p = parsed
			}
			return err
		},
		format: func() string { return format(*p) },
	}
}

func (v value) words() value    { v.manyWords = true; return v }
func (v value) asSwitch() value { v.isSwitch = true; return v }

func text(p *string) value { return checkedText(p, func(string) error { return nil }) }

func checkedText(p *string, check func(string) error) value {
	return field(p, func(s string) (string, error) { return s, check(s) }, func(s string) string { return s })
}

// oneLine is text that goes into INFO.
func oneLine(p *string) value {
	return checkedText(p, func(text string) error {
		if strings.ContainsAny(text, "\r\n") {
			return errors.New("argument must be one line")
		}
		return nil
	})
}

func ipAddress(p *string) value {
	return checkedText(p, func(text string) error {
		if text != "" && net.ParseIP(text) == nil {
			return errors.New("argument must be an IP address")
		}
		return nil
	})
}

func isFileName(name string) bool { return name == filepath.Base(name) && name != "." && name != ".." }

func fileName(p *string) value {
	return checkedText(p, func(name string) error {
		if name == "" {
			return errors.New(`argument can't be empty; for no snapshots, write: save ""`)
		}
		if !isFileName(name) {
			return errors.New("argument can't be a path, just a filename")
		}
		return nil
	})
}

func boolean(p *bool) value {
	return field(p, parseBool, func(on bool) string {
		if on {
			return "yes"
		}
		return "no"
	}).asSwitch()
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "yes", "true", "on", "1":
		return true, nil
	case "no", "false", "off", "0":
		return false, nil
	}
	return false, errors.New("argument must be 'yes' or 'no'")
}

func cacheMode(p *Policy) value {
	return field(p, func(text string) (Policy, error) {
		on, err := parseBool(text)
		if on {
			return Dash, nil
		}
		return NoEviction, err
	}, func(policy Policy) string { return strconv.FormatBool(policy != NoEviction) }).asSwitch()
}

func oneOf[T ~string](p *T, choices ...T) value {
	return field(p, func(text string) (T, error) {
		names := make([]string, len(choices))
		for i, choice := range choices {
			names[i] = string(choice)
			if strings.EqualFold(text, names[i]) {
				return choice, nil
			}
		}
		return "", errors.New("argument(s) must be one of the following: " + strings.Join(names, ", "))
	}, func(choice T) string { return string(choice) })
}

func logLevel(p *slog.Level) value {
	const verbose, nothing = slog.LevelInfo - 2, slog.LevelError + 4
	names := map[slog.Level]string{
		slog.LevelDebug: "debug", verbose: "verbose", slog.LevelInfo: "notice", slog.LevelWarn: "warning", nothing: "nothing",
	}
	return field(p, func(text string) (slog.Level, error) {
		for level, name := range names {
			if strings.EqualFold(text, name) {
				return level, nil
			}
		}
		return 0, errors.New("argument(s) must be one of the following: debug, verbose, notice, warning, nothing")
	}, func(level slog.Level) string { return names[level] })
}

func integer[T int | int64](p *T, least, most T) value {
	return field(p, func(text string) (T, error) { return parseInteger(text, least, most) }, formatInteger)
}

func parseInteger[T int | int64](text string, least, most T) (T, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, errors.New("argument couldn't be parsed into an integer")
	}
	return T(n), checkRange(n, int64(least), int64(most))
}

func formatInteger[T int | int64](n T) string { return strconv.FormatInt(int64(n), 10) }

func checkRange(n, least, most int64) error {
	if n < least || n > most {
		return fmt.Errorf("argument must be between %d and %d inclusive", least, most)
	}
	return nil
}

// duration is written as a whole number of units.
func duration(p *time.Duration, unit time.Duration, least int64) value {
	return field(p, func(text string) (time.Duration, error) {
		n, err := parseInteger(text, least, int64(math.MaxInt64/unit))
		return time.Duration(n) * unit, err
	}, func(d time.Duration) string { return formatInteger(int64(d / unit)) })
}

func permissions(p *uint32) value {
	return field(p, func(text string) (uint32, error) {
		mode, err := strconv.ParseUint(text, 8, 9)
		if err != nil {
			return 0, errors.New("argument must be an octal number between 0 and 777")
		}
		return uint32(mode), nil
	}, func(mode uint32) string { return strconv.FormatUint(uint64(mode), 8) })
}

func size[T int | int64](p *T, least T) value {
	return field(p, func(text string) (T, error) {
		n, err := ParseSize(text)
		if err != nil {
			return 0, err
		}
		return T(n), checkRange(n, int64(least), math.MaxInt)
	}, formatInteger)
}

var errSize = errors.New("argument must be a memory value")

// ParseSize parses a number of bytes with an optional unit, in any case. As in
// redis.conf, k, m and g are powers of 1000 and kb, mb and gb are powers of
// 1024, as are Ki, Mi and Gi. With a unit, the number may have a fraction.
func ParseSize(text string) (int64, error) {
	unit := strings.TrimLeft(text, "0123456789.")
	digits := text[:len(text)-len(unit)]
	scale, known := unitScale(strings.ToLower(unit))
	if !known || len(digits) > 32 || (scale == 1 && strings.Contains(digits, ".")) {
		return 0, errSize
	}
	number, ok := new(big.Rat).SetString(digits)
	if !ok {
		return 0, errSize
	}
	number.Mul(number, big.NewRat(scale, 1))
	bytes := new(big.Int).Quo(number.Num(), number.Denom())
	if !bytes.IsInt64() {
		return 0, errSize
	}
	return bytes.Int64(), nil
}

func unitScale(unit string) (int64, bool) {
	if unit == "" || unit == "b" {
		return 1, true
	}
	power := strings.IndexByte("kmgt", unit[0]) + 1
	switch unit[1:] {
	case "":
		return int64(math.Pow10(3 * power)), power > 0
	case "b", "i", "ib":
		return 1 << (10 * power), power > 0
	}
	return 0, false
}
