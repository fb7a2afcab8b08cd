// Package cluster is the server as a Redis Cluster client sees it: the CLUSTER commands, and the gate that keeps each
// command to the slots which the server may serve. It changes no key, and decides nothing about who owns a slot.
package cluster

import (
	"crypto/sha1" //nolint:gosec // for ids of Redis's length
	"encoding/hex"
	"fmt"
	"iter"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// nobody is the owner of a slot that the map gives to no shard.
const nobody = -1

// A Layout is the slot map as clients are told it. It never changes once made.
type Layout struct {
	revision int64
	self     int
	shards   []shard
	owners   [control.SlotCount]int16
}

type shard struct {
	id    string
	slots control.Slots
	nodes []node // the primary first
}

type node struct {
	control.Node
	id string
}

// Addr leaves an IPv6 address without brackets, as Redis does.
func (n *node) addr() string { return n.Host + ":" + strconv.Itoa(n.Port) }

// NewLayout returns the layout of a map.
func NewLayout(m *control.Cluster) *Layout {
	l := &Layout{revision: m.Revision, self: m.Self}
	for slot := range l.owners {
		l.owners[slot] = nobody
	}
	for index, from := range m.Shards {
		s := shard{id: idOf(m.ID, index), slots: from.Slots}
		for _, n := range append([]control.Node{from.Primary}, from.Replicas...) {
			s.nodes = append(s.nodes, node{n, s.nodeID(n.Pod)})
		}
		for first, last := range from.Slots.Ranges() {
			for slot := first; slot <= last; slot++ {
				l.owners[slot] = int16(index)
			}
		}
		l.shards = append(l.shards, s)
	}
	return l
}

// idOf makes an id that every server of the cache agrees on.
func idOf(parent string, name any) string {
	sum := sha1.Sum(fmt.Appendf(nil, "%s/%v", parent, name)) //nolint:gosec // not a secret
	return hex.EncodeToString(sum[:])
}

// nodeID is that of a replica, or with "" that of the primary, whichever pod that is.
func (s *shard) nodeID(pod string) string { return idOf(s.id, pod) }

// Elsewhere returns the slots of the other shards.
func (l *Layout) Elsewhere() (slots control.Slots) {
	for index := range l.shards {
		if index != l.self {
			slots = slots.Union(l.shards[index].slots)
		}
	}
	return slots
}

// slotRange is a row of slots that one shard owns.
type slotRange struct {
	first, last int
	owner       *shard
}

// ranges yields them in the order of their slots.
func (l *Layout) ranges() iter.Seq[slotRange] {
	return func(yield func(slotRange) bool) {
		for first, end := 0, 0; first < control.SlotCount; first = end {
			owner := l.owners[first]
			for end < control.SlotCount && l.owners[end] == owner {
				end++
			}
			if owner != nobody && !yield(slotRange{first, end - 1, &l.shards[owner]}) {
				return
			}
		}
	}
}
