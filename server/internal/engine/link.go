package engine

import (
	"bytes"
	"fmt"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

// link is the state of the connection over which a replica applies its primary's stream.
type link struct {
	raw   []byte // taken, and not yet in a batch
	whole int    // how much of raw ends outside a MULTI
	// failure is of the first command that failed here. Any thread may set it.
	failure atomic.Pointer[error]
}

func (k *link) failed() bool { return k != nil && k.failure.Load() != nil }

// failLink ends the link over a command that worked on the primary, since from here on the data would differ.
func (c *Call) failLink(name string, errorText []byte) {
	text, _, _ := bytes.Cut(errorText, []byte("\r"))
	err := fmt.Errorf("ERR %s failed with: %s", name, text)
	if s := c.Session; s.link.failure.CompareAndSwap(nil, &err) {
		s.closing.Store(true)
		s.kill(err)
	}
}

func (k *link) took(n *conn, request []byte) {
	if k.raw = append(k.raw, request...); !n.inMulti() {
		k.whole = len(k.raw)
	}
}

// gatherVerbatim makes the bytes of the run the journal of its batch, so that
// they count as applied at exactly the batch's place in the sequence.
func (l *loop) gatherVerbatim(n *conn) {
	k, b := n.link, l.open
	if k.whole == 0 {
		return
	}
	if n.sequenced && b.ops[len(b.ops)-1].block != nil && b.ops[len(b.ops)-1].block.local {
		b.verbatimDB = b.ops[len(b.ops)-1].block.lastSelected(n.session.DB())
	} else {
		b.verbatimDB = n.session.DB()
	}
	b.verbatim, b.verbatimLink = append(b.verbatim, k.raw[:k.whole]...), k
	k.raw, k.whole = append(emptied(k.raw, keptBuffer), k.raw[k.whole:]...), 0
	if !n.sequenced {
		l.place(l.newOp(n, &l.engine.nothing, nil), nil)
	}
}

// lastSelected is the database that the block, which has yet to run, will leave selected.
func (b *multiBlock) lastSelected(db int) int {
	for _, q := range b.queued {
		if q.command.Name == "select" {
			if index, ok := resp.ParseInt(b.args[q.first+1]); ok {
				db = int(index)
			}
		}
	}
	return db
}
