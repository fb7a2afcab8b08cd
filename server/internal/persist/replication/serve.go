package replication

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/catchup"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// replicaPatience is how long writes are throttled for a replica that takes nothing.
	replicaPatience = 1500 * time.Millisecond
	// During a full sync Redis and Valkey speak only once a second, and not at all while they sync their file.
	loadingPeerPatience = 5 * time.Second
)

var errTooFarBehind = errors.New("it fell too far behind; see client-output-buffer-limit")

// ReplicaState is how far one of this server's replicas has come, under Redis's names.
type ReplicaState string

// The states of a replica.
const (
	ReplicaWaiting ReplicaState = "wait_bgsave"
	ReplicaLoading ReplicaState = "send_bulk"
	ReplicaOnline  ReplicaState = "online"
)

// downstream is the link to one replica.
type downstream struct {
	Request
	node   *Node
	conn   net.Conn
	ctx    context.Context
	cancel context.CancelCauseFunc
	lag
	wake    chan struct{}
	heardAt atomic.Int64
	spooled *catchup.Spool // during a full sync

	// Guarded by node.mu.
	state    ReplicaState
	attached bool  // it has a place in the backlog, which is kept from sent on
	sent     int64 // offset
	acked    int64 // offset
	ackedAt  time.Time
	vote
}

// Serve takes over the connection of a replica that has asked for a sync. It does not block.
func (n *Node) Serve(conn net.Conn, request Request) {
	host, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
	request.Host = cmp.Or(request.Host, host)
	d := &downstream{Request: request, node: n, state: ReplicaWaiting, wake: make(chan struct{}, 1)}
	d.conn = &psync.Conn{Conn: conn, ReadTimeout: d.readTimeout, WriteTimeout: d.timeout, HeardAt: &d.heardAt}
	d.gauge = n.Throttle.Gauge(streamLimit(n.Config.Current()), replicaPatience)
	d.ctx, d.cancel = context.WithCancelCause(n.ctx)
	context.AfterFunc(d.ctx, func() {
		d.gauge.Close()
		_ = conn.Close()
	})
	n.mu.Lock()
	defer n.mu.Unlock()
	n.spawn(d.run)
}

func (d *downstream) timeout() time.Duration { return d.node.Config.Current().ReplTimeout }

// readTimeout is endless, since only a replica that is online need speak; keepUp watches those.
func (d *downstream) readTimeout() time.Duration { return 100 * 365 * 24 * time.Hour }

func (d *downstream) label() string {
	return cmp.Or(d.Name, net.JoinHostPort(d.Host, strconv.Itoa(d.Port)))
}

func (d *downstream) run() {
	n := d.node
	var listening sync.WaitGroup
	listening.Go(func() { d.cancel(d.listen()) })
	d.cancel(d.serve())
	listening.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.downstream = slices.DeleteFunc(n.downstream, func(other *downstream) bool { return other == d })
	n.trimBacklog()
	n.announce()
	if why := context.Cause(d.ctx); !errors.Is(why, context.Canceled) {
		n.Log.Warn("a replica's link has ended", "replica", d.label(), "reason", why)
	}
}

func (d *downstream) serve() error {
	n := d.node
	if err := d.enrol(); err != nil {
		return d.refuse(err)
	}
	n.StartJournal()
	if reply, ok := d.resume(); ok {
		n.Log.Info("a replica continues by partial sync", "replica", d.label(), "offset", d.Offset)
		if _, err := io.WriteString(d.conn, reply); err != nil {
			return err
		}
	} else if err := d.fullSync(); err != nil || d.SnapshotOnly {
		return err
	}
	for {
		if err := d.flush(math.MaxInt64, d.conn.Write); err != nil {
			return err
		}
		if err := d.sleep(); err != nil {
			return err
		}
	}
}

func (d *downstream) sleep() error {
	select {
	case <-d.wake:
		return nil
	case <-d.ctx.Done():
		return context.Cause(d.ctx)
	}
}

func (d *downstream) refuse(why error) error {
	var reply resp.Writer
	reply.Error(why.Error())
	_, _ = d.conn.Write(reply.Buf) // the link ends either way
	return fmt.Errorf("its sync was refused: %w", why)
}

// enrol lists the replica, unless it must be refused. An error's text is the reply.
func (d *downstream) enrol() error {
	n := d.node
	n.mu.Lock()
	admit, ownID := n.admit, n.history.ID
	n.mu.Unlock()
	if admit != nil {
		if err := admit(d.Request); err != nil {
			return err
		}
	}
	if d.Failover {
		if d.ID != ownID {
			return errors.New("ERR PSYNC FAILOVER replid must match my replid.") //nolint:staticcheck // Redis's text.
		}
		n.Promote()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.Snapshots.Loading() {
		return errors.New("LOADING Redis is loading the dataset in memory")
	}
	if n.isReplica && (n.link == nil || n.link.state != LinkUp || !n.Snapshots.Whole()) {
		return errors.New("NOMASTERLINK Can't SYNC while not connected with my master")
	}
	d.ackedAt = time.Now()
	n.downstream = append(n.downstream, d)
	return nil
}

// resume attaches a replica whose missing bytes are all in the backlog, and returns the reply.
func (d *downstream) resume() (reply string, ok bool) {
	n := d.node
	n.mu.Lock()
	defer n.mu.Unlock()
	if d.Legacy || d.ID == "?" || d.SnapshotOnly {
		return "", false
	}
	if !n.history.Includes(d.ID, d.Offset) || !n.backlog.Holds(d.Offset) || d.cannotTake(d.Offset) != nil {
		n.counters.PartialRefused++
		return "", false
	}
	n.counters.PartialSyncs++
	d.attach(d.Offset)
	d.state, d.acked = ReplicaOnline, d.Offset
	n.announce()
	if d.Branches {
		return "+CONTINUE " + n.history.ID + "\r\n", true
	}
	return "+CONTINUE\r\n", true
}

// cannotTake returns why the replica must not be sent the stream from an offset on, or nil. node.mu is held.
func (d *downstream) cannotTake(offset int64) error {
	if offset < d.node.nativeEnd && !d.Native {
		return d.node.nativeCause
	}
	return cmp.Or(d.featureLackedFrom(offset), d.node.relayed.refusal(&d.Request, offset))
}

// attach gives the replica its place in the backlog. node.mu is held.
func (d *downstream) attach(offset int64) {
	d.attached, d.sent = true, offset
	d.node.relayed.attach(&d.Request)
	d.gauge.Add(int(d.node.backlog.End - offset))
}

// flush passes on what the stream holds now, up to about limit bytes.
func (d *downstream) flush(limit int64, send func([]byte) (int, error)) error {
	n := d.node
	n.mu.Lock()
	defer n.mu.Unlock()
	var scratch []byte
	for end := d.sent + min(limit, n.backlog.End-d.sent); d.sent < end && d.ctx.Err() == nil; {
		s := n.backlog.At(d.sent)
		n.mu.Unlock()
		data, err := s.From(d.sent, &scratch)
		if err == nil {
			_, err = send(data)
		}
		d.gauge.Remove(len(data))
		n.mu.Lock()
		d.sent += int64(len(data))
		if s.Lender != nil {
			d.lent = max(d.lent-int64(len(data)), 0)
			n.trimBacklog()
		}
		if err != nil {
			return err
		}
	}
	return context.Cause(d.ctx)
}

// listen reads acknowledgements until the connection fails.
func (d *downstream) listen() error {
	in := bufio.NewReader(d.conn)
	for {
		next, err := in.Peek(1)
		if err != nil {
			return err
		}
		if next[0] != '*' { // a newline, from a replica that is busy loading
			_, _ = in.Discard(1) // it is buffered
			d.stillLoading()
			continue
		}
		command, err := resp.ReadReply(in, maxReply)
		if err != nil {
			return err
		}
		if ack, ok := psync.ParseAck(command.Elems); ok {
			d.acknowledged(ack)
		}
	}
}

// enter moves a replica through its full sync. node.mu is held.
func (d *downstream) enter(state ReplicaState) {
	patience := replicaPatience
	d.state = state
	if state == ReplicaLoading && !d.Native {
		patience = loadingPeerPatience
	}
	d.gauge.SetPatience(patience)
}

func (d *downstream) stillLoading() {
	d.node.mu.Lock()
	defer d.node.mu.Unlock()
	if d.state != ReplicaOnline {
		d.gauge.Remove(0)
	}
}

func (d *downstream) acknowledged(ack psync.Ack) {
	n := d.node
	n.mu.Lock()
	defer n.mu.Unlock()
	if d.state == ReplicaWaiting {
		return
	}
	if d.state != ReplicaOnline {
		d.enter(ReplicaOnline)
	}
	d.acked, d.ackedAt = max(d.acked, ack.Offset), time.Now()
	d.record(ack, n.writtenEnd, d.ackedAt)
	n.announce()
}
