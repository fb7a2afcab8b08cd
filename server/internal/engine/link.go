package engine

import (
	"math"
	"net"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// link is the kind of connection over which a replica applies its primary's stream. Whatever the
// primary took must be applied, so no limit, pause or admission holds it back, and it gets no replies.
type link struct {
	client
	raw journal.Verbatim // taken, and not yet in a batch
}

// ApplyFrom applies the stream that a primary sends over socket, starting with unread, in database db.
// Its commands pass no admission and get no replies, and their bytes become the journal. A
// command that is unknown or malformed ends the session. The caller may go on writing to socket.
func (e *Engine) ApplyFrom(socket net.Conn, unread []byte, db int) (*exec.Session, error) {
	return e.attachLink(e.newConn(socket, ""), new(link), socket, unread, db)
}

func (e *Engine) attachLink(n *conn, kind connKind, socket net.Conn, unread []byte, db int) (*exec.Session, error) {
	n.kind, n.opFlags = kind, exec.OpFromPrimary
	n.state.FromPrimary = true
	n.state.DB.Store(int32(db))
	n.In, n.starved = slices.Clone(unread), len(unread) == 0
	e.greet(n.session) // nothing refuses a link
	n.session.SetAuthenticated(true)
	return n.session, e.attach(n, socket, 0)
}

func (k *link) gather(n *conn) {
	if n.loop.engine.Journal().Full() {
		n.hold()
		return
	}
	n.framer.MaxBulk, k.raw.Overflow = math.MaxInt64, n.loop.engine.Spill.IfEnabled()
	n.beginRun(n.pace.Steady())
	for k.takeRequest(n) == proceed && n.runHasRoom() {
	}
	k.gatherVerbatim(n)
}

func (k *link) takeRequest(n *conn) verdict {
	if k.takeStreak(n) {
		return proceed
	}
	b := n.loop.open
	argsAt := len(b.Args)
	all, size, err := n.framer.Next(n.Unread(), b.Args)
	if err != nil {
		n.closeAfterReply(err)
		return endRun
	}
	if size == 0 {
		n.starved = true
		return notYet
	}
	v := proceed
	b.Args = all
	if len(all) > argsAt {
		v = k.dispatch(n, slices.Clip(all[argsAt:]))
	}
	if v == notYet {
		b.Args = b.Args[:argsAt]
		return v
	}
	switch u := n.state.Upload; {
	case n.state.Imports:
	case u != nil && u.Args != nil:
		b.verbatimUpload = u.Retain() // its bytes may move as it runs
	case size >= intake.LargeBytes:
		k.raw.AddLarge(all[argsAt:], nil, n.state.InMulti())
	default:
		k.raw.Add(n.Unread()[:size], n.state.InMulti())
	}
	n.lastRequest = n.Taken
	n.Taken += size
	return v
}

// takeStreak takes no reads, since the stream gives some of those another meaning.
func (k *link) takeStreak(n *conn) (taken bool) {
	start, e := n.Taken, n.loop.engine
	if n.state.InMulti() || n.framer.Need() > 0 || !e.shortPath || e.Hooks.ShowStreamed.Load() != nil || !n.loop.takeStreak(n, exec.ReadOnly) {
		return false
	}
	if !n.state.Imports {
		k.raw.Add(n.In[start:n.Taken], false)
	}
	return true
}

func (*link) dispatch(n *conn, args [][]byte) verdict {
	l := n.loop
	command, refusal := l.engine.ResolveStreamed(args)
	if refusal != "" {
		n.closeAfterReply(exec.CommandError(refusal))
		return notYet // its bytes must not reach the journal
	}
	path, _ := l.pathOf(n, command)
	if path == wait {
		return notYet
	}
	if (n.Mapped() || n.state.Block != nil) && n.reserveFor(path, command, args) == intake.Wait {
		return notYet
	}
	l.runner.Prepare(n.session, command, args)
	l.runner.ShowStreamed()
	return l.dispatch(n, path, command, args)
}

// gatherVerbatim makes the bytes of the run the journal of its batch, so that
// they count as applied at exactly the batch's place in the sequence.
func (k *link) gatherVerbatim(n *conn) {
	l, b := n.loop, n.loop.open
	if n.state.Imports || !k.raw.HasWhole() && (n.state.Upload == nil || b.verbatimUpload == nil) {
		return
	}
	b.verbatimDB = n.session.DB()
	if n.sequenced {
		b.verbatimDB = b.Ops[len(b.Ops)-1].Block.LastSelected(b.verbatimDB)
	}
	k.raw.MoveWhole(&b.verbatim)
	b.verbatim.Overflow, b.verbatimFrom = k.raw.Overflow, n.state
	if !n.sequenced {
		l.place(l.newOp(n, &l.engine.Nothing, nil), nil)
	}
}

func (*link) answer(*conn, []byte, []resp.Loan) {}

func (*link) abandon(*conn) *resp.Skipper { return nil }

func (*link) maxInput(*modes.Limits) int64 { return 0 }

// adopt leaves the socket a net.Conn, since its owner writes acknowledgements to it.
func (*link) adopt(n *conn, socket net.Conn) netpoll.Socket { return n.usePortable(socket, 256<<10) }

func (*link) isClient() bool { return false }
