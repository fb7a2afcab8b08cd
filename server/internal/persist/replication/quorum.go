package replication

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
)

// Term is what the operator asks of a primary.
type Term struct {
	Epoch int64
	// Count of the Voters, which are copies as in Position, must have a write for it to be safe.
	Count  int
	Voters []string
}

// QuorumStatus is how a primary's quorum stands.
type QuorumStatus struct {
	Count   int
	Present int // voters that are connected and keeping up
	// Settled is true once Count voters have all that the server had when its term was last set.
	Settled bool
}

// quorum is whose acknowledgements count: a term's voters, or without an operator every replica.
type quorum struct {
	term    *Term
	from    int64 // the offset that settles it
	settled bool
}

// vote is what a replica has itself acknowledged on its present link.
type vote struct {
	voted    psync.Ack
	keptUpAt time.Time // when it last advanced, or lacked nothing
}

func (v *vote) record(a psync.Ack, wanted int64, now time.Time) {
	if a.Offset > v.voted.Offset || a.Offset >= wanted {
		v.keptUpAt = now
	}
	a.Offset = max(a.Offset, v.voted.Offset)
	v.voted = a
}

// SetTerm takes effect at once on a primary, and otherwise with the promotion. It does not block.
func (n *Node) SetTerm(term Term) {
	n.mu.Lock()
	defer n.mu.Unlock()
	wasGuarded := n.guarding.replicas > 0 && n.quorum.from != math.MaxInt64
	n.quorum = quorum{term: &term, from: math.MaxInt64}
	if n.isReplica {
		return
	}
	n.beginTerm()
	n.announce()
	if !wasGuarded && term.Count > 0 { // writes that were acknowledged just before may not be in the stream yet
		n.quorum.from, n.quorum.settled = math.MaxInt64, false
		n.spawn(func() { n.settleTerm(&term) })
	}
}

func (n *Node) settleTerm(term *Term) {
	n.Host.Settle()
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.quorum.term == term {
		n.quorum.from = n.writtenEnd
		n.askForAcks(n.writtenEnd)
		n.announce()
	}
}

// beginTerm is for a primary. n.mu is held.
func (n *Node) beginTerm() {
	term := n.quorum.term
	if term == nil {
		return
	}
	n.setEpoch(term.Epoch)
	if term.Count > 0 {
		n.announceEpoch()
		n.askForAcks(n.writtenEnd)
	}
	n.quorum.from = n.writtenEnd
}

func (n *Node) syncReplicas() int {
	if term := n.quorum.term; term != nil {
		return term.Count
	}
	return n.Config.Current().MinSyncReplicas
}

// votes returns one vote for each voter that is connected, the highest first. A replica that has reconnected may still
// have its old link listed. n.mu is held.
func (n *Node) votes(room []*downstream) []*downstream {
	for _, d := range n.downstream {
		term := n.quorum.term
		if d.state == ReplicaOnline && d.ctx.Err() == nil && !d.Legacy && (term == nil || slices.Contains(term.Voters, d.voted.Copy)) {
			room = append(room, d)
		}
	}
	slices.SortFunc(room, func(a, b *downstream) int {
		return cmp.Or(cmp.Compare(b.voted.Offset, a.voted.Offset), b.ackedAt.Compare(a.ackedAt))
	})
	distinct := room[:0]
	for _, d := range room {
		if !slices.ContainsFunc(distinct, d.isSameReplica) {
			distinct = append(distinct, d)
		}
	}
	return distinct
}

func (d *downstream) isSameReplica(other *downstream) bool {
	if d.voted.Copy != "" {
		return d.voted.Copy == other.voted.Copy
	}
	return d.Port != 0 && d.Port == other.Port && d.Host == other.Host
}

// poll returns the offset that count voters have, and how many voters are keeping up. n.mu is held.
func (n *Node) poll(count int, now time.Time) (offset int64, present int) {
	var room [8]*downstream
	votes := n.votes(room[:0])
	for _, d := range votes {
		if d.voted.Offset >= n.writtenEnd {
			d.keptUpAt = now
		}
		if now.Sub(d.keptUpAt) <= silentAfter && now.Sub(d.ackedAt) <= silentAfter {
			present++
		}
	}
	if len(votes) >= count {
		offset = votes[count-1].voted.Offset
	}
	return offset, present
}

func (n *Node) quorumStatus() QuorumStatus {
	if n.isReplica {
		return QuorumStatus{}
	}
	g := &n.guarding
	return QuorumStatus{Count: g.replicas, Present: g.present, Settled: g.replicas == 0 || n.quorum.settled}
}
