package config

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestTableNamesAreUniqueAndDefaultsRoundTrip(t *testing.T) {
	seen := map[string]bool{}
	for _, r := range Defaults().table() {
		for _, name := range r.names() {
			if seen[normalize(name)] {
				t.Errorf("%s is in the table twice; is it still listed as inert?", name)
			}
			seen[normalize(name)] = true
		}
		before := r.value.format()
		if err := r.value.parse(before); err != nil || r.value.format() != before {
			t.Errorf("%s: %q came back as %q, %v", r.Name, before, r.value.format(), err)
		}
	}
}

func TestSetThenGet(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"maxmemory", "100MB", "104857600"},
		{"MAXMEMORY", "100m", "100000000"},
		{"maxmemory", "1.5Gi", "1610612736"},
		{"maxmemory", "010", "10"},
		{"maxmemory_policy", "ALLKEYS-LRU", "allkeys-lru"},
		{"cache-mode", "yes", "true"},
		{"notify-keyspace-events", "Egx", "gxE"},
		{"notify-keyspace-events", "g$lshzxetdmK", "AKm"},
		{"hash-max-ziplist-entries", "7", "7"},
		{"slowlog-log-slower-than", "-1", "-1"},
		{"save", "900  1 300 10", "900 1 300 10"},
		{"client-output-buffer-limit", "pubsub 1kb 0 0", "normal 0 0 0 slave 268435456 67108864 60 pubsub 1024 0 0"},
		{"loglevel", "Warning", "warning"},
		{"hz", "100", "100"},
	} {
		store := NewStore(Defaults())
		if err := store.Set(c.name, c.text); err != nil {
			t.Errorf("%s %s: %v", c.name, c.text, err)
		}
		if got := store.Get(c.name); !slices.Equal(got, []string{c.name, c.want}) {
			t.Errorf("%s %s: got %q, want %q", c.name, c.text, got, c.want)
		}
	}
}

func TestSetIsAllOrNothing(t *testing.T) {
	for want, pair := range map[string][2]string{
		"'maxmemory') - argument must be a memory value": {"maxmemory", "-1"},
		"must be a memory value":                         {"maxmemory", "99999999999gb"},
		"between 1 and":                                  {"maxclients", "0"},
		"parsed into an integer":                         {"maxclients", "x"},
		"'yes' or 'no'":                                  {"protected-mode", "x"},
		"can't set protected config":                     {"dir", "/etc"},
		"can't set immutable config":                     {"databases", "1"},
		"duplicate parameter":                            {"TIMEOUT", "1"},
		"for CONFIG SET - 'nope'":                        {"nope", "1"},
		"cron schedule":                                  {"snapshot_cron", "TZ=UTC"},
		"Invalid save parameters":                        {"save", "1"},
		"vetoed":                                         {"maxclients", "13"},
	} {
		store := NewStore(Defaults())
		store.Subscribe(func(_, _ *Settings) { t.Errorf("%v: a subscriber ran", pair) })
		store.Check(func(_, _ *Settings) error { return errors.New("vetoed") })
		err := store.Set("timeout", "5", "hz", "1", pair[0], pair[1])
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", pair, err, want)
		}
		if got := store.Get("timeout", "hz"); !slices.Equal(got, []string{"timeout", "0", "hz", "10"}) {
			t.Errorf("%v: left %q", pair, got)
		}
	}
}

func TestSetLeavesThePasswordToItsFile(t *testing.T) {
	settings := Defaults()
	settings.PasswordFile = "password"
	store := NewStore(settings)
	if err := store.Set("requirepass", "other"); err == nil || !strings.Contains(err.Error(), "change that file") {
		t.Errorf("got %v", err)
	}
	expect(t, store, "requirepass", "")
}

func TestCacheModeIsAViewOfThePolicy(t *testing.T) {
	store := NewStore(Defaults())
	var seen []Policy
	store.Subscribe(func(_, next *Settings) { seen = append(seen, next.MaxMemoryPolicy) })
	for _, pairs := range [][]string{
		{"cache_mode", "true"},
		{"cache_mode", "false"},
		{"maxmemory-policy", "volatile-ttl", "cache_mode", "true"},
	} {
		if err := store.Set(pairs...); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(seen, []Policy{Dash, NoEviction, VolatileTTL}) || store.Get("cache_mode")[1] != "true" {
		t.Errorf("policies %v, %v", seen, store.Get("cache_mode"))
	}
	if store.Set("cache_mode", "false", "maxmemory-policy", "dash") == nil {
		t.Error("a contradiction was accepted")
	}
}

func TestGetMatchesPatternsOnce(t *testing.T) {
	got := NewStore(Defaults()).Get("HASH-max-*-value", "hash-max-listpack-value", "nope")
	if want := []string{"hash-max-listpack-value", "64", "hash-max-ziplist-value", "64"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
