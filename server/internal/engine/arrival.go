package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Loops read their sockets independently, so a request can overtake one that reached another loop first.
// Clients notice that in one case: many return from Subscribe as soon as they have written the command.
// So a PUBLISH first lets every loop serve the input that is already waiting for it.

const (
	publishing = exec.PubSub | exec.Ordered
	// arrivalChecks is how many such checks are made after each tick or subscription. A check costs a system
	// call and a message to each busy loop, which a flood of messages must not pay every time.
	arrivalChecks = 500
)

func (e *Engine) allowArrivalChecks() { e.arrivalChecksLeft.Store(arrivalChecks) }

// awaitEarlierInput reports whether the connection must wait for some loops, the last of which activates it.
// One check covers all that the connection has read.
func (l *loop) awaitEarlierInput(n *conn) bool {
	e := l.engine
	if n.arrivalChecked || e.arrivalChecksLeft.Load() <= 0 {
		return false
	}
	e.arrivalChecksLeft.Add(-1)
	n.arrivalChecked = true
	served := func() {
		n.loopsAwaited--
		if n.loopsAwaited == 0 {
			n.waiting = forNothing
			n.activate()
		}
	}
	for index := range exec.EachShard(l.poller.WithInput(e.pollers)) {
		n.waiting = forEarlierInput
		n.loopsAwaited++
		other := e.loops[index]
		other.do(func() {
			other.poller.Wait(0)
			other.servesAll = true
			other.do(func() { l.do(served) }) // mail is next read once this turn has served the connections
		})
	}
	return n.loopsAwaited > 0
}
