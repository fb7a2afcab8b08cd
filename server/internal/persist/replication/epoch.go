package replication

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// An epoch is the operator's number for one primary's time in office. Under a quorum the primary announces its epoch in the
// stream, so that whoever has one of its writes knows that it has. The record is the argument of a PING, which any replica
// takes. It names the cache, since a stream may come from another one, and its own offset, since a PING runs
// ahead of the commands before it.
const epochRecord = "dfcache-epoch %s %d %d"

type epochs struct {
	current   int64        // that of the data
	announced int64        // by this server
	coming    []epochStart // read from the stream, and not yet reached by the backlog
}

type epochStart struct{ epoch, offset int64 }

// announceEpoch is for a primary. n.mu is held.
func (n *Node) announceEpoch() {
	if e := &n.epochs; e.announced != e.current && n.frozen == 0 {
		e.announced = e.current
		n.extend(resp.AppendCommandStrings(nil, "PING", fmt.Sprintf(epochRecord, n.ownPrefix(), e.current, n.backlog.End)), nil)
		n.writtenEnd = n.backlog.End
	}
}

// NotePing takes the argument of a PING in the primary's stream, or in the log. It does not block.
func (n *Node) NotePing(arg []byte) {
	var cache string
	var start epochStart
	_, err := fmt.Sscanf(string(arg), epochRecord, &cache, &start.epoch, &start.offset)
	n.mu.Lock()
	defer n.mu.Unlock()
	if err == nil && cache == n.ownPrefix() {
		n.epochs.coming = append(n.epochs.coming, start)
	}
}

// enterEpochs follows each extension of a replica's backlog. n.mu is held.
func (n *Node) enterEpochs() {
	n.epochs.coming = slices.DeleteFunc(n.epochs.coming, func(start epochStart) bool {
		if start.offset < n.backlog.End {
			n.setEpoch(max(start.epoch, n.epochs.current))
		}
		return start.offset < n.backlog.End
	})
}

// raiseEpochIn follows the replay of a log, which may end between a record and the mark that goes with it.
func (n *Node) raiseEpochIn(notes snapshot.Notes) {
	n.mu.Lock()
	defer n.mu.Unlock()
	epoch, _ := notes.Int(snapshot.NoteEpoch)
	for _, start := range n.epochs.coming {
		epoch = max(epoch, start.epoch)
	}
	notes[snapshot.NoteEpoch] = strconv.FormatInt(max(epoch, n.epochs.current), 10)
}

func (n *Node) setEpoch(epoch int64) {
	if epoch != n.epochs.current {
		n.epochs.current = epoch
		n.markLog()
	}
}

// SetEpoch gives the epoch of data that has just been loaded. It does not block.
func (n *Node) SetEpoch(epoch int64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.setEpoch(epoch)
}

// RaiseEpoch says that the data has reached an epoch. It does not block.
func (n *Node) RaiseEpoch(epoch int64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.setEpoch(max(epoch, n.epochs.current))
}
