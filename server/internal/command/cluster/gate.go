package cluster

import (
	"strconv"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	errCrossSlot = "CROSSSLOT Keys in request don't hash to the same slot"
	errTagHint   = "; this cache is sharded, so give them the same hash tag, as in {user1}:name"
	errUnserved  = "CLUSTERDOWN Hash slot not served"
	errSwap      = "ERR SWAPDB is not allowed in cluster mode"
	errArriving  = "TRYAGAIN this shard cannot serve the slot yet"
	useCluster   = "use a Redis Cluster client, and the Service whose name ends in -cluster"
	errOtherKey  = "ERR this cache is sharded, and the key is on another shard: " + useCluster
	errAllKeys   = "ERR this cache is sharded, and the command would cover only one shard: " + useCluster
)

// Rules say what becomes of a command on each slot. They never change once a Gate has them.
type Rules struct {
	// Commands on Served slots run, and those on Held slots wait. No slot is in both.
	Served, Held control.Slots
	// Layout says where the other slots are. It is nil if there is no map.
	Layout *Layout
	// Patient makes a command wait, rather than fail, if its slot is neither served nor known to be elsewhere.
	Patient bool

	servesAll, holdsAny bool
}

// A Gate implements gate.Gate. The zero value is not active, and lets everything pass.
type Gate struct {
	server *exec.Server
	rules  atomic.Pointer[Rules]
	// usable is what running scripts may touch: a script that was admitted must be able to finish.
	usable atomic.Pointer[Rules]
}

// SetRules is for the commands that are admitted from now on. Nil lets all pass.
func (g *Gate) SetRules(r *Rules) {
	if r != nil {
		r.servesAll, r.holdsAny = r.Served.Count() == control.SlotCount, !r.Held.IsZero()
	}
	g.rules.Store(r)
}

// SetUsable says which slots the commands inside scripts may touch. It comes before the first SetRules.
func (g *Gate) SetUsable(slots control.Slots) { g.usable.Store(&Rules{Served: slots}) }

// Active reports whether the gate has rules.
func (g *Gate) Active() bool { return g.rules.Load() != nil }

// Steps implements gate.Gate.
func (g *Gate) Steps(s *exec.Session) (slots *control.Slots, barred exec.Flags) {
	switch r := g.rules.Load(); {
	case r == nil:
		return nil, 0
	case g.server.IsReplica() && client.SpeaksCluster(s) && !client.Of(s).ReadsReplica.Load():
		return nil, exec.KeyAccess
	case r.servesAll:
		return nil, 0
	default:
		return &r.Served, 0
	}
}

// Admit implements gate.Gate.
func (g *Gate) Admit(c *exec.Call) (refusal string, wait bool) {
	r, speaksCluster := g.rules.Load(), client.SpeaksCluster(c.Session)
	if r == nil || r.unsharded() && !speaksCluster {
		return "", false
	}
	n := newNeeds(r)
	if block := c.Transaction(); c.InMulti() && c.Command.Name == "exec" {
		if block.Failed {
			return "", false
		}
		n.addTransaction(c, block)
	} else {
		n.add(c, c.Command, c.Args)
	}
	if speaksCluster {
		return r.admitClusterClient(c, &n)
	}
	return r.admitPlainClient(c, &n)
}

func (r *Rules) admitClusterClient(c *exec.Call, n *needs) (refusal string, wait bool) {
	switch {
	case n.severalSlots:
		return errCrossSlot, false
	case n.sortsAcross != "":
		return sortRefusal(n.sortsAcross), false
	case n.swaps:
		return errSwap, false
	case n.held:
		return "", true
	case n.unserved != noSlot:
		return r.redirect(n.unserved)
	case n.slot != noSlot && r.Layout != nil && c.Server.IsReplica() && needsPrimary(c, n):
		return r.Layout.moved(n.slot, r.Layout.self), false
	}
	return "", false
}

func needsPrimary(c *exec.Call, n *needs) bool {
	return n.writes || n.hasKeys && !client.Of(c.Session).ReadsReplica.Load()
}

func (r *Rules) admitPlainClient(c *exec.Call, n *needs) (refusal string, wait bool) {
	switch {
	case n.severalSlots && r.hasShards() && !independentKeys(c.Command):
		return errCrossSlot + errTagHint, false
	case n.held:
		return "", true
	case n.unserved != noSlot && r.ownerOf(n.unserved) != nobody:
		return errOtherKey, false
	case n.unserved != noSlot:
		return r.redirect(n.unserved)
	case (n.sortsAcross != "" || n.allKeys && c.Session.Listener != client.MainListener) && r.hasShards():
		return errAllKeys, false
	}
	return "", false
}

// independentKeys is true for commands such as MGET and DEL, which do to each key what they would do to it alone.
func independentKeys(command *exec.Command) bool {
	return command.Split != resp.NoSplit || command.Flags&exec.Foreign != 0
}

func (r *Rules) hasShards() bool { return r.Layout != nil && len(r.Layout.shards) > 1 }

// unsharded is true if a client that does not speak the cluster protocol may do anything.
func (r *Rules) unsharded() bool { return r.servesAll && !r.hasShards() }

// ownerOf returns the other shard that has a slot, or nobody.
func (r *Rules) ownerOf(slot int) int {
	if r.Layout == nil || int(r.Layout.owners[slot]) == r.Layout.self {
		return nobody
	}
	return int(r.Layout.owners[slot])
}

// redirect deals with a slot that is neither served nor held. It never names this shard, or the client would loop.
func (r *Rules) redirect(slot int) (refusal string, wait bool) {
	switch owner := r.ownerOf(slot); {
	case owner != nobody:
		return r.Layout.moved(slot, owner), false
	case r.Patient:
		return "", true
	case r.Layout != nil && r.Layout.owners[slot] == nobody:
		return errUnserved, false
	}
	return errArriving, false
}

func (l *Layout) moved(slot, shard int) string {
	return "MOVED " + strconv.Itoa(slot) + " " + l.shards[shard].nodes[0].addr()
}
