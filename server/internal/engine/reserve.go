package engine

import (
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/needs"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

var errNoRoom = errors.New("there was no memory for its request, whose end could not be found")

// reservations are what a connection needs for large requests. Most never have any.
type reservations struct {
	account  *intake.Account
	refusing bool          // the incomplete request has yet to be answered
	skipper  *resp.Skipper // of the rest of that
}

// Account implements intake.Owner.
func (n *conn) Account() *intake.Account {
	if n.account == nil {
		n.account = n.loop.engine.desk.Open(func() { n.loop.do(n.memoryAnswered) }, !n.kind.isClient())
	}
	return n.account
}

func (n *conn) memoryAnswered() {
	if n.waiting == forMemory {
		n.waiting = forNothing
	}
	n.state.AwaitsMemory.Store(false)
	n.state.LastActive.Store(n.loop.wallTime)
	n.readable = true
	n.activate()
}

// lackMemory deals with input that cannot be read. A request that is refused is dropped as it arrives.
func (n *conn) lackMemory(v intake.Verdict) {
	if v == intake.Wait {
		n.state.AwaitsMemory.Store(true)
	} else if n.starved {
		n.refusing, n.starved = true, false
	}
}

// gatherRefused takes the place of gather until the end of a refused request.
func (n *conn) gatherRefused() {
	if n.refusing {
		n.refusing, n.skipper = false, n.kind.abandon(n)
	}
	size, done, err := 0, true, errNoRoom
	if n.skipper != nil {
		size, done, err = n.skipper.Skip(n.Unread())
	}
	if err != nil {
		n.closeAfterReply(err)
	}
	n.Taken, n.starved = n.Taken+size, !done
	if done {
		n.skipper = nil
	}
}

// reserveFor holds the memory that a command needs beyond its request. If it does, the command may be an upload.
func (n *conn) reserveFor(way path, command *exec.Command, args [][]byte) intake.Verdict {
	need := needs.Of(n.loop.engine.Core, n.state.Block, way == intoMulti, command, args, n.Mapped())
	if need.None() {
		return intake.Granted
	}
	account := n.Account()
	account.KeepTurn()
	for p, bytes := range need.Bytes {
		if v := account.Raise(ledger.Purpose(p), bytes, 0); v != intake.Granted {
			if v == intake.Wait {
				n.waiting = forMemory
				n.state.AwaitsMemory.Store(true)
			}
			return v
		}
	}
	if need.Upload {
		if way == asExec {
			args = nil
		}
		n.state.Upload = n.NewUpload(account, args, command.Flags&exec.Stores != 0)
		n.opFlags |= exec.OpUpload
		n.runEnd.commands = 0
	}
	return intake.Granted
}

// releaseAfterRun gives back what the last run held.
func (n *conn) releaseAfterRun() {
	u := n.state.Upload
	if u != nil {
		u.Close()
		n.state.Upload, n.opFlags = nil, n.opFlags&^exec.OpUpload
	}
	if u != nil || n.Taken >= intake.LargeBytes || n.skipper != nil {
		n.Shrink(&n.loop.intake)
	}
	if n.waiting == forMemory || n.state.AwaitsMemory.Load() {
		return // what it holds is for the next
	}
	n.account.Lower(ledger.Writes, 0)
	n.account.Lower(ledger.Transactions, needs.OfBlock(n.state.Block, nil))
	if n.framer.Count() == 0 {
		n.account.Lower(ledger.Scratch, 0)
	}
	if !n.Mapped() {
		n.account.Lower(ledger.Requests, 0)
	}
}
