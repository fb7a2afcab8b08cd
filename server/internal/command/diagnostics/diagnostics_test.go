package diagnostics_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestMonitorShowsScriptsBeforeWhatTheyRun(t *testing.T) {
	dial := servertest.Dialer(t)
	monitor, c := dial(), dial()
	monitor.Run("MONITOR")
	c.Run("CONFIG GET port", `MSET a "\r\n+x" b 2 c 3`, `EVAL "return redis.call('GET','a')" 0`)
	for _, want := range []string{`] "MSET" "a" "\r\n+x" "b" "2" "c" "3"`, `('GET','a')" "0"`, `[0 lua] "GET" "a"`} {
		if line := monitor.Receive().Str; !strings.HasSuffix(line, want) {
			t.Errorf("got %s, want %s", line, want)
		}
	}
}

func TestSlowlogAbridgesAndKeepsTheNewest(t *testing.T) {
	c := servertest.Dialer(t, "slowlog-log-slower-than", "0", "slowlog-max-len", "2")()
	c.Run("PING", "SET k "+strings.Repeat("v", 130), "DEL"+strings.Repeat(" k", 40))
	entries := c.Do("SLOWLOG", "GET", -1).Elems
	if len(entries) != 2 || !strings.HasSuffix(entries[0].Elems[3].String(), `"k" "... (10 more arguments)"]`) ||
		!strings.HasSuffix(entries[1].Elems[3].String(), `v... (2 more bytes)"]`) {
		t.Errorf("got %v", entries)
	}
}

func TestLatencyRecordsSpikes(t *testing.T) {
	c := servertest.Dialer(t, "latency-monitor-threshold", "1", "slowlog-log-slower-than", "-1")()
	servertest.Eventually(t, "a command is slow", func() bool {
		c.Run(`EVAL "for i=1,100000 do end" 0`)
		return len(c.Do("LATENCY", "HISTORY", "command").Elems) > 0
	})
	if graph := c.Do("LATENCY", "GRAPH", "command").Str; !strings.Contains(graph, "#") {
		t.Errorf("got %s", graph)
	}
	if histogram := c.Do("LATENCY", "HISTOGRAM", "EVAL").String(); !strings.HasPrefix(histogram, `["eval" ["calls" `) {
		t.Errorf("got %s", histogram)
	}
	c.Expect("0", "SLOWLOG", "LEN")
}
