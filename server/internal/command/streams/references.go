package streams

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

// references says what removing an entry does about the groups that still refer to it.
type references uint8

const (
	unspecified references = iota // and so kept
	keepReferences
	deleteReferences
	onlyAcknowledged
)

// parse reports whether arg is the first choice that it was given.
func (r *references) parse(arg []byte) bool {
	option := slices.IndexFunc([]string{"keepref", "delref", "acked"}, func(word string) bool { return exec.Is(arg, word) })
	if option < 0 || *r != unspecified {
		return false
	}
	*r = keepReferences + references(option)
	return true
}

// acknowledge drops a pending entry of the command's key.
func acknowledge(c *exec.Call, g stream.Group, id stream.ID) (wasPending bool) {
	wasPending = g.Acknowledge(id)
	if !wasPending {
		return false
	}
	c.Dirty()
	if c.Journaling() {
		w := collection.Effect(c, "XACK", c.Args[1], 2)
		w.Bulk(g.Name())
		writeID(w, id)
	}
	return true
}

func acknowledgeInAll(c *exec.Call, s stream.Stream, id stream.ID) {
	for i := range s.GroupCount() {
		acknowledge(c, s.GroupAt(i), id)
	}
}

// verdictOfGroups lets an entry go only if every group has read and acknowledged it.
func verdictOfGroups(s stream.Stream, id stream.ID) stream.Verdict {
	verdict := stream.Remove
	for i := range s.GroupCount() {
		g := s.GroupAt(i)
		if g.Position().LastID.Less(id) {
			return stream.KeepTheRest
		}
		if _, pending := g.Pending(id); pending {
			verdict = stream.Keep
		}
	}
	return verdict
}
