// Package carry describes a client's session so that another server can take it over. It touches no socket.
package carry

import (
	"bufio"
	"encoding/json"
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Session is what a client needs to go on in another server. It travels between
// versions as JSON, so fields are only added.
type Session struct {
	ID        int64               `json:"id"`
	Listener  string              `json:"listener"`
	Created   int64               `json:"created"`
	DB        int                 `json:"db,omitempty"`
	RESP3     bool                `json:"resp3,omitempty"`
	ReplyMode connstate.ReplyMode `json:"replyMode,omitempty"`
	// Listening is true for a client that waits for pushes.
	Listening bool `json:"listening,omitempty"`

	InMulti     bool       `json:"inMulti,omitempty"`
	MultiFailed bool       `json:"multiFailed,omitempty"`
	Watching    bool       `json:"watching,omitempty"`
	Queued      [][][]byte `json:"queued,omitempty"`

	// Unread is the input not yet run, starting with a command that was blocked.
	Unread []byte `json:"unread,omitempty"`
	// Rest is the input after Unread, which is too large for the heap. It travels beside the JSON. Whoever has the session last must discard it.
	Rest spill.Queue `json:"-"`
	// Replayed is how many requests at the start of the input belong after Queued, and have had their replies.
	Replayed int `json:"replayed,omitempty"`
	// BlockedUntil is when a blocked command times out, in Unix milliseconds, or 0.
	BlockedUntil int64 `json:"blockedUntil,omitempty"`

	// Notes hold what Hooks.Export added, by a name of its choosing.
	Notes map[string]json.RawMessage `json:"notes,omitempty"`
}

// Export describes a session that is between two commands. The caller adds what only the connection knows.
func Export(e *exec.Core, s *exec.Session, state *exec.ConnState) *Session {
	carried := &Session{
		ID: s.ID, Listener: s.Listener, Created: s.Created, DB: s.DB(), RESP3: s.RESP3(), ReplyMode: state.ReplyMode,
		Listening: s.NeverIdle.Load(), Notes: map[string]json.RawMessage{}, Rest: spill.Queue{Store: &e.Spill},
	}
	if b := state.Block; b != nil {
		carried.InMulti, carried.MultiFailed, carried.Watching = b.Open, b.Failed, b.Watched() > 0 || b.Dirty.Load()
		w := bufio.NewWriter(carried)
		for i := range b.Len() {
			_, args := b.At(i)
			if b.Size > mostInline {
				carried.replay(w, args)
			} else {
				carried.Queued = append(carried.Queued, args)
			}
		}
		_ = w.Flush()
	}
	for _, hook := range e.Hooks.Export {
		hook(s, carried.Notes)
	}
	return carried
}

// Restore makes a new session the carried one, but for its Notes.
func (carried *Session) Restore(e *exec.Core, s *exec.Session, state *exec.ConnState) error {
	if carried.DB < 0 || carried.DB >= e.Databases || carried.ReplyMode > connstate.ReplyOff {
		return fmt.Errorf("cannot adopt a client of database %d with reply mode %d", carried.DB, carried.ReplyMode)
	}
	if carried.ID > 0 && e.Session(carried.ID) == nil {
		s.ID, s.Created = carried.ID, carried.Created // a tracking client may redirect to it
	}
	state.DB.Store(int32(carried.DB))
	state.RESP3.Store(carried.RESP3)
	state.ReplyMode = carried.ReplyMode
	if carried.InMulti || carried.Watching {
		state.Block = carried.block(e)
	}
	return nil
}

func (carried *Session) block(e *exec.Core) *exec.Block {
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
