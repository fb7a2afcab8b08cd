//go:build compat

package admin

import (
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// eventsOf returns a function that runs commands, and gives the notifications that they caused.
func eventsOf(t *testing.T, kind servers.Kind, classes string) func(commands string) []string {
	server := servers.Run(t, kind)
	c, events := server.Connect(t), server.Listen(t)
	c.Must("CONFIG", "SET", "notify-keyspace-events", classes)
	return func(commands string) []string {
		for command := range strings.SplitSeq(commands, ";") {
			args := strings.Fields(command)
			if args[0] == "RESTORE" {
				args[3] = c.Must("DUMP", args[3]).Text
			}
			c.Reply(args...)
		}
		return events()
	}
}

func expectEventsOfRedis(t *testing.T, classes string, steps []string) {
	ours, redis, seen := eventsOf(t, servers.Dfcache, classes), eventsOf(t, servers.Redis, classes), 0
	for _, step := range steps {
		got, want := ours(step), redis(step)
		if !slices.Equal(got, want) {
			t.Errorf("%s with %s:\n got %q\nwant %q", step, classes, got, want)
		}
		seen += len(want)
	}
	if seen == 0 {
		t.Errorf("%s gave no event", classes)
	}
}

func TestOverwritesAreAnnouncedAsInRedis(t *testing.T) {
	steps := []string{"SADD set 1 2; ZADD z 1 a; GEOADD g 1 1 a; SET s 1"}
	for _, write := range []string{
		"SET a 2", "SET a 2 EX 100", "SET a 2 NX", "SET a 2 KEEPTTL", "SETEX a 100 2", "GETSET a 2", "MSET a 2 b 2 a 3",
		"APPEND a 1", "INCR a", "INCRBYFLOAT a 1", "INCREX a", "SETRANGE a 0 1", "BITOP NOT a s", "BITOP NOT a missing",
		"SUNIONSTORE a set", "ZUNIONSTORE a 1 z", "ZRANGESTORE a z 0 -1", "SORT set STORE a", "GEOSEARCHSTORE a g FROMMEMBER a BYRADIUS 1 km",
		"COPY set a REPLACE", "HSET t f v; RENAME t a", "RESTORE a 0 set REPLACE",
	} {
		for _, before := range []string{"PING", "SET a 1", "SADD a 1", "HSETEX a EX 100 FIELDS 1 f v"} {
			steps = append(steps, "DEL a; "+before+"; "+write)
		}
	}
	for _, classes := range []string{"KAoc", "Eo", "Kc"} {
		expectEventsOfRedis(t, classes, steps)
	}
}

func TestFieldsAreAnnouncedAsInRedis(t *testing.T) {
	steps := []string{
		"HSET h a 1 bb 2 a 3", "HMSET h b 2 c 3 d 4 e|, 5", "HSETNX h a 1", "HSETNX h z 1", "HDEL h z z y", "HDEL h y",
		"HINCRBY h a 1", "HINCRBYFLOAT h a 1", "HEXPIRE h 100 FIELDS 3 a a x", "HPERSIST h FIELDS 2 a b", "HGETDEL h FIELDS 2 b x",
		"HGETEX h EX 100 FIELDS 2 c x", "HGETEX h PERSIST FIELDS 2 c d", "HSETEX h EX 100 FIELDS 2 p 1 q 2",
		"HSETEX h KEEPTTL FIELDS 1 p 1", "HDEL h p", "SELECT 2; HSET only f v; HDEL only f",
	}
	for _, classes := range []string{"KEghSTIV", "hS", "hI", "KhV"} {
		expectEventsOfRedis(t, classes, steps)
	}
}
