package batches

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// orderedHash is the key that all Ordered commands take.
const orderedHash = 0

// AppendKeys adds the keys of a command.
func (b *Contents) AppendKeys(hasher *keyspace.Hasher, command *exec.Command, args [][]byte) {
	if command.Keys == exec.FirstKey && command.FindKeys == nil {
		b.Keys = append(b.Keys, exec.KeyRef{Hash: hasher.Hash(args[1]), Arg: 1})
		return
	}
	b.positions = command.KeyPositions(args, buffers.Emptied(b.positions, KeptOps))
	for _, position := range b.positions {
		b.Keys = append(b.Keys, exec.KeyRef{Hash: hasher.Hash(args[position]), Arg: position})
	}
	if command.Flags&exec.Ordered != 0 {
		b.Keys = append(b.Keys, exec.KeyRef{Hash: orderedHash})
	}
}

// AppendBlockKeys makes EXEC one op that holds the keys of everything queued and watched, and returns those.
func (b *Contents) AppendBlockKeys(hasher *keyspace.Hasher, o *Op, block *exec.Block) []exec.KeyRef {
	o.Block = block
	first := len(b.Keys)
	for i := range block.Len() {
		command, args := block.At(i)
		if command.Whole(args) {
			o.Flags |= exec.OpWhole
		}
		b.AppendKeys(hasher, command, args)
	}
	b.Keys = block.AppendWatched(b.Keys)
	for i := first; i < len(b.Keys); i++ {
		b.Keys[i].Arg = 0
	}
	if block.Flags&exec.Exclusive != 0 {
		o.Flags |= exec.OpExclusive
	}
	return b.Keys[first:]
}

// ShardsOf returns the set of shards that hold some keys.
func (b *Contents) ShardsOf(keys []exec.KeyRef) (shards uint64) {
	for _, key := range keys {
		shards |= 1 << keyspace.ShardOf(key.Hash, len(b.Parts)-1)
	}
	return shards
}
