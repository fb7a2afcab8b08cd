package diagnostics_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// expectLog checks a log's sizes and commands, oldest first, with long arguments cut.
func expectLog(t *testing.T, c *servertest.Client, log string, want ...string) {
	t.Helper()
	var got []string
	for _, entry := range c.Do("COMMANDLOG", "GET", -1, log).Elems {
		line := entry.Elems[2].Str
		for _, arg := range entry.Elems[3].Elems {
			line += fmt.Sprintf(" %.4s", arg.Str)
		}
		got = append([]string{line}, got...)
	}
	if strings.Join(got, ", ") != strings.Join(want, ", ") {
		t.Errorf("%s has %q, want %q", log, got, want)
	}
}

func TestLargeCommandsAreLoggedHoweverTheirBytesTravel(t *testing.T) {
	c := servertest.Dialer(t, "maxmemory", "256mb", "dir", t.TempDir())()
	half := strings.Repeat("h", 600_000)
	c.Expect("OK", "SET", "lent", strings.Repeat("v", 3_000_000))
	c.Expect("OK", "MSET", "a", half, "b", half, "c", 1, "d", 1, "e", 1, "f", 1)
	for range 3 {
		c.Do("RPUSH", "list", half)
	}
	c.Run("GET a", "GET lent", "MGET a b c d e f", "LRANGE list 0 -1", "MULTI", "GET lent", "EXEC")
	c.Do("SET", "lent", strings.Repeat("w", 3_000_000), "GET")
	expectLog(t, c, "large-request", "3000035 SET lent vvvv", "1200107 MSET a hhhh b hhhh c 1 d 1 e 1 f 1", "3000044 SET lent wwww GET")
	expectLog(t, c, "large-reply", "3000012 GET lent", "1200054 MGET a b c d e f", "1800037 LRAN list 0 -1", "3000016 EXEC", "3000012 SET lent wwww GET")
}

func TestEachCommandOfAPipelineIsMeasuredAlone(t *testing.T) {
	c := servertest.Dialer(t, "commandlog-request-larger-than", "100", "commandlog-reply-larger-than", "100", "commandlog-large-request-max-len", "2")()
	var pipeline []byte
	for i, size := range []int{80, 73, 72, 93} {
		pipeline = append(pipeline, servertest.Encode("SET", i, strings.Repeat("v", size))...)
		pipeline = append(pipeline, servertest.Encode("GET", i)...)
	}
	c.SendRaw(pipeline)
	for range 8 {
		c.Receive()
	}
	expectLog(t, c, "large-reply", "100 GET 3")
	expectLog(t, c, "large-request", "100 SET 1 vvvv", "120 SET 3 vvvv")
	c.Run("CONFIG SET commandlog-reply-larger-than -1", "COMMANDLOG RESET large-reply", "GET 3")
	c.Play("COMMANDLOG LEN large-reply => 0\nCOMMANDLOG LEN large-request => 2")
}

func TestTheSlowLogHasTwoNames(t *testing.T) {
	c := servertest.Dialer(t, "commandlog-execution-slower-than", "0")()
	c.Run("GET a", "CONFIG SET slowlog-log-slower-than -1")
	c.Expect(c.Do("SLOWLOG", "GET").String(), "COMMANDLOG", "GET", 10, "slow")
	c.Play("COMMANDLOG LEN slow => 1\nCOMMANDLOG RESET slow => OK\nSLOWLOG LEN => 0")
}

func FuzzCommandlog(f *testing.F) {
	f.Add("-1", "slow")
	f.Add("9223372036854775807", "LARGE-reply")
	f.Add("x", "")
	client := servertest.Dialer(f, "commandlog-reply-larger-than", "0", "commandlog-large-reply-max-len", "3")()
	f.Fuzz(func(t *testing.T, count, log string) {
		if reply := client.For(t).Do("COMMANDLOG", "GET", count, log); reply.Err() == nil && strings.EqualFold(log, "large-reply") && len(reply.Elems) > 3 {
			t.Errorf("got %v", reply)
		}
	})
}
