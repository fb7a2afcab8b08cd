package engine

import (
	"errors"
	"io"
	"net"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/pace"
)

// outputHighWater is the unsent output at which a connection's commands wait. Its input is
// still read, since a client may send a whole pipeline before it reads a reply.
const outputHighWater = 1 << 20

var errLeaseLapsed = errors.New("this server may no longer serve")

// waiting is what keeps a connection from taking its next command.
type waiting uint8

const (
	forNothing      waiting = iota
	forEarlierInput         // of other connections; see awaitEarlierInput
	forPauseEnd
	forMemory
	forKey       // a blocking command
	forGoroutine // an Await
)

// parked is true for the waits that may be long, in which input is still read to notice a client that leaves.
func (w waiting) parked() bool { return w >= forPauseEnd }

// phase is how far a connection's life has come.
type phase uint8

const (
	phaseOpen   phase = iota
	phaseClosed       // the socket is; a run may still be in flight
	phaseEnded        // the session has too
)

// conn is a connection. Only its loop touches it. It has at most one run in
// flight, during which the run's arguments point into the input buffer.
type conn struct {
	loop      *loop
	kind      connKind
	session   *exec.Session
	state     *exec.ConnState
	transport netpoll.Socket
	opFlags   exec.OpFlags // of all its ops

	phase    phase
	reason   error // why it closes
	waiting  waiting
	active   bool // queued for a step
	inFlight bool

	input
	reservations
	out       buffers.Output
	withheld  withheld
	abandoned uint8 // sweeps that have found it so

	// The run.
	sequenced   bool // it has a command for a shard
	streaking   bool // its input last ran out after a step
	pace        pace.Pace
	runEnd      runEnd
	lastCommand *exec.Command

	// What it waits for, or is about to.
	loopsAwaited uint8
	blocked      blocked
	awaited      *exec.Awaited
	hijack       func(net.Conn, []byte)

	movable      bool
	leaving      Diversion
	carried      *carry.Session // as it leaves
	replaying    int            // requests that were answered before it came
	blockedUntil int64          // the deadline of a blocked command that is being carried
}

func (n *conn) closed() bool { return n.phase != phaseOpen }

// Kill closes the connection from any thread.
func (n *conn) Kill(reason error) { n.loop.do(func() { n.close(reason) }) }

// Wake has the connection take a step, from any thread.
func (n *conn) Wake() { n.loop.post(n) }

func (n *conn) deliver(*loop) { n.activate() }

func (n *conn) activate() {
	if !n.active {
		n.active = true
		n.loop.active = append(n.loop.active, n)
	}
}

// step moves the connection on as far as it can go without waiting.
func (n *conn) step() {
	if n.inFlight || n.waiting == forEarlierInput {
		return // it is activated when that ends
	}
	if n.transport == nil {
		return // a push came before the socket did
	}
	n.loop.checkLease()
	if n.waiting == forKey && n.blocked.ended {
		n.unpark()
	}
	if n.closed() {
		n.finishClosing()
		return
	}
	if n.withheld == withholdsReplies {
		return
	}
	if n.movable && n.withheld == withholdsNothing {
		n.prepareToLeave()
	}
	if n.state.HasPushes() && n.withheld == withholdsNothing {
		n.takePushes()
	}
	n.flush()
	parked := n.waiting.parked()
	stalled := parked || n.out.Unsent() >= outputHighWater
	if n.readable && (n.starved || stalled) && n.hijack == nil && !n.closed() {
		n.read()
	}
	switch {
	case n.closed():
	case n.eof && n.waiting == forGoroutine && n.state.Protocol != nil: // netcat ends its input, and then reads the reply
	case n.eof && parked && !n.throttled():
		n.close(io.EOF)
	case n.hijack != nil:
		n.detachWhenFlushed()
	case n.state.Closing.Load() || n.eof && n.starved && n.Backlog() == 0:
		if n.out.Unsent() == 0 {
			n.close(io.EOF)
		}
	case !stalled && !n.starved:
		n.loop.gather(n)
		if !n.inFlight {
			n.afterRun()
		}
	case n.readable:
		n.activate()
	case n.starved && n.In != nil && n.ShouldPark(&n.loop.intake, n.kind.need(n)):
		n.parkInput()
	}
}

// afterRun lets go of the input that has been dealt with, and decides whether another step is needed.
func (n *conn) afterRun() {
	if n.Taken == len(n.In) && n.In != nil {
		if len(n.loop.engine.loops) > 1 && !n.Mapped() {
			cacheline.Claim(n.In)
		}
		n.Drop(&n.loop.intake)
		n.starved = true
	}
	if n.account != nil {
		n.releaseAfterRun()
	}
	if n.deferred && n.starved {
		n.readable, n.deferred = true, n.Backlog() > 0
	}
	if n.awaited != nil {
		n.startAwait()
	}
	if n.readable || !n.starved || n.eof || n.closed() || n.hijack != nil || n.waiting == forKey || n.out.Unsent() > 0 ||
		n.state.Closing.Load() || n.state.HasPushes() {
		n.activate()
	} else if n.In != nil && n.ShouldPark(&n.loop.intake, n.kind.need(n)) {
		n.parkInput()
	}
}

// describe publishes what CLIENT LIST shows.
func (n *conn) describe() {
	s := n.state
	if s.LastCommand.Load() != n.lastCommand {
		s.LastCommand.Store(n.lastCommand)
	}
	connstate.Publish(&s.LastActive, n.loop.wallTime)
	connstate.Publish(&s.Input, n.inputBytes())
	queued, watched := -1, 0
	if s.Block != nil {
		watched = s.Block.Watched()
	}
	if s.InMulti() {
		queued = s.Block.Len()
	}
	connstate.Publish(&s.Queued, int64(queued))
	connstate.Publish(&s.Watched, int64(watched))
}

func (n *conn) closeIfIdle(timeout time.Duration) {
	idle := time.Duration(n.loop.wallTime-n.state.LastActive.Load()) * time.Millisecond
	if idle > timeout && !n.waiting.parked() && !n.state.AwaitsMemory.Load() && !n.inFlight && n.withheld == withholdsNothing &&
		n.kind.isClient() && !n.session.NeverIdle.Load() {
		n.close(exec.ErrIdle)
	}
}

func (n *conn) closeAfterReply(reason error) {
	n.reason = reason
	n.state.Closing.Store(true)
}

// close shuts the socket at once. The session ends when its last command has.
func (n *conn) close(reason error) {
	if !n.closed() {
		if n.transport != nil { // else adopt closes the socket
			n.transport.Close()
		}
		n.leave(reason)
	}
	n.finishClosing()
}

func (n *conn) leave(reason error) {
	n.phase = phaseClosed
	n.state.Gone.Store(true)
	n.state.CancelAwait(reason)
	if n.reason == nil {
		n.reason = reason
	}
	if errors.Is(reason, errInputLimit) || errors.Is(reason, exec.ErrOutputLimit) || errors.Is(reason, errReplyLimit) || errors.Is(reason, errStalled) {
		n.loop.engine.Logger.Warn("closed a client", "client", n.session.RemoteAddr.String(), "because", reason)
	}
	n.loop.engine.Unregister(n.session)
}

func (n *conn) finishClosing() {
	if _, adopted := n.loop.conns[n]; n.phase == phaseEnded || !adopted || n.inFlight {
		return
	}
	n.phase = phaseEnded
	delete(n.loop.conns, n)
	if n.waiting == forKey {
		n.cancelWait(n.blocked.waiter, "")
		n.unpark()
	}
	n.unhold()
	n.DropBlock()
	n.out.Later.Discard()
	n.out = buffers.Output{}
	if k, ok := n.kind.(*link); ok {
		k.raw.Reset(0)
	}
	n.Discard(&n.loop.intake)
	if n.carried != nil {
		n.carried.Rest.Discard()
	}
	if n.account != nil {
		n.releaseAfterRun()
		n.account.Close()
	}
	n.describeOutput()
	if failure := n.state.Failure.Load(); failure != nil { // it outweighs whatever else closed the link meanwhile
		n.reason = *failure
	}
	n.loop.engine.EndSession(n.session, n.reason)
}
