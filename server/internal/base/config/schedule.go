package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

// A cronField is one of the five fields of a schedule.
type cronField struct {
	name     string
	min, max int
	names    []string // of the values from min on
	weekdays bool     // Sunday is both 0 and 7
}

var cronFields = []cronField{
	{name: "minute", max: 59},
	{name: "hour", max: 23},
	{name: "day of month", min: 1, max: 31},
	{name: "month", min: 1, max: 12, names: strings.Fields(
		"january february march april may june july august september october november december")},
	{name: "day of week", max: 7, weekdays: true, names: strings.Fields(
		"sunday monday tuesday wednesday thursday friday saturday")},
}

const cronShorthands = "@hourly, @daily, @midnight, @weekly, @monthly, @yearly, @annually or @every 90m"

func cronSchedule(p *string) value {
	return checkedText(p, func(text string) error {
		if text == "" {
			return nil
		}
		if _, err := ParseSchedule(text); err != nil {
			return fmt.Errorf("argument must be a cron schedule: %w", err)
		}
		return nil
	}).words()
}

// ParseSchedule reads a cron schedule: five fields or a shorthand such as @daily, after an optional
// CRON_TZ=zone. The library alone refuses 7 for Sunday, and its errors do not name the field.
func ParseSchedule(text string) (cron.Schedule, error) {
	words, zone, err := cutZone(strings.Fields(text))
	if err != nil {
		return nil, err
	}
	if len(words) > 0 && strings.HasPrefix(words[0], "@") {
		return parseShorthand(strings.ToLower(strings.Join(words, " ")), zone)
	}
	if len(words) != len(cronFields) {
		return nil, fmt.Errorf("it has %d fields; write five (minute, hour, day of month, month, day of week), or %s", len(words), cronShorthands)
	}
	var faults []string
	for i, field := range cronFields {
		words[i], err = field.normalize(strings.ToLower(words[i]))
		if err != nil {
			faults = append(faults, field.name+" "+err.Error())
		}
	}
	if len(faults) > 0 {
		return nil, errors.New(strings.Join(faults, "; "))
	}
	schedule, err := cron.ParseStandard(zone + strings.Join(words, " "))
	if err != nil {
		return nil, err
	}
	// The library looks five years ahead, which from here includes a leap day.
	if schedule.Next(time.Unix(0, 0)).IsZero() {
		return nil, errors.New("it would never run, since none of its months has that day of month")
	}
	return schedule, nil
}

// cutZone takes off a leading time zone, and returns it as the prefix that the library reads.
func cutZone(words []string) (rest []string, prefix string, err error) {
	if len(words) == 0 {
		return nil, "", nil
	}
	zone, found := strings.CutPrefix(strings.TrimPrefix(words[0], "CRON_"), "TZ=")
	if !found {
		return words, "", nil
	}
	if _, err := time.LoadLocation(zone); err != nil {
		return nil, "", errors.New("its time zone is unknown; write one such as CRON_TZ=Europe/Paris")
	}
	return words[1:], words[0] + " ", nil
}

func parseShorthand(text, zone string) (cron.Schedule, error) {
	schedule, err := cron.ParseStandard(zone + text)
	if err != nil {
		return nil, errors.New("the shorthands are " + cronShorthands)
	}
	return schedule, nil
}

// normalize checks a field, and lists its values as plain numbers.
func (f cronField) normalize(text string) (string, error) {
	var values []string
	for item := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' }) {
		first, last, step, err := f.parseRange(item)
		if err != nil {
			return "", err
		}
		// A day must match both day fields if one is a star, and otherwise either, so a star stays one.
		if step == 1 && strings.ContainsAny(item, "*?") {
			values = append(values, "*")
			continue
		}
		for n := first; n <= last; n += step {
			if f.weekdays {
				values = append(values, strconv.Itoa(n%7))
			} else {
				values = append(values, strconv.Itoa(n))
			}
		}
	}
	if len(values) == 0 {
		return "", f.outOfRange()
	}
	return strings.Join(values, ","), nil
}

// parseRange reads *, N or N-M, each with an optional /STEP. N/STEP runs to the field's end.
func (f cronField) parseRange(item string) (first, last, step int, err error) {
	span, stepText, stepped := strings.Cut(item, "/")
	first, last, step = f.min, f.max, 1
	if f.weekdays {
		last = 6 // or an open range would reach Sunday twice
	}
	if stepped {
		n, err := strconv.ParseUint(stepText, 10, 16)
		if err != nil || n == 0 {
			return 0, 0, 0, errors.New("must have a step of 1 or more after /")
		}
		step = int(n)
	}
	if span == "*" || span == "?" {
		return first, last, step, nil
	}
	from, to, ranged := strings.Cut(span, "-")
	first, err = f.parseValue(from)
	if err != nil {
		return 0, 0, 0, err
	}
	switch {
	case ranged:
		last, err = f.parseValue(to)
	case stepped:
		last = max(first, last)
	default:
		last = first
	}
	if f.weekdays && last == 0 && first > 0 { // as in fri-sun
		last = 7
	}
	if err == nil && first > last {
		err = fmt.Errorf("has a range that runs backwards; write %d-%d,%d-%d", first, f.max, f.min, last)
	}
	return first, last, step, err
}

func (f cronField) parseValue(text string) (int, error) {
	named := func(name string) bool { return len(text) >= 3 && strings.HasPrefix(name, text) }
	if i := slices.IndexFunc(f.names, named); i >= 0 {
		return f.min + i, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, f.outOfRange()
	}
	if n < f.min || n > f.max {
		return 0, fmt.Errorf("%w, not %d", f.outOfRange(), n)
	}
	return n, nil
}

func (f cronField) outOfRange() error {
	if f.names == nil {
		return fmt.Errorf("must be from %d to %d", f.min, f.max)
	}
	return fmt.Errorf("must be from %d to %d or from %.3s to %.3s", f.min, f.max, f.names[0], f.names[len(f.names)-1])
}
