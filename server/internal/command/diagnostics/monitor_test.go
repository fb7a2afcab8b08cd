package diagnostics_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestAMonitorOfAReplicaSeesThePrimarysStream(t *testing.T) {
	primary := servertest.Start(t).Addr()
	c, monitor := servertest.Dial(t, primary), servertest.Dialer(t, "replicaof", strings.Replace(primary, ":", " ", 1))()
	monitor.AwaitInfo("master_link_status", "up")
	monitor.Run("MONITOR")
	c.Run("SET a 1", "SET b 2", "WAIT 1 0", "MULTI", "INCR a", "SELECT 3", "RPUSH l x", "EXEC")
	for _, want := range []string{`0 "SET" "a" "1"`, `0 "SET" "b" "2"`, `0 "MULTI"`, `0 "INCR" "a"`, `3 "RPUSH" "l" "x"`, `3 "EXEC"`} {
		line := monitor.Receive().Str
		for strings.Contains(line, `"SELECT"`) || strings.Contains(line, `"PING"`) {
			line = monitor.Receive().Str
		}
		if want = " [" + strings.Replace(want, " ", " "+primary+"] ", 1); !strings.HasSuffix(line, want) {
			t.Errorf("got %s, want %s", line, want)
		}
	}
}
