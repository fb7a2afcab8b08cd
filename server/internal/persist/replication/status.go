package replication

import "time"

// Status is a server's part in replication at one moment.
type Status struct {
	Replica bool
	Whole   bool
	// Offset is how much of the stream a primary has produced, or a replica has applied.
	Offset int64
	// Epoch and Copy are as in Position.
	Epoch  int64
	Copy   string
	Quorum QuorumStatus
	// Link is the zero value on a primary and on a detached replica.
	Link     LinkStatus
	Replicas []ReplicaStatus
	Counters
}

// LinkStatus is a replica's view of its primary.
type LinkStatus struct {
	Addr      string
	State     LinkState
	HeardAt   time.Time // when anything last came from the primary
	DownSince time.Time // zero if the link has never been up
	Err       error     // why it is down
	Halted    bool      // it will not try again
}

// ReplicaStatus is a server's view of one of its replicas.
type ReplicaStatus struct {
	Name    string
	Host    string
	Port    int
	State   ReplicaState
	Health  Health
	Acked   int64
	AckedAt time.Time
	Unsent  int64  // bytes of the stream
	Client  any    // from its Request
	Drop    func() // closes its link
}

// Health says what a replica's offset is worth.
type Health string

// The states of health.
const (
	Syncing   Health = "syncing"   // it has no whole copy until its full sync ends
	Silent    Health = "silent"    // it has stopped acknowledging, however little it lacks
	Streaming Health = "streaming" // its offset is current
)

// silentAfter is three of the acknowledgements that every kind of replica sends once a second.
const silentAfter = 3 * time.Second

// Counters counts the syncs that a server has served.
type Counters struct {
	FullSyncs, PartialSyncs, PartialRefused int64
}

// Status does not block.
func (n *Node) Status() Status {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.status()
}

// ConfirmOffset takes the primary's word, had in another way, that its stream has just ended at offset. A link that has
// brought all of that counts as heard from. A primary that is itself a replica needs this, since it can send no pings.
func (n *Node) ConfirmOffset(offset int64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if l := n.link; l != nil && l.state == LinkUp && n.backlog.End >= offset {
		l.heardAt.Store(time.Now().UnixNano())
	}
}

func (n *Node) status() Status {
	status := Status{Replica: n.isReplica, Whole: n.Snapshots.Whole(), Offset: n.backlog.End, Counters: n.counters}
	status.Epoch, status.Copy, status.Quorum = n.epochs.current, n.copy, n.quorumStatus()
	if l := n.link; l != nil {
		status.Link = LinkStatus{
			Addr: l.to.Addr, State: l.state, HeardAt: time.Unix(0, l.heardAt.Load()),
			DownSince: l.downSince, Err: l.err, Halted: l.halted,
		}
	}
	for _, d := range n.downstream {
		if d.ctx.Err() == nil {
			status.Replicas = append(status.Replicas, d.status())
		}
	}
	return status
}

func (d *downstream) status() ReplicaStatus {
	status := ReplicaStatus{
		Name: d.Name, Host: d.Host, Port: d.Port, State: d.state, Health: d.health(), Acked: d.acked, AckedAt: d.ackedAt,
		Client: d.Client, Drop: func() { d.cancel(errDropped) },
	}
	if d.attached {
		status.Unsent = d.node.backlog.End - d.sent
	}
	return status
}

func (d *downstream) health() Health {
	switch {
	case d.state != ReplicaOnline:
		return Syncing
	case time.Since(d.ackedAt) > silentAfter:
		return Silent
	}
	return Streaming
}

// Memory is the bytes that the backlog holds, for replicas that are behind too. It does not block.
func (n *Node) Memory() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.backlog.Memory()
}
