package config

import (
	"strings"
	"testing"
	"time"

	"github.com/robfig/cron/v3"
)

var aTuesday = time.Date(2030, 1, 1, 0, 0, 30, 0, time.UTC)

// firstRuns gives the first three times of a schedule, in UTC.
func firstRuns(schedule cron.Schedule) string {
	var runs []string
	for at := aTuesday; len(runs) < 3; {
		at = schedule.Next(at)
		runs = append(runs, at.Format("Mon Jan 2 15:04"))
	}
	return strings.Join(runs, ", ")
}

var schedules = map[string]string{
	"0 3 * * 7":                      "Sun Jan 6 03:00, Sun Jan 13 03:00, Sun Jan 20 03:00",
	"0 3 * * 0":                      "Sun Jan 6 03:00, Sun Jan 13 03:00, Sun Jan 20 03:00",
	"0 3 * * Sunday":                 "Sun Jan 6 03:00, Sun Jan 13 03:00, Sun Jan 20 03:00",
	"0 3 * * 5-7":                    "Fri Jan 4 03:00, Sat Jan 5 03:00, Sun Jan 6 03:00",
	"0 3 * * FRI-sun":                "Fri Jan 4 03:00, Sat Jan 5 03:00, Sun Jan 6 03:00",
	"0 3 * * 1-7/3":                  "Thu Jan 3 03:00, Sun Jan 6 03:00, Mon Jan 7 03:00",
	"0 3 * * 5/2":                    "Fri Jan 4 03:00, Fri Jan 11 03:00, Fri Jan 18 03:00",
	"0 3 2 * 7":                      "Wed Jan 2 03:00, Sun Jan 6 03:00, Sun Jan 13 03:00",
	"05 04 1 mar,JUNE-jul ?":         "Fri Mar 1 04:05, Sat Jun 1 04:05, Mon Jul 1 04:05",
	" */25\t* * * * ":                "Tue Jan 1 00:25, Tue Jan 1 00:50, Tue Jan 1 01:00",
	"0 0 29 2 *":                     "Sun Feb 29 00:00, Fri Feb 29 00:00, Wed Feb 29 00:00",
	"@hourly":                        "Tue Jan 1 01:00, Tue Jan 1 02:00, Tue Jan 1 03:00",
	"@daily":                         "Wed Jan 2 00:00, Thu Jan 3 00:00, Fri Jan 4 00:00",
	"@MIDNIGHT ":                     "Wed Jan 2 00:00, Thu Jan 3 00:00, Fri Jan 4 00:00",
	"@weekly":                        "Sun Jan 6 00:00, Sun Jan 13 00:00, Sun Jan 20 00:00",
	"@monthly":                       "Fri Feb 1 00:00, Fri Mar 1 00:00, Mon Apr 1 00:00",
	"@yearly":                        "Wed Jan 1 00:00, Thu Jan 1 00:00, Sat Jan 1 00:00",
	"@annually":                      "Wed Jan 1 00:00, Thu Jan 1 00:00, Sat Jan 1 00:00",
	"@every 90m":                     "Tue Jan 1 01:30, Tue Jan 1 03:00, Tue Jan 1 04:30",
	"CRON_TZ=Europe/Paris 0 3 * * 7": "Sun Jan 6 02:00, Sun Jan 13 02:00, Sun Jan 20 02:00",
	"TZ=Europe/Paris @daily":         "Tue Jan 1 23:00, Wed Jan 2 23:00, Thu Jan 3 23:00",
	"0 22-23,0-2 * * *":              "Tue Jan 1 01:00, Tue Jan 1 02:00, Tue Jan 1 22:00",
}

func TestSchedulesRunWhenCronWouldRunThem(t *testing.T) {
	for text, want := range schedules {
		schedule, err := ParseSchedule(text)
		if err != nil {
			t.Errorf("%q: %v", text, err)
		} else if got := firstRuns(schedule); got != want {
			t.Errorf("%q runs at %s, want %s", text, got, want)
		}
	}
}

func TestScheduleErrorsNameTheFieldAndItsRange(t *testing.T) {
	for text, want := range map[string]string{
		"61 25 * * *":         "minute must be from 0 to 59, not 61; hour must be from 0 to 23, not 25",
		"0 0 0 * *":           "day of month must be from 1 to 31, not 0",
		"0 0 * janvier *":     "month must be from 1 to 12 or from jan to dec",
		"0 0 * * 8":           "day of week must be from 0 to 7 or from sun to sat, not 8",
		", * * * *":           "minute must be from 0 to 59",
		"*/0 * * * *":         "minute must have a step of 1 or more",
		"0 22-2 * * *":        "hour has a range that runs backwards; write 22-23,0-2",
		"0 0 30 2 *":          "would never run",
		"0 0 3 * * *":         "it has 6 fields",
		"TZ=UTC":              "it has 0 fields",
		"TZ=Mars/Base @daily": "CRON_TZ=Europe/Paris",
		"@reboot":             "the shorthands are @hourly",
	} {
		if err := NewStore(Defaults()).Set("snapshot_cron", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

// Whatever the library reads by itself must mean the same here.
func FuzzSchedule(f *testing.F) {
	for text := range schedules {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		ours, err := ParseSchedule(text)
		if err != nil {
			return
		}
		if ours.Next(aTuesday).IsZero() {
			t.Fatalf("%q is accepted and never runs", text)
		}
		plain, err := cron.ParseStandard(strings.Join(strings.Fields(text), " "))
		if err == nil && firstRuns(plain) != firstRuns(ours) {
			t.Errorf("%q runs at %s, and for the library at %s", text, firstRuns(ours), firstRuns(plain))
		}
	})
}
