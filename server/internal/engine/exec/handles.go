package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const keptHandles = 1024

// handles are the values that one command has opened. A block that is opened for
// writing has a single handle, so that naming a key twice leaves no stale reference.
type handles struct {
	all     []*object.Value // the first n are in use
	n       int
	written []*object.Value
}

func (h *handles) reset() {
	if h.n > keptHandles {
		*h = handles{}
	}
	h.n, h.written = 0, h.written[:0]
}

// CloseValues ends the use of every value opened so far. A handler that changes any number
// of keys calls it between them, or opening each takes longer than the last.
func (c *Call) CloseValues() { c.handles.reset() }

func find(among []*object.Value, a *arena.Arena, ref arena.Ref) *object.Value {
	for _, v := range among {
		if v.Ref == ref && v.Arena == a {
			return v
		}
	}
	return nil
}

func (h *handles) forReading(a *arena.Arena, ref arena.Ref) *object.Value {
	if v := find(h.written, a, ref); v != nil {
		return v
	}
	if h.n == len(h.all) {
		h.all = append(h.all, new(object.Value))
	}
	v := h.all[h.n]
	h.n++
	v.Arena, v.Ref, v.Home = a, ref, nil
	return v
}

func (h *handles) forWriting(a *arena.Arena, ref arena.Ref, home object.Home, hash uint64) *object.Value {
	if h.n == 0 && len(h.all) > 0 && cap(h.written) > 0 { // the command's first
		v := h.all[0]
		*v = object.Value{Arena: a, Ref: ref, Home: home, Hash: hash}
		h.n, h.written = 1, h.written[:1]
		h.written[0] = v
		return v
	}
	v := find(h.written, a, ref)
	if v == nil {
		v = find(h.all[:h.n], a, ref)
		if v == nil {
			v = h.forReading(a, ref)
		}
		h.written = append(h.written, v)
	}
	v.Home, v.Hash = home, hash
	return v
}

// forget makes any later use of a freed block's handles panic rather than corrupt memory.
func (h *handles) forget(a *arena.Arena, ref arena.Ref) {
	for _, v := range h.all[:h.n] {
		if v.Ref == ref && v.Arena == a {
			v.Arena = nil
		}
	}
}
