package replication

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	pingCommand   = "*1\r\n$4\r\nPING\r\n"
	getAckCommand = "*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n"

	upkeepTick = 100 * time.Millisecond
	// nativePing lets our own replicas notice a dead link within a few seconds.
	nativePing = 800 * time.Millisecond
)

// ErrNotPrimary ends a wait for replicas on a server that is no primary, or has ceased to be one.
var ErrNotPrimary = errors.New("this server is not a primary")

// announce wakes those who wait on replicas. n.mu is held.
func (n *Node) announce() {
	n.applyMinReplicas()
	n.applyGuard()
	close(n.acked)
	n.acked = make(chan struct{})
}

// await returns once done, which runs under n.mu, reports true.
func (n *Node) await(ctx context.Context, done func() bool) error {
	for {
		n.mu.Lock()
		finished, changed := done(), n.acked
		n.mu.Unlock()
		if finished {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-n.ctx.Done():
			return n.ctx.Err()
		}
	}
}

// inject adds a command of the primary's own to the stream, if anyone is listening. n.mu is held.
func (n *Node) inject(command string) bool {
	if n.isReplica || n.frozen > 0 || len(n.downstream) == 0 {
		return false
	}
	n.extend([]byte(command), nil)
	return true
}

// askForAcks has the replicas report their offsets once they have reached offset. n.mu is held.
func (n *Node) askForAcks(offset int64) {
	if n.askedAt <= offset && n.inject(getAckCommand) {
		n.askedAt = n.backlog.End
	}
}

// count is the number of online replicas that match. n.mu is held.
func (n *Node) count(match func(*downstream) bool) (count int) {
	for _, d := range n.downstream {
		if d.state == ReplicaOnline && d.ctx.Err() == nil && match(d) {
			count++
		}
	}
	return count
}

// Reach is how many servers have some writes: the replicas that have applied them, or else this server's log and those
// of the replicas.
type Reach struct{ Replicas, OwnLog, ReplicaLogs int }

func (n *Node) reach(offset int64) Reach {
	r := Reach{
		Replicas:    n.count(func(d *downstream) bool { return d.acked >= offset }),
		ReplicaLogs: n.count(func(d *downstream) bool { return d.voted.Synced >= max(offset, 1) }),
	}
	if n.logging.tap != nil && n.logging.tap.confirmed && n.logging.synced >= offset {
		r.OwnLog = 1
	}
	return r
}

// Reach is that of all that the journal has delivered. It does not block.
func (n *Node) Reach() Reach {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.reach(n.writtenEnd)
}

// Wait waits until every write made before the call has the wanted reach, or ctx ends, and returns the reach that it has.
func (n *Node) Wait(ctx context.Context, wanted Reach) (have Reach, err error) {
	n.Host.Settle()
	offset := n.effectsEnd()
	err = n.awaitAcks(ctx, offset, func() bool {
		have = n.reach(offset)
		return have.Replicas >= wanted.Replicas && have.OwnLog >= wanted.OwnLog && have.ReplicaLogs >= wanted.ReplicaLogs
	})
	return have, err
}

// WaitForReplica waits until the replica of that name has applied the stream up to offset.
func (n *Node) WaitForReplica(ctx context.Context, name string, offset int64) error {
	return n.awaitAcks(ctx, offset, func() bool {
		return n.count(func(d *downstream) bool { return d.acked >= offset && d.Name == name }) > 0
	})
}

func (n *Node) awaitAcks(ctx context.Context, offset int64, enough func() bool) error {
	var done bool
	err := n.await(ctx, func() bool {
		done = enough()
		if !done {
			n.askForAcks(offset)
		}
		return done || n.isReplica
	})
	if err == nil && !done {
		return ErrNotPrimary
	}
	return err
}

// Freeze stops the stream: clients' writes, expiry and eviction wait, and no ping is sent. It
// returns the final offset, which the replicas have been asked to acknowledge. A server that is
// made a replica before the release has nothing that its successor lacks, and needs no full sync.
func (n *Node) Freeze() (offset int64, release func()) {
	releaseWrites := n.Host.HoldWrites()
	n.Host.Settle()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.inject(getAckCommand)
	n.frozen++
	return n.backlog.End, sync.OnceFunc(func() {
		n.mu.Lock()
		n.frozen--
		n.mu.Unlock()
		releaseWrites()
	})
}

// Drain stops the stream for good, and waits until every online replica has all of it or ctx ends.
func (n *Node) Drain(ctx context.Context) {
	offset, _ := n.Freeze()
	err := n.await(ctx, func() bool {
		return n.count(func(d *downstream) bool { return !d.Legacy && d.acked < offset }) == 0
	})
	if err != nil {
		n.Log.Warn("stopping before every replica has all the writes")
	}
}

// keepUp pings the replicas, drops silent ones, and applies min-replicas-to-write.
func (n *Node) keepUp() {
	for pingedAt := time.Now(); sleep(n.ctx, upkeepTick); {
		n.mu.Lock()
		if time.Since(pingedAt) >= n.pingPeriod() {
			pingedAt = time.Now()
			n.inject(pingCommand)
		}
		n.dropSilent()
		n.settleGrowth()
		n.applyMinReplicas()
		n.applyGuard()
		n.mu.Unlock()
	}
}

func (n *Node) pingPeriod() time.Duration {
	for _, d := range n.downstream {
		if d.Cache != "" {
			return nativePing
		}
	}
	return n.Config.Current().ReplPingPeriod
}

func (n *Node) dropSilent() {
	timeout := n.Config.Current().ReplTimeout
	for _, d := range n.downstream {
		if d.state == ReplicaOnline && !d.Legacy && time.Since(time.Unix(0, max(d.heardAt.Load(), d.ackedAt.UnixNano()))) > timeout {
			d.cancel(fmt.Errorf("nothing came from it for %v", timeout))
		}
	}
}

func (n *Node) goodReplicas() int {
	maxLag := n.Config.Current().MinReplicasMaxLag
	return n.count(func(d *downstream) bool { return time.Since(d.ackedAt).Truncate(time.Second) <= maxLag })
}

// applyMinReplicas opens or closes the server to writes. n.mu is held.
func (n *Node) applyMinReplicas() {
	s := n.Config.Current()
	lacking := !n.isReplica && s.MinReplicasMaxLag > 0 && n.goodReplicas() < s.MinReplicasToWrite
	if lacking != n.lacking {
		n.lacking = lacking
		n.Host.SetLackingReplicas(lacking)
	}
}
