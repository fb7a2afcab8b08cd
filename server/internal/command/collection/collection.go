// Package collection has what the commands of hashes, sets and sorted sets have
// in common. It touches keys only through exec.Call.
package collection

import (
	"iter"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/overwrite"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Elements is a collection of distinct names, each with a V.
type Elements[V any] interface {
	Len() int
	Remove(name []byte) (found bool)
	All(yield func(name []byte, value V) bool)
	Scan(cursor uint64, count int, visit func(name []byte, value V)) (next uint64)
	Picks(rng *rand.Rand) iter.Seq2[[]byte, V]
}

// Family describes a type. Its methods are handlers.
type Family[V any] struct {
	Type object.Type
	Open func(*object.Value) Elements[V]
	// Read, if set, takes the place of Type and Open in Scan and Random. It returns nil for a missing key.
	Read        func(*exec.Call) (elements Elements[V], ok bool)
	Class       exec.EventClass
	RemoveEvent string
	ScanCommand string
	// WithValues is the option that asks for values too. It is "" for a type that has none.
	WithValues string
	// Write writes a value in its own type, and WriteText as a string.
	Write, WriteText func(*resp.Writer, V)
}

func (f *Family[V]) read(c *exec.Call) (elements Elements[V], ok bool) {
	if f.Read != nil {
		return f.Read(c)
	}
	v, ok := c.Read(c.Args[1], f.Type)
	if v == nil {
		return nil, ok
	}
	return f.Open(v), true
}

// Len is SCARD and ZCARD.
func (f Family[V]) Len(c *exec.Call) {
	switch v, ok := c.Read(c.Args[1], f.Type); {
	case !ok:
	case v == nil:
		c.Reply.Int(0)
	default:
		c.Reply.Int(int64(f.Open(v).Len()))
	}
}

// Remove is SREM and ZREM.
func (f Family[V]) Remove(c *exec.Call) {
	v, ok := c.Write(c.Args[1], f.Type)
	if !ok {
		return
	}
	var removed int64
	if v != nil {
		elements := f.Open(v)
		for _, name := range c.Args[2:] {
			removed += Count(elements.Remove(name))
		}
		if removed > 0 {
			Shrunk(c, c.Args[1], elements.Len(), f.Class, f.RemoveEvent)
		}
	}
	c.Reply.Int(removed)
}

// Scan is HSCAN, SSCAN and ZSCAN.
func (f Family[V]) Scan(c *exec.Call) {
	w := &c.Reply
	given, ok := argument.Cursor(w, c.Args[2])
	if !ok {
		return
	}
	elements, ok := f.read(c)
	if !ok {
		return
	}
	mark, at, written := w.Mark(), decodeCursor(given, c.Server.DataID()), 0
	if elements == nil {
		at.position = 0
	} else {
		options, ok := argument.ParseScan(w, c.Args[3:], f.ScanCommand)
		if !ok {
			return
		}
		at.position = elements.Scan(at.position, int(options.Count), func(name []byte, value V) {
			if !options.Matches(name) {
				return
			}
			w.Bulk(name)
			written++
			if f.WithValues != "" && !options.NoValues {
				f.WriteText(w, value)
				written++
			}
		})
	}
	head := w.Mark()
	w.Array(2)
	w.BulkInt(int64(at.encode()))
	w.Array(written)
	w.MoveBack(mark, head)
}

// PopCount parses the count that may follow the key of SPOP or ZPOPMIN.
func PopCount(c *exec.Call) (count int64, ok bool) {
	switch len(c.Args) {
	case 2:
		return 1, true
	case 3:
		return argument.AtLeast(&c.Reply, c.Args[2], 0, argument.Negative)
	}
	return 0, argument.Refuse(&c.Reply, exec.ErrSyntax)
}

// Count is 1 for true and 0 for false.
func Count(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// Shrunk reports that a key lost elements, and deletes it if it has none left.
func Shrunk(c *exec.Call, key []byte, left int, class exec.EventClass, event string) {
	c.Changed(key, class, event)
	if left == 0 {
		c.Delete(key)
		c.Notify(key, exec.GenericEvent, "del")
	}
}

// Store ends a STORE command: key takes the draft, which has length elements,
// or is deleted if that is none. It reports whether anything changed.
func Store(c *exec.Call, key []byte, draft *object.Value, length int, class exec.EventClass, event string) (changed bool) {
	c.Reply.Int(int64(length))
	if length > 0 {
		overwrite.Announce(c, key, draft.Type())
		c.Install(draft)
		c.Changed(key, class, event)
		return true
	}
	c.Abandon(draft)
	changed = c.Delete(key)
	if changed {
		c.Changed(key, exec.GenericEvent, "del")
	}
	return changed
}

// Effect starts the journal's entry for a command on a key, with more arguments to come. Call it only if Journaling.
func Effect(c *exec.Call, name string, key []byte, more int) *resp.Writer {
	w := c.Effect(2 + more)
	w.BulkString(name)
	w.Bulk(key)
	return w
}

// CountedKeys is a FindKeys for commands that give their number of keys at
// position at. If stores is set, the first argument is a key too.
func CountedKeys(at int, stores bool) func(args [][]byte, positions []int) []int {
	return func(args [][]byte, positions []int) []int {
		if stores {
			positions = append(positions, 1)
		}
		if n, _ := resp.ParseInt(args[at]); n < int64(len(args)-at) {
			for i := range int(n) {
				positions = append(positions, at+1+i)
			}
		}
		return positions
	}
}

// InGroup gives rows their group, and the first argument as their key unless they say otherwise.
func InGroup(group string, table []exec.Command) []exec.Command {
	for i := range table {
		if row := &table[i]; row.Keys.First == 0 && row.FindKeys == nil {
			row.Keys = exec.FirstKey
		}
	}
	return rows.InGroup(group, table)
}

// The common sets of flags.
const (
	Reads  = exec.ReadOnly
	Writes = exec.Write
	Grows  = exec.Write | exec.DenyOOM
	Fast   = exec.Fast
)
