package cluster

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Script is what the gate knows of a running script or function.
type Script struct {
	// OneSlot is true if it has declared its flags, and allow-cross-slot-keys is not among them.
	OneSlot bool
	Keys    [][]byte

	slot    int
	hasSlot bool
}

// AdmitInScript returns the refusal, if any, of a command that a script calls.
func (g *Gate) AdmitInScript(c *exec.Call, s *Script, command *exec.Command, args [][]byte) (refusal string) {
	r, speaksCluster := g.rules.Load(), client.SpeaksCluster(c.Session)
	if c.FromPrimary() || r == nil || r.unsharded() && !speaksCluster {
		return ""
	}
	n := newNeeds(g.usable.Load())
	n.add(c, command, args)
	switch {
	case n.severalSlots && (speaksCluster || r.hasShards() && !independentKeys(command)):
		return "ERR Command '" + command.Name + "' in script attempted to access keys that don't hash to the same slot"
	case n.sortsAcross != "" && (speaksCluster || r.hasShards()):
		return sortRefusal(n.sortsAcross)
	case speaksCluster && n.swaps:
		return errSwap
	case n.unserved != noSlot:
		return "ERR Script attempted to access a non local key in a cluster node"
	case speaksCluster && s.OneSlot && n.slot != noSlot && !s.staysIn(n.slot):
		return "ERR Script attempted to access keys that do not hash to the same slot"
	}
	return ""
}

// staysIn reports whether a slot is that of the script's keys, or of the first key that it touched.
func (s *Script) staysIn(slot int) bool {
	if !s.hasSlot {
		s.slot, s.hasSlot = slot, true
		if len(s.Keys) > 0 {
			s.slot = control.SlotOf(s.Keys[0])
		}
	}
	return slot == s.slot
}
