package engine

import (
	"math"
	"net"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// link is the kind of connection over which a replica applies its primary's stream. Whatever the
// primary took must be applied, so no limit, pause or admission holds it back, and it gets no replies.
type link struct {
	raw   []byte // taken, and not yet in a batch
	whole int    // how much of raw ends outside a MULTI
}

// ApplyFrom applies the stream that a primary sends over socket, starting with unread, in database db.
// Its commands pass no admission and get no replies, and their bytes become the journal. A
// command that is unknown or malformed ends the session. The caller may go on writing to socket.
func (e *Engine) ApplyFrom(socket net.Conn, unread []byte, db int) (*exec.Session, error) {
	n := e.newConn(socket, "")
	n.kind, n.opFlags = new(link), exec.OpFromPrimary
	n.state.FromPrimary = true
	n.state.DB.Store(int32(db))
	n.in, n.starved = slices.Clone(unread), len(unread) == 0
	e.greet(n.session) // nothing refuses a link
	n.session.SetAuthenticated(true)
	return n.session, e.attach(n, socket, 0)
}

func (k *link) gather(n *conn) {
	n.framer.MaxBulk = math.MaxInt64
	n.expectedReply = n.replySize
	n.beginRun(n.quota)
	for k.takeRequest(n) == proceed && n.runHasRoom() {
	}
	k.gatherVerbatim(n)
}

func (k *link) takeRequest(n *conn) verdict {
	if k.takeStreak(n) {
		return proceed
	}
	b := n.loop.open
	argsAt := len(b.args)
	all, size, err := n.framer.Next(n.in[n.taken:], b.args)
	if err != nil {
		n.closeAfterReply(err)
		return endRun
	}
	if size == 0 {
		n.starved = true
		return notYet
	}
	v := proceed
	b.args = all
	if len(all) > argsAt {
		v = k.dispatch(n, slices.Clip(all[argsAt:]))
	}
	if v == notYet {
		b.args = b.args[:argsAt]
		return v
	}
	k.raw = append(k.raw, n.in[n.taken:n.taken+size]...)
	if !n.state.InMulti() {
		k.whole = len(k.raw)
	}
	n.lastRequest = n.taken
	n.taken += size
	return v
}

// takeStreak takes no reads, since the stream gives some of those another meaning.
func (k *link) takeStreak(n *conn) (taken bool) {
	start := n.taken
	if n.state.InMulti() || n.framer.Need() > 0 || !n.loop.engine.shortPath || !n.loop.takeStreak(n, exec.ReadOnly) {
		return false
	}
	k.raw = append(k.raw, n.in[start:n.taken]...)
	k.whole = len(k.raw)
	return true
}

func (*link) dispatch(n *conn, args [][]byte) verdict {
	l := n.loop
	command, refusal := l.engine.Table.Resolve(args)
	if refusal != "" {
		n.closeAfterReply(exec.CommandError(refusal))
		return notYet // its bytes must not reach the journal
	}
	command = l.engine.Table.Streamed(command)
	path, _ := l.pathOf(n, command)
	if path == wait {
		return notYet
	}
	l.runner.Prepare(n.session, command, args)
	return l.dispatch(n, path, command, args)
}

// gatherVerbatim makes the bytes of the run the journal of its batch, so that
// they count as applied at exactly the batch's place in the sequence.
func (k *link) gatherVerbatim(n *conn) {
	l, b := n.loop, n.loop.open
	if k.whole == 0 {
		return
	}
	b.verbatimDB = n.session.DB()
	if n.sequenced {
		b.verbatimDB = lastSelected(b.ops[len(b.ops)-1].Block, b.verbatimDB)
	}
	b.verbatim, b.verbatimFrom = append(b.verbatim, k.raw[:k.whole]...), n.state
	k.raw, k.whole = append(emptied(k.raw, keptBuffer), k.raw[k.whole:]...), 0
	if !n.sequenced {
		l.place(l.newOp(n, &l.engine.Nothing, nil), nil)
	}
}

// lastSelected is the database that a block, which has yet to run, will leave selected.
func lastSelected(block *exec.Block, db int) int {
	if block == nil || !block.Local {
		return db
	}
	for i := range block.Len() {
		if command, args := block.At(i); command.Name == "select" {
			if index, ok := resp.ParseInt(args[1]); ok {
				db = int(index)
			}
		}
	}
	return db
}

func (*link) answer(*conn, []byte, []resp.Loan) {}

func (*link) need(n *conn) int { return n.framer.Need() }

func (*link) maxInput(*exec.Limits) int64 { return 0 }

// adopt leaves the socket a net.Conn, since its owner writes acknowledgements to it.
func (*link) adopt(n *conn, socket net.Conn) netpoll.Socket { return n.usePortable(socket, 256<<10) }

func (*link) isClient() bool { return false }
