// Package needs works out the memory that must be reserved before a request is dispatched. It touches nothing.
package needs

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
)

// keyBytes is what routing and locking take for each key of a command.
const keyBytes = 160

// Needs are those of one request.
type Needs struct {
	Bytes  [ledger.Transactions + 1]int64 // by purpose
	Upload bool
}

// None reports whether the request is an ordinary one.
func (n *Needs) None() bool { return *n == Needs{} }

// Of returns those of a request that is to be queued in the connection's block, or else run. Only a mapped one can be large.
func Of(e *exec.Core, block *exec.Block, queued bool, command *exec.Command, args [][]byte, mapped bool) (n Needs) {
	var size int64
	for _, arg := range args {
		size += int64(len(arg)) + exec.ArgumentBytes
	}
	switch {
	case queued && !block.Failed, command == e.Watch && block != nil:
		n.Bytes[ledger.Transactions] = OfBlock(block, args)
	case command == e.Exec && block != nil && block.Size >= intake.LargeBytes && !block.Failed:
		n.Upload, n.Bytes[ledger.Scratch] = true, int64(block.Len())*keyBytes
		if block.Flags&exec.DenyOOM != 0 {
			n.Bytes[ledger.Writes] = block.Size
		}
	case mapped && size >= intake.LargeBytes && !queued:
		n.Upload = true
		if command.Keys.Last < 0 || command.FindKeys != nil {
			n.Bytes[ledger.Scratch] = int64(len(command.KeyPositions(args, nil))) * keyBytes
		}
		switch {
		case size < intake.MoveBytes || command.Flags&exec.Stores != 0 && intake.Movable(args) > 0:
		case command.Flags&(exec.Blocking|exec.PubSub) != 0 || command.Local(): // it may keep its arguments
			n.Bytes[ledger.Scratch] += size
		case command.Flags&exec.DenyOOM != 0:
			n.Bytes[ledger.Writes] = size
		}
	}
	return n
}

// OfBlock is the memory to hold for a block, which may be nil, once it has a command with these arguments too.
func OfBlock(b *exec.Block, args [][]byte) int64 {
	if b == nil {
		return 0
	}
	const unreservedBlock = 16 << 10
	size := b.Size + int64(b.Arguments()+len(args))*exec.ArgumentBytes // slices of them grow by copying
	for _, arg := range args {
		size += int64(len(arg)) + exec.ArgumentBytes
	}
	if size <= unreservedBlock {
		return 0
	}
	return (size + buffers.ChunkBytes) &^ (buffers.ChunkBytes - 1)
}
