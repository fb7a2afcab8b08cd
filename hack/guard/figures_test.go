//go:build guard

package guard

import (
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// Without this flag only a random sample of commands is timed.
const timeEveryCommand = "--slowlog-log-slower-than=0"

// startUsedPair returns a managed primary and replica that have done enough to show every kind of figure.
func (b build) startUsedPair(t *testing.T) (primary, replica *pod) {
	primary, replica = startPair(t, b, b, timeEveryCommand)
	primary.use()
	replica.catchUp(primary.server)
	return primary, replica
}

func (s *server) use() {
	c := s.connect()
	c.Must("SET", "k", "v", "EX", "100000")
	c.Must("GET", "k")
	c.Must("EVAL", "return 1", "0")
	c.Reply("LPUSH", "k", "an error")
	c.Must("SAVE")
}

func TestInfoFieldsAreKept(t *testing.T) {
	expectNothingLost(t, func(t *testing.T, b build) surface.Surface {
		primary, replica := b.startUsedPair(t)
		alone, orphan := b.start(t, t.TempDir(), timeEveryCommand), b.start(t, t.TempDir())
		alone.use()
		// With no password, a sync is refused and the link stays down.
		orphan.connect().Must("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
		servers.Eventually(t, "the link has failed", func() bool { return orphan.info("master_link_error") != "" })

		fields := surface.Surface{}
		fields.AddInfo("unmanaged", alone.connect().Must("INFO", "everything").Text)
		for role, s := range map[string]*server{"primary": primary.server, "replica": replica.server, "replica with no link": orphan} {
			c := s.connect()
			c.Reply("GET") // an error, so that errorstats is never empty
			fields.AddInfo(role, c.Must("INFO").Text)
		}
		return fields
	})
}

func TestServerMetricsAreKept(t *testing.T) {
	expectNothingLost(t, func(t *testing.T, b build) surface.Surface {
		primary, replica := b.startUsedPair(t)
		metrics := surface.Surface{}
		check(t, metrics.AddMetrics(scrape(t, primary.MetricsAddr)))
		check(t, metrics.AddMetrics(scrape(t, replica.MetricsAddr)))
		return metrics
	})
}
