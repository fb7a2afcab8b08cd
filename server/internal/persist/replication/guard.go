package replication

import (
	"context"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
)

// quorumGrace is how long writes wait for a voter that is missing before they fail. It covers a reconnect, and
// the replicas' move to a new primary.
const quorumGrace = 2 * time.Second

const errNoQuorum = "NOREPLICAS Not enough synchronous replicas to write."

// guarding is what a primary has told its engine.
type guarding struct {
	on         bool
	replicas   int // that a write must reach
	present    int
	shortSince time.Time // zero while enough are present
	refusal    string
	release    func() // set while writes are held
}

// applySettings gives no grace, since nobody is on the way. n.mu is held.
func (n *Node) applySettings() {
	n.applyMinReplicas()
	if g := &n.guarding; !n.isReplica && n.syncReplicas() > g.replicas {
		g.shortSince = time.Now().Add(-quorumGrace)
		n.askForAcks(n.writtenEnd)
	}
	n.applyGuard()
}

// applyGuard tells the engine how far the stream is safe, and whether writes can be made so. n.mu is held.
func (n *Node) applyGuard() {
	if n.isReplica {
		return
	}
	g, log := &n.guarding, &n.logging
	g.replicas = n.syncReplicas()
	safe, hold, refusal := int64(safety.Everything), log.Hold || log.tap != nil && log.tap.crowded, log.Refusal
	if g.replicas > 0 {
		var short time.Duration
		safe, short = n.applyQuorum()
		hold = hold || g.present < g.replicas
		if short >= quorumGrace {
			refusal = errNoQuorum
		}
	} else {
		g.shortSince = time.Time{}
	}
	if log.strict() {
		safe = min(safe, log.synced)
	}
	n.setGuard(safe)
	n.setAdmission(hold && refusal == "", refusal)
}

// applyQuorum returns the offset that enough voters have, and for how long there have been too few.
func (n *Node) applyQuorum() (offset int64, short time.Duration) {
	g, now := &n.guarding, time.Now()
	offset, g.present = n.poll(g.replicas, now)
	n.quorum.settled = n.quorum.settled || offset > 0 && offset >= n.quorum.from
	switch {
	case g.present >= g.replicas:
		g.shortSince = time.Time{}
		return offset, 0
	case g.shortSince.IsZero():
		g.shortSince = now
	}
	return offset, now.Sub(g.shortSince)
}

func (n *Node) setGuard(safe int64) {
	g, on := &n.guarding, safe != safety.Everything
	if on || g.on {
		n.Host.Guard().SetOffset(safe)
	}
	if on != g.on {
		g.on = on
		n.Host.SetGuarded(on)
	}
}

func (n *Node) setAdmission(hold bool, refusal string) {
	g := &n.guarding
	if hold && g.release == nil {
		g.release = n.Host.Throttle()
	}
	if refusal != g.refusal {
		g.refusal = refusal
		n.Host.RefuseWrites(refusal)
	}
	if !hold && g.release != nil {
		g.release()
		g.release = nil
	}
}

// stopGuarding is for a primary that has stopped writing. What is not safe by now may be taken back.
func (n *Node) stopGuarding() {
	if !n.Host.Guard().Settled() {
		n.Host.DropUnsafe()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.setGuard(safety.Everything)
	n.setAdmission(false, "")
	n.guarding = guarding{}
}

// AwaitSafe waits, after Freeze, until no reply waits for a disk or a replica.
func (n *Node) AwaitSafe(ctx context.Context) error { return n.await(ctx, n.Host.Guard().Settled) }

// ownAck is what this replica can answer for. n.mu is held.
func (n *Node) ownAck(to *Upstream) psync.Ack {
	a := psync.Ack{Offset: n.backlog.End}
	if n.logging.tap != nil {
		a.Synced = n.logging.synced
	}
	if n.logging.strict() {
		a.Offset = min(a.Offset, n.logging.synced)
	}
	if to.Cache != "" {
		a.Copy = n.copy
	}
	return a
}
