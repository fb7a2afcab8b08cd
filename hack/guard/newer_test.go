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

func TestAReplicaWithoutXNACKIsRefusedWhileAnEntryIsReleased(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		primary, replica := from.start(t, t.TempDir()), to.start(t, t.TempDir())
		p, r := primary.connect(), replica.connect()
		hasXNACK := func(c servers.Client) bool { return !c.Must("COMMAND", "INFO", "XNACK").Items[0].Nil }
		replica.follow(primary)
		p.Must("XADD", "s", "1", "f", "v")
		p.Must("XGROUP", "CREATE", "s", "g", "0")
		replica.catchUp(primary)
		if hasXNACK(p) && !hasXNACK(r) {
			p.Must("XNACK", "s", "g", "FAIL", "IDS", "1", "1", "FORCE")
			servers.Eventually(t, "the replica has been told why", func() bool {
				state, err := r.Info("replication")
				check(t, err)
				return strings.Contains(state["master_link_error"], `key "s" has a stream's state from XNACK`)
			})
		}
		p.Must("XCLAIM", "s", "g", "c", "0", "1", "FORCE")
		replica.catchUp(primary)
		if got := r.Must("XPENDING", "s", "g").Items[0].Int(); got != 1 {
			t.Errorf("the replica has %d pending entries", got)
		}
	})
}
