package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Carried is what a session needs to go on in another server. It travels between
// versions as JSON, so fields are only added.
type Carried struct {
	ID        int64          `json:"id"`
	Listener  string         `json:"listener"`
	Created   int64          `json:"created"`
	DB        int            `json:"db,omitempty"`
	RESP3     bool           `json:"resp3,omitempty"`
	ReplyMode exec.ReplyMode `json:"replyMode,omitempty"`
	// Listening is true for a client that waits for pushes.
	Listening bool `json:"listening,omitempty"`

	InMulti     bool       `json:"inMulti,omitempty"`
	MultiFailed bool       `json:"multiFailed,omitempty"`
	Watching    bool       `json:"watching,omitempty"`
	Queued      [][][]byte `json:"queued,omitempty"`

	// Unread is the input not yet run, starting with a command that was blocked.
	Unread []byte `json:"unread,omitempty"`
	// BlockedUntil is when that command times out, in Unix milliseconds, or 0.
	BlockedUntil int64 `json:"blockedUntil,omitempty"`

	// Notes hold what Hooks.Export added, by a name of its choosing.
	Notes map[string]json.RawMessage `json:"notes,omitempty"`
}

// Diversion takes over a client, on a goroutine of its own.
type Diversion func(socket net.Conn, session *Carried)

// Divert has every client of a listener in Movable leave at its next command boundary, and
// be given to fn. Nil ends that. A Barrier waits until none of them can begin another command.
func (e *Engine) Divert(fn Diversion) {
	if fn == nil {
		e.diversion.Store(nil)
		return
	}
	e.diversion.Store(&fn)
	for _, l := range e.loops {
		l.do(func() {
			for n := range l.conns {
				if n.movable {
					n.activate()
				}
			}
		})
	}
}

func (n *conn) diverted() bool {
	return n.movable && (n.leaving != nil || n.loop.engine.diversion.Load() != nil)
}

// prepareToLeave brings a diverted connection to a command boundary, and then has it detached.
func (n *conn) prepareToLeave() {
	if n.leaving == nil {
		fn := n.loop.engine.diversion.Load()
		if fn == nil {
			return
		}
		n.leaving = *fn
		if n.waiting == forKey {
			n.cancelWait(n.blocked.waiter, "")
		}
	}
	if n.waiting == forKey || n.waiting == forGoroutine || n.hijack != nil || n.state.Closing.Load() {
		return
	}
	n.unhold()
	carried, fn := n.export(), n.leaving
	n.hijack = func(socket net.Conn, unread []byte) {
		carried.Unread = unread
		fn(socket, carried)
	}
}

// putBack returns a blocked command to the front of the input.
func (n *conn) putBack(args [][]byte, muted bool) {
	n.in, n.taken, n.starved = append(resp.AppendCommand(nil, args...), n.in[n.taken:]...), 0, false
	n.framer.Reset()
	n.muteAgain(muted)
}

func (n *conn) export() *Carried {
	s := n.session
	carried := &Carried{
		ID: s.ID, Listener: s.Listener, Created: s.Created, DB: s.DB(), RESP3: s.RESP3(), ReplyMode: n.state.ReplyMode,
		Listening: s.NeverIdle.Load(), BlockedUntil: n.blockedUntil, Notes: map[string]json.RawMessage{},
	}
	if b := n.state.Block; b != nil {
		carried.InMulti, carried.MultiFailed, carried.Watching = b.Open, b.Failed, b.Watched() > 0 || b.Dirty.Load()
		for i := range b.Len() {
			_, args := b.At(i)
			carried.Queued = append(carried.Queued, args)
		}
	}
	for _, hook := range n.loop.engine.Hooks.Export {
		hook(s, carried.Notes)
	}
	return carried
}

// Adopt serves a client that another server, or this one, diverted. If it fails, the socket is still the caller's.
func (e *Engine) Adopt(socket net.Conn, carried *Carried) error {
	if carried.DB < 0 || carried.DB >= e.Databases || carried.ReplyMode > exec.ReplyOff {
		return fmt.Errorf("cannot adopt a client of database %d with reply mode %d", carried.DB, carried.ReplyMode)
	}
	n := e.newConn(socket, carried.Listener)
	s := n.session
	if carried.ID > 0 && e.Session(carried.ID) == nil {
		s.ID, s.Created = carried.ID, carried.Created // a tracking client may redirect to it
	}
	n.state.DB.Store(int32(carried.DB))
	n.state.RESP3.Store(carried.RESP3)
	n.state.ReplyMode, n.blockedUntil = carried.ReplyMode, carried.BlockedUntil
	n.in, n.starved = slices.Clone(carried.Unread), len(carried.Unread) == 0
	if carried.InMulti || carried.Watching {
		n.state.Block = e.restoreBlock(carried)
	}
	if refusal := e.greet(s); refusal != "" {
		return errors.New(refusal)
	}
	var err error
	for _, hook := range e.Hooks.Import {
		err = errors.Join(err, hook(s, carried.Notes))
	}
	if err == nil {
		err = e.attach(n, socket, 0)
	}
	if err != nil {
		for _, hook := range e.Hooks.Disconnect {
			hook(s)
		}
	}
	return err
}

func (e *Engine) restoreBlock(carried *Carried) *exec.Block {
	b := &exec.Block{Open: carried.InMulti, Failed: carried.MultiFailed}
	b.Dirty.Store(carried.Watching) // the keys were not watched on the way here
	for _, args := range carried.Queued {
		if len(args) == 0 {
			b.Failed = true
		} else if command, refusal := e.Table.Resolve(args); refusal != "" {
			b.Failed = true
		} else {
			b.Enqueue(command, args)
		}
	}
	return b
}
