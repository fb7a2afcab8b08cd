package object

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// Home is the holder of a block's one reference.
type Home interface {
	// Changed reports that v's block may have moved from old, or gained or lost its expiry.
	Changed(v *Value, old arena.Ref)
}

// Value is a handle on a key's block that follows the block as it is resized.
// Slices that it returns are valid until the next call that resizes it.
type Value struct {
	Arena *arena.Arena
	Ref   arena.Ref
	Home  Home   // nil for a block that is in no table
	Hash  uint64 // of the key, for Home
}

// New allocates a block with an empty value, in no table.
func New(a *arena.Arena, kind Type, key []byte) Value {
	ref := a.Alloc(BlockSize(len(key), 0, 0))
	At(a, ref).Init(kind, key, 0, 0)
	return Value{Arena: a, Ref: ref}
}

// Entry views the whole block.
func (v *Value) Entry() Entry { return At(v.Arena, v.Ref) }

// Type is the type of the value.
func (v *Value) Type() Type { return v.Entry().Type() }

// Bytes is the value, which a holder for writing may edit in place.
func (v *Value) Bytes() []byte { return v.Entry().Bytes() }

// ExpireAt is the expiry time in Unix milliseconds, or 0 if there is none.
func (v *Value) ExpireAt() int64 { return v.Entry().ExpireAt() }

// Resize makes the value n bytes long and returns it. The bytes that both
// lengths cover are kept; added ones are undefined.
func (v *Value) Resize(n int) []byte {
	e := v.Entry()
	keyAt, valueAt, end := e.bounds()
	flags, fields, keyLen := e[0], e.Fields(), valueAt-keyAt
	var trailer [maxTrailer]byte
	copy(trailer[:fields.size()], e[end:])

	kept := keyLen + min(n, end-valueAt)
	newKeyAt := headerSize(keyLen, n)
	if newKeyAt < keyAt {
		copy(e[newKeyAt:], e[keyAt:keyAt+kept])
	}
	old := v.Ref
	v.Ref = v.Arena.Realloc(old, min(keyAt, newKeyAt)+kept, BlockSize(keyLen, n, fields))
	e = v.Entry()
	if newKeyAt > keyAt {
		copy(e[newKeyAt:], e[keyAt:keyAt+kept])
	}
	e.writeHeader(flags, keyLen, n)
	valueAt, end = newKeyAt+keyLen, newKeyAt+keyLen+n
	copy(e[end:], trailer[:fields.size()])
	if v.Ref != old && v.Home != nil {
		v.Home.Changed(v, old)
	}
	return e[valueAt:end:end]
}

// Unshare must come before a change to the value's bytes. It moves off a block that others are reading.
func (v *Value) Unshare() {
	if old := v.Ref; v.Arena.Pinned(old) {
		e := v.Entry()
		v.Ref = v.Arena.Unshare(old, BlockSize(len(e.Key()), len(e.Bytes()), e.Fields()))
		v.Home.Changed(v, old)
	}
}

// Splice replaces the remove bytes at offset with a gap of insert undefined
// bytes, and returns the whole value.
func (v *Value) Splice(offset, remove, insert int) []byte {
	value := v.Bytes()
	length := len(value)
	if insert > remove {
		value = v.Resize(length - remove + insert)
	}
	copy(value[offset+insert:], value[offset+remove:length])
	if insert < remove {
		value = v.Resize(length - remove + insert)
	}
	return value
}

// Set replaces the value with a copy of data, which must not be part of this block.
func (v *Value) Set(data []byte) { copy(v.Resize(len(data)), data) }

// SetFields gives the block exactly these optional fields. Those that it had
// keep their contents, and new ones are zero.
func (v *Value) SetFields(fields Fields) {
	e := v.Entry()
	if e.Fields() == fields {
		return
	}
	var trailer [maxTrailer]byte
	for field := Expiry; field <= Memcached; field <<= 1 {
		if fields&field != 0 {
			copy(trailer[(fields&(field-1)).size():], e.Field(field))
		}
	}
	_, _, end := e.bounds()
	old := v.Ref
	v.Ref = v.Arena.Realloc(old, end, end+fields.size())
	e = v.Entry()
	e[0] = e[0]&^byte(allFields) | byte(fields)
	copy(e[end:], trailer[:fields.size()])
	if v.Home != nil {
		v.Home.Changed(v, old)
	}
}

// SetExpireAt sets the expiry time in Unix milliseconds; 0 removes it.
func (v *Value) SetExpireAt(at int64) {
	if at == 0 {
		v.SetFields(v.Entry().Fields() &^ Expiry)
		return
	}
	v.SetFields(v.Entry().Fields() | Expiry)
	v.Entry().PutExpireAt(at)
	v.fieldsChanged()
}

// fieldsChanged tells the home of an expiry time, which was still zero when SetFields told it of the block.
func (v *Value) fieldsChanged() {
	if v.Home != nil {
		v.Home.Changed(v, v.Ref)
	}
}

// CopyFields gives the block the optional fields of src, with their contents.
func (v *Value) CopyFields(src *Value) {
	from := src.Entry()
	v.SetFields(from.Fields())
	_, _, srcEnd := from.bounds()
	_, _, end := v.Entry().bounds()
	copy(v.Entry()[end:], from[srcEnd:from.Size()])
	v.fieldsChanged()
}

// Take gives the block the value and optional fields of src, whose block it frees. Any nodes only change hands.
func (v *Value) Take(src *Value) {
	v.CopyFields(src)
	_, valueAt, end := src.Entry().bounds()
	src.Arena.MoveOut(v.Resize(end-valueAt), src.Ref, valueAt)
}
