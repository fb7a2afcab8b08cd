package config

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestFlagAndValueInOneArgument(t *testing.T) {
	line, err := ParseCommandLine([]string{
		"--requirepass hunter=2", "--masterauth 'a b'", "--masteruser=c d", "--save 900 1", "--replicaof db", "7", `--unixsocket ""`,
		"--cache_mode ", "--user app on >pw",
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	store, _ := mustLoad(t, "", line.Overrides)
	expect(t, store, "requirepass", "hunter=2", "masterauth", "a b", "masteruser", "c d", "save", "900 1", "replicaof", "db 7",
		"unixsocket", "", "cache_mode", "true")
}

// complaints is all that a start says about its arguments and environment.
func complaints(args, environ []string) string {
	line, err := ParseCommandLine(args, environ)
	if err == nil {
		_, err = load(line.File, line.Overrides, machine{cpus: 1}, slog.New(slog.DiscardHandler))
	}
	return fmt.Sprint(err, line.UnknownVariables)
}

func TestAMisplacedPasswordIsNotQuoted(t *testing.T) {
	check := func(input, got, want string) {
		if strings.Contains(strings.ToLower(got), "hunter") || !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %q", input, got, want)
		}
	}
	for args, want := range map[string]string{
		"--requirepas hunter2":                    `the nearest valid name is "requirepass"`,
		"--requirepass hunter2 x":                 "takes one value",
		"--requirepass 'hunter2":                  "--requirepass: unbalanced quotes",
		"--requirepass:hunter2":                   `write "requirepass", a space`,
		"--requirepasshunter2":                    `write "requirepass", a space`,
		"--requirepass\u00a0hunter2":              `write "requirepass", a space`,
		"-requirepass hunter2":                    "argument 1 is unexpected",
		"requirepass=hunter2":                     "argument 1 is unexpected",
		" --requirepass hunter2":                  "argument 1 is unexpected",
		"\u2014requirepass hunter2":               "argument 1 is unexpected",
		"redis.conf|hunter2":                      "argument 2 is unexpected",
		"redis-server --requirepass hunter2":      "several flags",
		"--bind ::1 --requirepass hunter2":        "several flags",
		"--requirepass hunter2 --port 1":          "several flags",
		"--dir|/data --masterauth=hunter2":        "several flags",
		"--port|1 hunter2":                        `port "1 ..."`,
		"--replicaof|db|6379|hunter2":             `replicaof "db 6379 ..."`,
		"--replicaof|redis://:hunter2@db:6379":    "not a URL",
		"--replicaof|redis://app:hunter2@db|6379": "not a URL",
	} {
		check(args, complaints(strings.Split(args, "|"), nil), want)
	}
	for variable, want := range map[string]string{
		"DFCACHE_REQUIREPASS hunter2":              "DFCACHE_REQUIREPASS...",
		"DFCACHE_PASSWORD hunter2":                 "DFCACHE_PASSWORD...",
		"DFCACHE_DIR=/data --requirepass hunter2":  "its own variable",
		"DFCACHE_PORT=1\nrequirepass hunter2 ":     "DFCACHE_PORT: port",
		"DFCACHE_REPLICAOF=db:99,password=hunter2": "a host and a port",
	} {
		check(variable, complaints(nil, []string{variable}), want)
	}
	for content, want := range map[string]string{
		"hunter2":                       "line 1: a line must hold",
		"requirepass = hunter2":         `remove the "="`,
		"masterauth:hunter2":            `write "masterauth", a space`,
		`"requirepass hunter2"`:         `write "requirepass", a space`,
		"save 1 1 requirepass hunter2":  `save "1 1 ..."`,
		"replicaof app:hunter2@db 6379": "not a URL",
	} {
		check(content, complaints([]string{writeConf(t, content)}, nil), want)
	}
}

// Whatever stands before it, and however the arguments are cut, the value of a secret flag is not quoted.
func FuzzCommandLine(f *testing.F) {
	f.Add("--port 1", " ")
	f.Add("--save|900|1|", "|")
	f.Add("--bind=::1 ", "=")
	f.Fuzz(func(t *testing.T, before, separator string) {
		const password = "zq7hunter2"
		if strings.Contains(before, password) || separator == "" || strings.Trim(separator, " \t=:|'\"") != "" {
			return
		}
		_, err := ParseCommandLine(strings.Split(before+"--requirepass"+separator+password, "|"), nil)
		if wordStarts := before == "" || strings.HasSuffix(before, " ") || strings.HasSuffix(before, "|"); wordStarts &&
			err != nil && strings.Contains(err.Error(), password) {
			t.Error(err)
		}
	})
}
