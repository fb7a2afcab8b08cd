package engine

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

// outputHighWater is the unsent output at which a connection's commands wait. Its input is
// still read, since a client may send a whole pipeline before it reads a reply.
const outputHighWater = 1 << 20

var (
	errLeaseLapsed = errors.New("this server may no longer serve")
	errIdle        = errors.New("it was idle for longer than timeout")
)

// conn is a client's connection. Only its loop touches it. It has at most one run in
// flight, during which the run's arguments point into the input buffer.
type conn struct {
	loop      *loop
	session   *Session
	transport transport
	framer    resp.Framer
	protocol  Protocol // in place of framer, if set
	link      *link

	in          []byte
	taken       int // bytes of in that have been dispatched
	lastRequest int // where the last of those requests starts
	inputSize   int // what the last buffer held, to size the next
	out         []byte
	sent        int
	quota       int
	replySize   int

	active    bool // queued for a step
	readable  bool
	hungUp    bool // the peer has closed its side, so a short read does not mean that the socket is drained
	eof       bool
	starved   bool // in holds no whole request
	inFlight  bool
	sequenced bool // the run being gathered has a command for a shard
	held      bool // by a pause
	awaiting  bool
	closed    bool
	reason    error

	arrivalChecked bool // since the last read; see awaitEarlierInput
	loopsAwaited   uint8

	block       *multiBlock
	waiter      *waiter
	await       func(context.Context, *resp.Writer)
	repeat      func() [][]byte // set while an AwaitRepeatable runs
	awaitMuted  bool
	hijack      func(net.Conn, []byte)
	lastCommand *Command

	movable      bool
	leaving      Diversion
	blockedUntil int64 // the deadline of a blocked command that is being carried
}

func (n *conn) activate() {
	if !n.active {
		n.active = true
		n.loop.active = append(n.loop.active, n)
	}
}

// ready is called by the transport when the socket has changed.
func (n *conn) ready(readable, hungUp bool) {
	n.readable = n.readable || readable || hungUp
	if hungUp {
		n.hungUp = true
		n.session.gone.Store(true)
	}
	n.activate()
}

// step moves the connection on as far as it can go without waiting.
func (n *conn) step() {
	if n.inFlight || n.loopsAwaited > 0 {
		return // it is activated when that ends
	}
	if n.transport == nil {
		return // a push came before the socket did
	}
	if n.loop.checkLease(); n.waiter != nil && n.waiter.ended {
		n.unpark()
	}
	if n.closed {
		n.finishClosing()
		return
	}
	if n.movable {
		n.prepareToLeave()
	}
	if n.session.hasPushes.Load() {
		n.queue(n.session.takePushes())
	}
	n.flush()
	parked := n.waiter != nil || n.awaiting || n.held
	stalled := parked || len(n.out)-n.sent >= outputHighWater
	if n.readable && (n.starved || stalled) && n.hijack == nil && !n.closed {
		n.read()
	}
	switch {
	case n.closed:
	case n.eof && parked:
		n.close(io.EOF)
	case n.hijack != nil:
		n.detachWhenFlushed()
	case n.session.closing.Load() || n.eof && n.starved:
		if len(n.out) == 0 {
			n.close(io.EOF)
		}
	case !stalled && !n.starved:
		if n.loop.gather(n); !n.inFlight {
			n.afterRun()
		}
	case n.readable:
		n.activate()
	}
}

// afterRun lets go of the input that has been dealt with, and decides whether another step is needed.
func (n *conn) afterRun() {
	if n.taken == len(n.in) && n.in != nil {
		n.loop.buffers.put(n.in)
		n.in, n.taken, n.starved, n.inputSize = nil, 0, true, len(n.in)
	}
	if fn := n.await; fn != nil {
		n.await = nil
		n.startAwait(fn)
	}
	if n.readable || !n.starved || n.eof || n.closed || n.hijack != nil || n.waiter != nil || len(n.out) > 0 ||
		n.session.closing.Load() || n.session.hasPushes.Load() {
		n.activate()
	}
}

func (n *conn) read() {
	unread := len(n.in) - n.taken
	if n.tooMuchInput(unread) {
		n.close(errInputLimit)
		return
	}
	if n.in == nil {
		n.in = n.loop.buffers.get(min(n.inputSize+1, keptBuffer))
	} else if room := cap(n.in) - len(n.in); room == 0 || room < n.taken {
		// A buffer grows as bytes arrive, never by a length that the client only declared.
		size := 2 * unread
		if need := n.need(); need > unread {
			size = min(max(need, unread+unread/4), 4*unread)
		}
		n.in, n.taken = n.loop.buffers.regrow(n.in, n.taken, size+1), 0
	}
	room := n.in[len(n.in):cap(n.in)]
	count, err := n.transport.read(room)
	n.in, n.arrivalChecked = n.in[:len(n.in)+count], false
	n.loop.stats.pendingInput += int64(count)
	if count > 0 && unread > 0 {
		n.describeBacklog()
	}
	n.starved = n.starved && count == 0
	n.readable = count == len(room) || count > 0 && n.hungUp
	switch {
	case errors.Is(err, io.EOF):
		n.eof, n.readable = true, false
		n.session.gone.Store(true)
	case err != nil:
		n.close(err)
	case len(n.in) == 0:
		n.loop.buffers.put(n.in)
		n.in = nil
	}
}

// send writes data straight to the socket if nothing is queued, and queues what does not fit.
func (n *conn) send(data []byte) {
	if len(n.out) == 0 && len(data) > 0 && !n.closed {
		data = data[n.write(data):]
	}
	n.queue(data)
}

func (n *conn) write(data []byte) int {
	count, err := n.transport.write(data)
	n.loop.stats.pendingOutput += int64(count)
	if err != nil {
		n.close(err)
	}
	return count
}

func (n *conn) queue(data []byte) {
	if len(data) == 0 || n.closed {
		return
	}
	if len(n.out)+len(data) > cap(n.out) {
		unsent := len(n.out) - n.sent
		n.out, n.sent = n.loop.buffers.regrow(n.out, n.sent, unsent+max(unsent, len(data))), 0
	}
	n.out = append(n.out, data...)
	n.session.output.Store(int64(len(n.out) - n.sent))
}

func (n *conn) flush() {
	if len(n.out) == 0 {
		return
	}
	count := n.write(n.out[n.sent:])
	if count > 0 {
		publish(&n.session.lastActive, n.loop.wallTime) // a long download, or a long wait just ended, is not idleness
	}
	if n.sent += count; n.sent >= len(n.out) {
		n.loop.buffers.put(n.out)
		n.out, n.sent = nil, 0
	}
	n.session.output.Store(int64(len(n.out) - n.sent))
}

// hold parks the connection until a pause ends.
func (n *conn) hold() {
	n.held = true
	n.loop.engine.stats.blocked.Add(1)
	n.loop.held = append(n.loop.held, func() {
		if n.unhold() {
			n.activate()
		}
	})
}

func (n *conn) unhold() (was bool) {
	if was, n.held = n.held, false; was {
		n.loop.engine.stats.blocked.Add(-1)
	}
	return was
}

func (n *conn) muteIfAsked(ops []op) {
	s := n.session
	if s.replyMode == ReplyOn {
		return
	}
	for i := range ops {
		ops[i].flags |= opMuted
	}
	if s.replyMode != ReplyOff {
		s.replyMode-- // ReplySkip covers itself and the next command
	}
}

// muteAgain keeps a command silent that was skipped, and is to be dispatched once more.
func (n *conn) muteAgain(wasMuted bool) {
	if wasMuted && n.session.replyMode == ReplyOn {
		n.session.replyMode = replySkipNext
	}
}

// describe publishes what CLIENT LIST shows.
func (n *conn) describe() {
	s := n.session
	if s.lastCommand.Load() != n.lastCommand {
		s.lastCommand.Store(n.lastCommand)
	}
	publish(&s.lastActive, n.loop.wallTime)
	publish(&s.input, n.inputBytes())
	queued, watched := -1, 0
	if n.block != nil {
		if watched = len(n.block.watched); n.block.open {
			queued = len(n.block.queued)
		}
	}
	publish(&s.queued, int64(queued))
	publish(&s.watched, int64(watched))
}

func (n *conn) closeIfIdle(timeout time.Duration) {
	idle := time.Duration(n.loop.wallTime-n.session.lastActive.Load()) * time.Millisecond
	if idle > timeout && n.waiter == nil && !n.awaiting && !n.held && !n.inFlight && n.link == nil && !n.session.NeverIdle.Load() {
		n.close(errIdle)
	}
}

func (n *conn) closeAfterReply(reason error) {
	n.reason = reason
	n.session.closing.Store(true)
}

// close shuts the socket at once. The session ends when its last command has.
func (n *conn) close(reason error) {
	if !n.closed {
		if n.transport != nil { // else adopt closes the socket
			n.transport.close()
		}
		n.leave(reason)
	}
	n.finishClosing()
}

func (n *conn) leave(reason error) {
	n.closed = true
	n.session.gone.Store(true)
	n.session.cancelAwait(reason)
	if n.reason == nil {
		n.reason = reason
	}
	if errors.Is(reason, errInputLimit) || errors.Is(reason, ErrOutputLimit) || errors.Is(reason, errReplyLimit) {
		n.loop.engine.Logger.Warn("closed a client", "client", n.session.RemoteAddr.String(), "because", reason)
	}
	n.loop.engine.sessions.remove(n.session)
}

func (n *conn) finishClosing() {
	if _, known := n.loop.conns[n]; !known || n.inFlight {
		return
	}
	delete(n.loop.conns, n)
	if n.waiter != nil {
		n.waiter.cancel("")
		n.unpark()
	}
	n.unhold()
	n.dropBlock()
	n.in, n.taken, n.out, n.sent = nil, 0, nil, 0
	for _, hook := range n.loop.engine.Hooks.Disconnect {
		hook(n.session)
	}
	if n.link.failed() { // it outweighs whatever else closed the link meanwhile
		n.reason = *n.link.failure.Load()
	}
	n.session.end(n.reason)
}
