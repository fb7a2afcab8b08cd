package engine

import (
	"math/bits"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const maxSplitKeys = 1024

func (l *loop) route(n *conn, command *exec.Command, args [][]byte) verdict {
	b := l.open
	n.sequenced = true
	o := l.newOp(n, command, args)
	first := len(b.Keys)
	b.AppendKeys(&l.engine.Hasher, command, args)
	keys := b.Keys[first:]
	if command.Flags&exec.Exclusive != 0 {
		o.Flags |= exec.OpExclusive
	}
	if command.Whole(args) {
		o.Flags |= exec.OpWhole
	}
	if command == l.engine.Watch {
		o.Keys = keys
		l.thread.BlockOf(n.state).NoteWatch(&o.Op)
	}
	if len(keys) > 1 && l.splits(o, keys) {
		l.split(*o, keys)
	} else {
		l.place(o, keys)
	}
	if command.Flags&exec.Blocking != 0 {
		return endRun
	}
	return proceed
}

// place gives the batch's last op to the shards of its keys.
func (l *loop) place(o *op, keys []exec.KeyRef) {
	o.Keys = slices.Clip(keys)
	switch {
	case o.Is(exec.OpWhole):
		o.Shards = l.engine.allShards
	case len(keys) == 0:
		o.Shards = l.bit
	default:
		o.Shards = l.open.ShardsOf(keys)
	}
	l.open.add(o)
}

func (l *loop) splits(o *op, keys []exec.KeyRef) bool {
	return o.Command.Split != resp.NoSplit && o.Mark == 0 && len(keys) <= maxSplitKeys && l.thread.Limits.SlowerThan != 0 &&
		len(o.Args) == 1+len(keys)*o.Command.Keys.Step && bits.OnesCount64(l.open.ShardsOf(keys)) > 1
}

// split replaces the batch's last op with one for each key. Being next to each other
// in the sequence makes them atomic, so they need no intents.
func (l *loop) split(whole op, keys []exec.KeyRef) {
	b := l.open
	b.Ops = b.Ops[:len(b.Ops)-1]
	for i := range keys {
		piece, argsAt := whole, len(b.Args)
		b.Args = append(append(b.Args, whole.Args[0]), whole.Args[keys[i].Arg:][:whole.Command.Keys.Step]...)
		piece.Args, keys[i].Arg = slices.Clip(b.Args[argsAt:]), 1
		if i == 0 {
			piece.Pieces = int32(len(keys))
		} else {
			piece.Flags |= exec.OpLaterPiece
		}
		b.Ops = append(b.Ops, piece)
		l.place(&b.Ops[len(b.Ops)-1], keys[i:i+1])
	}
}
