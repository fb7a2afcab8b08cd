package replication

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// LinkState is how far a replica's link to its primary has come.
type LinkState uint8

// The states of a link.
const (
	LinkDown    LinkState = iota // connecting, refused or given up
	LinkSyncing                  // taking a snapshot
	LinkUp                       // applying the stream
)

const (
	firstRetry = 20 * time.Millisecond
	lastRetry  = 400 * time.Millisecond
	// A failed full sync cost the primary a snapshot, so those are repeated less eagerly.
	lastSyncRetry = 5 * time.Second
	dialTimeout   = 2 * time.Second
	// An offset that has moved is acknowledged every ackTick, and one that has not every second.
	ackTick    = 100 * time.Millisecond
	memoryTick = 25 * time.Millisecond
	readBuffer = 128 << 10
	maxReply   = 64 << 10
)

// link follows one primary, through as many connections as that takes.
type link struct {
	node      *Node
	to        Upstream
	takeover  chan<- error
	ctx       context.Context
	cancel    context.CancelFunc
	done      chan struct{}
	ackWanted chan struct{}
	heardAt   atomic.Int64 // Unix nanoseconds

	// Guarded by node.mu.
	state     LinkState
	downSince time.Time // zero if it has never been up
	err       error
	halted    bool
}

func (l *link) run() {
	defer close(l.done)
	for delay := firstRetry; ; {
		s := session{link: l}
		err := s.run()
		l.answer(err)
		if l.ctx.Err() != nil || !l.failed(err, s.greeting.native) {
			return
		}
		switch {
		case s.streamed && !isFatal(err):
			delay = firstRetry
		case s.greeting.full || s.streamed:
			delay = min(2*delay+lastRetry, lastSyncRetry)
		default:
			delay = min(2*delay, lastRetry)
		}
		if !sleep(l.ctx, delay) {
			return
		}
	}
}

// answer passes on the outcome of the first handshake, if a failover is waiting for it.
func (l *link) answer(err error) {
	if l.takeover != nil {
		l.takeover <- err
		l.takeover = nil
	}
}

// isFatal reports whether the primary has data or commands that this server cannot take.
func isFatal(err error) bool {
	return errors.As(err, new(*CommandError)) || errors.As(err, new(*rdb.UnsupportedError))
}

// failed records why a connection ended, and reports whether another is worth trying.
func (l *link) failed(err error, native bool) (retry bool) {
	n := l.node
	n.mu.Lock()
	defer n.mu.Unlock()
	// Between two of our own servers a full sync repairs whatever went wrong.
	l.halted = isFatal(err) && !native
	switch {
	case errors.Is(err, snapshot.ErrOverfull):
		l.halted = true // each try would cost the primary a snapshot
		n.Log.Error("replication has stopped", "primary", l.to.Addr, "error", err)
	case l.halted:
		n.Log.Error("replication has stopped; remove the cause on the primary, then repeat REPLICAOF", "primary", l.to.Addr, "error", err)
	case l.state != LinkDown || l.err == nil || l.err.Error() != err.Error():
		n.Log.Warn("the link to the primary is down; retrying", "primary", l.to.Addr, "error", err)
	}
	if l.state == LinkUp {
		l.downSince = time.Now()
	}
	l.state, l.err = LinkDown, err
	n.Host.SetUnlinked(true)
	return !l.halted
}

func (l *link) setState(state LinkState) {
	l.node.mu.Lock()
	defer l.node.mu.Unlock()
	l.state, l.err = state, nil
	l.node.Host.SetUnlinked(state != LinkUp)
}

// session is one connection to the primary.
type session struct {
	*link
	conn     net.Conn
	in       *bufio.Reader
	greeting greeting
	early    spool.Spool // the stream that came inside the snapshot and is yet to be applied
	streamed bool
	polling  bool // a read takes only what has arrived
}

func (s *session) run() error {
	ctx, hangUp := context.WithCancelCause(s.ctx)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer hangUp(nil)
	if err := s.connect(ctx); err != nil {
		return err
	}
	defer s.early.Reset()
	if err := s.greet(); err != nil {
		return err
	}
	s.answer(nil)
	helpers.Go(func() { s.acknowledge(ctx) })
	if !s.greeting.full {
		s.resume()
	} else if err := s.fullSync(ctx); err != nil {
		return err
	}
	if s.to.MustFit {
		helpers.Go(func() { s.watchMemory(ctx, hangUp) })
	}
	err := s.stream()
	if cause := context.Cause(ctx); errors.Is(cause, snapshot.ErrOverfull) && !isFatal(err) {
		return cause
	}
	return err
}

// watchMemory hangs up on a primary whose stream has outgrown maxmemory. The data stays whole.
func (s *session) watchMemory(ctx context.Context, hangUp context.CancelCauseFunc) {
	for sleep(ctx, memoryTick) {
		if s.node.Snapshots.Overfull() {
			hangUp(snapshot.ErrOverfull)
		}
	}
}

func (s *session) connect(ctx context.Context) error {
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	dial := s.node.Dial
	if s.to.Plain {
		dial = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	conn, err := dial(dialing, s.to.Addr)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	s.conn = &psync.Conn{Conn: conn, ReadTimeout: s.readTimeout, WriteTimeout: s.timeout, HeardAt: &s.heardAt}
	s.in, s.early = bufio.NewReaderSize(s.conn, readBuffer), s.node.newSpool()
	return nil
}

func (l *link) timeout() time.Duration {
	return cmp.Or(l.to.Timeout, l.node.Config.Current().ReplTimeout)
}

func (s *session) readTimeout() time.Duration {
	if s.polling {
		return 100 * time.Microsecond
	}
	return s.timeout()
}

func (s *session) greet() (err error) {
	n, to := s.node, s.to
	settings := n.Config.Current()
	to.User, to.Password = cmp.Or(to.User, settings.MasterUser), cmp.Or(to.Password, settings.MasterAuth)
	me := Request{ID: "?", Failover: s.takeover != nil, Host: settings.ReplicaAnnounceIP, Port: cmp.Or(settings.ReplicaAnnouncePort, n.Port())}
	if n.Snapshots.Whole() {
		n.mu.Lock()
		me.ID, me.Offset = n.history.ID, n.backlog.End
		n.mu.Unlock()
	}
	s.greeting, err = greet(func(args ...string) (resp.Value, error) {
		if _, err := s.conn.Write(resp.AppendCommandStrings(nil, args...)); err != nil {
			return resp.Value{}, err
		}
		return s.readReply()
	}, to, me)
	if err == nil && !s.greeting.full && me.ID == "?" {
		return errors.New("the primary offered to continue a stream that this server does not have")
	}
	return err
}

func (s *session) readReply() (resp.Value, error) {
	if err := s.skipKeepAlives(); err != nil {
		return resp.Value{}, err
	}
	return resp.ReadReply(s.in, maxReply)
}

// skipKeepAlives reads the newlines that a primary sends while it prepares a snapshot.
func (s *session) skipKeepAlives() error {
	for {
		first, err := s.in.ReadByte()
		if err != nil {
			return err
		}
		if first != '\n' {
			return s.in.UnreadByte()
		}
	}
}

func (s *session) resume() {
	n := s.node
	n.mu.Lock()
	defer n.mu.Unlock()
	if id := s.greeting.id; id != "" && id != n.history.ID {
		n.history.Branch(id, n.backlog.End)
		n.markLog()
		n.dropReplicas(errors.New("the primary has changed")) // they learn its id as they come back
	}
	n.Log.Info("continuing by partial sync", "primary", s.to.Addr, "offset", n.backlog.End)
}

func (s *session) stream() error {
	n := s.node
	s.setState(LinkUp)
	s.streamed = true
	signal(s.ackWanted) // a primary holds the stream back until it hears that the snapshot has ended
	n.mu.Lock()
	db := n.streamDB
	n.mu.Unlock()
	db, err := n.Host.Apply(streamConn{s.conn, s}, db)
	n.mu.Lock()
	n.streamDB, n.streamMoved, n.epochs.coming = db, false, nil
	if errors.As(err, new(*CommandError)) {
		n.history = psync.History{ID: psync.RandomID()} // the data may have strayed, so nothing continues from it
		n.renewCopy()
		n.dropReplicas(err)
	}
	n.mu.Unlock()
	return cmp.Or(err, psync.ErrHungUp)
}

// acknowledge reports the applied offset, or during a full sync only that this server is alive.
func (s *session) acknowledge(ctx context.Context) {
	ticker := time.NewTicker(ackTick)
	defer ticker.Stop()
	var last psync.Ack
	var lastAt time.Time
	for {
		wanted := false
		select {
		case <-ctx.Done():
			return
		case <-s.ackWanted:
			wanted = true
		case <-ticker.C:
		}
		s.node.mu.Lock()
		state, ack := s.state, s.node.ownAck(&s.to)
		s.node.mu.Unlock()
		message := []byte("\n")
		if state == LinkUp {
			if !wanted && ack == last && time.Since(lastAt) < time.Second-ackTick {
				continue
			}
			message, last, lastAt = ack.Encode(), ack, time.Now()
		}
		if _, err := s.conn.Write(message); err != nil {
			return // reading fails too, and reports it
		}
	}
}
