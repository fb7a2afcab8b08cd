package object

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// Type is the number of a value's type. It is never saved, so it may change between releases.
type Type uint8

// Redis's types. Those that only this server has declare their numbers in their own packages, from FirstNative up.
const (
	String Type = iota
	List
	Set
	SortedSet
	Hash
	Stream
	TimedHash // a hash while some field has a TTL
	FirstNative
)

// MaxTypes is how many types a block's header can tell apart.
const MaxTypes = typeMask + 1

// Kind is what the keyspace needs from a collection type to manage the nodes
// that its values own outside the key's block. Every method accepts a packed
// value, and an empty one (zero bytes), which is a new collection. None resizes v.
type Kind interface {
	// Encoding is the name that OBJECT ENCODING replies with.
	Encoding(v *Value) string
	// NodeBytes is the size of v's nodes, exact or estimated, in constant time. It is 0 only if there are none.
	NodeBytes(v *Value) int64
	// Free releases about budget nodes, keeping its place in v's bytes, and reports whether none is left.
	Free(v *Value, budget int) (done bool)
	// Clone fills the empty dst, which may be in another arena, with a deep copy of src.
	Clone(dst, src *Value)
	// Relocate passes about budget nodes through Arena.Relocate, from cursor (0 at first), and returns
	// the next cursor (0 at the end). v may be edited between calls; missing some nodes then is harmless.
	Relocate(v *Value, cursor uint64, budget int) (next uint64)
}

// Kinds holds the Kind of each collection type. Strings have none.
type Kinds [MaxTypes]Kind

// Release frees the block at ref and all its nodes at once.
func (k *Kinds) Release(a *arena.Arena, ref arena.Ref) {
	if kind := k[At(a, ref).Type()]; kind != nil {
		v := &Value{Arena: a, Ref: ref}
		for done := false; !done; {
			done = kind.Free(v, 1<<20)
		}
	}
	a.Free(ref)
}
