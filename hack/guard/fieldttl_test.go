//go:build guard

package guard

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestAReplicaWithoutFieldTTLsIsRefusedAndKeepsItsData(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		primary, replica := from.start(t, t.TempDir()), to.start(t, t.TempDir())
		p, r := primary.connect(), replica.connect()
		hasFieldTTLs := func(c servers.Client) bool { return c.Reply("HTTL", "h", "FIELDS", "1", "f").Kind != client.Error }
		replica.follow(primary)
		p.Must("HSET", "h", "f", "v")
		replica.catchUp(primary)
		if hasFieldTTLs(p) && !hasFieldTTLs(r) {
			p.Must("HEXPIRE", "h", "1000", "FIELDS", "1", "f")
			servers.Eventually(t, "the replica has been told why", func() bool {
				state, err := r.Info("replication")
				check(t, err)
				return strings.Contains(state["master_link_error"], `key "h" has a hash-field TTL`)
			})
			if got := r.Must("HGET", "h", "f").Text; got != "v" {
				t.Errorf("the refused replica has %q", got)
			}
			p.Must("HPERSIST", "h", "FIELDS", "1", "f")
		}
		p.Must("HSET", "h", "g", "w")
		replica.catchUp(primary)
		if got := r.Must("HLEN", "h").Int(); got != 2 {
			t.Errorf("the replica has %d fields", got)
		}
	})
}
