package cluster

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const noSlot = -1

// needs is what a command, or a whole transaction, asks of the slots.
type needs struct {
	rules *Rules

	slot         int // of its first key or shard channel
	severalSlots bool
	unserved     int  // a slot that is neither served nor held
	held         bool // it may touch a held slot
	hasKeys      bool // and not only shard channels
	writes       bool
	allKeys      bool // it lists, counts or flushes a database
	swaps        bool
	sortsAcross  string // the option of SORT whose pattern may name keys of other slots
}

func newNeeds(r *Rules) needs { return needs{rules: r, slot: noSlot, unserved: noSlot} }

func (n *needs) add(c *exec.Call, command *exec.Command, args [][]byte) {
	n.writes = n.writes || command.Flags&exec.Write != 0
	if command.Flags&exec.PubSub != 0 {
		n.addChannels(command, args)
		return
	}
	positions := c.KeyPositions(command, args)
	for _, at := range positions {
		n.addName(args[at])
		n.hasKeys = true
	}
	switch {
	case command.RunsScript():
		n.held = n.held || n.rules.holdsAny && command.Whole(args)
	case command.NeedsAllShards != nil && len(positions) > 0:
		n.addSortPatterns(args)
	case command.Flags&exec.AllShards != 0:
		n.allKeys = n.allKeys || command.Group != "scripting"
		n.swaps = n.swaps || command.Name == "swapdb"
		n.held = n.held || n.rules.holdsAny && command.Flags&exec.Write != 0
	}
}

func (n *needs) addChannels(command *exec.Command, args [][]byte) {
	switch command.Name {
	case "spublish":
		n.addName(args[1])
		n.writes = true // only the primary reaches every subscriber
	case "ssubscribe":
		for _, name := range args[1:] {
			n.addName(name)
		}
	}
}

func (n *needs) addName(name []byte) {
	slot := control.SlotOf(name)
	if n.slot == noSlot {
		n.slot = slot
	}
	n.severalSlots = n.severalSlots || slot != n.slot
	switch {
	case n.rules.Served.Has(slot):
	case n.rules.Held.Has(slot):
		n.held = true
	default:
		n.unserved = slot
	}
}

// addTransaction also fails the watch on a key that has left, since nothing here would see it change.
func (n *needs) addTransaction(c *exec.Call, block *exec.Block) {
	for i := range block.Len() {
		command, args := block.At(i)
		n.add(c, command, args)
	}
	for _, key := range block.Keys {
		if slot := control.SlotOf(key.Name); n.rules.Held.Has(slot) {
			n.held = true
		} else if !n.rules.Served.Has(slot) {
			block.Dirty.Store(true)
		}
	}
}

// addSortPatterns allows the patterns whose hash tag comes before the *, and is in the slot of the sorted key.
func (n *needs) addSortPatterns(args [][]byte) {
	for i := 2; i+1 < len(args); i++ {
		option := "BY"
		switch {
		case exec.Is(args[i], "store"):
			i++
			continue
		case exec.Is(args[i], "get"):
			option = "GET"
		case !exec.Is(args[i], "by"):
			continue
		}
		i++
		fixed, _, namesKeys := bytes.Cut(args[i], []byte("*"))
		if namesKeys && n.sortsAcross == "" && (control.HashTag(fixed) == nil || control.SlotOf(fixed) != control.SlotOf(args[1])) {
			n.sortsAcross = option
		}
	}
	n.held = n.held || n.sortsAcross != "" && n.rules.holdsAny
}

func sortRefusal(option string) string {
	return "ERR " + option + " option of SORT denied in Cluster mode when keys formed by the pattern may be in different slots."
}
