package object

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

const keptHandles = 1024

// Handles are the values that one command has opened. A block that is opened for
// writing has a single handle, so that naming a key twice leaves no stale reference.
type Handles struct {
	all     []*Value // the first n are in use
	n       int
	written []*Value
}

// Reset ends the use of them all.
func (h *Handles) Reset() {
	if h.n == 0 {
		return
	}
	if h.n > keptHandles {
		*h = Handles{}
	}
	h.n, h.written = 0, h.written[:0]
}

func find(among []*Value, a *arena.Arena, ref arena.Ref) *Value {
	for _, v := range among {
		if v.Ref == ref && v.Arena == a {
			return v
		}
	}
	return nil
}

// ForReading returns a handle that must not change its block.
func (h *Handles) ForReading(a *arena.Arena, ref arena.Ref) *Value {
	if v := find(h.written, a, ref); v != nil {
		return v
	}
	if h.n == len(h.all) {
		h.all = append(h.all, new(Value))
	}
	v := h.all[h.n]
	h.n++
	v.Arena, v.Ref, v.Home = a, ref, nil
	return v
}

// ForWriting returns the block's one handle.
func (h *Handles) ForWriting(a *arena.Arena, ref arena.Ref, home Home, hash uint64) *Value {
	if h.n == 0 && len(h.all) > 0 && cap(h.written) > 0 { // the command's first
		v := h.all[0]
		*v = Value{Arena: a, Ref: ref, Home: home, Hash: hash}
		h.n, h.written = 1, h.written[:1]
		h.written[0] = v
		return v
	}
	v := find(h.written, a, ref)
	if v == nil {
		v = find(h.all[:h.n], a, ref)
		if v == nil {
			v = h.ForReading(a, ref)
		}
		h.written = append(h.written, v)
	}
	v.Home, v.Hash = home, hash
	return v
}

// Forget makes any later use of a freed block's handles panic rather than corrupt memory.
func (h *Handles) Forget(a *arena.Arena, ref arena.Ref) {
	for _, v := range h.all[:h.n] {
		if v.Ref == ref && v.Arena == a {
			v.Arena = nil
		}
	}
}

// Open returns the handles that are in use.
func (h *Handles) Open() []*Value { return h.all[:h.n] }
