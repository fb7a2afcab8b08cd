package sorting

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// request is the options of SORT.
type request struct {
	by                *pattern // nil to sort by the elements themselves
	gets              []pattern
	offset, count     int64
	targetAt          int // the position of the key to store in, or 0
	unsorted          bool
	descending, alpha bool
	usesOtherKeys     bool
}

// parse returns the options as far as they are valid, and the error reply if not all are.
func parse(args [][]byte, mayStore bool) (r request, refusal string) {
	r.count = -1
	for i := 2; i < len(args); i++ {
		is := func(word string, needs int) bool { return i+needs < len(args) && exec.Is(args[i], word) }
		switch {
		case is("asc", 0) || is("desc", 0):
			r.descending = is("desc", 0)
		case is("alpha", 0):
			r.alpha = true
		case is("limit", 2):
			offset, hasOffset := resp.ParseInt(args[i+1])
			count, hasCount := resp.ParseInt(args[i+2])
			if !hasOffset || !hasCount {
				return r, exec.ErrNotInteger
			}
			r.offset, r.count, i = max(offset, 0), count, i+2
		case is("store", 1) && mayStore:
			i++
			r.targetAt = i
		case is("by", 1):
			i++
			by := r.parsePattern(args[i])
			r.by, r.unsorted = &by, r.unsorted || !by.starred
		case is("get", 1):
			i++
			r.gets = append(r.gets, r.parsePattern(args[i]))
		default:
			return r, exec.ErrSyntax
		}
	}
	return r, ""
}

// window is the part of n sorted elements that LIMIT keeps.
func (r *request) window(n int) (first, count int) {
	first = min(int(r.offset), n)
	if r.count < 0 {
		return first, n - first
	}
	return first, min(int(r.count), n-first)
}

// A pattern names a string, or a hash's field, for each element: "prefix*suffix->field".
type pattern struct {
	prefix, suffix, field []byte
	starred, itself       bool
}

func (r *request) parsePattern(text []byte) (p pattern) {
	p.prefix, p.suffix, p.starred = bytes.Cut(text, []byte("*"))
	if suffix, field, _ := bytes.Cut(p.suffix, []byte("->")); len(field) > 0 {
		p.suffix, p.field = suffix, field
	}
	p.itself = string(text) == "#"
	r.usesOtherKeys = r.usesOtherKeys || p.starred
	return p
}

// resolver looks patterns up.
type resolver struct {
	c       *exec.Call
	key     []byte
	scratch pack.Scratch
}

// resolve returns what p names for an element. It is valid until the next call.
func (r *resolver) resolve(p *pattern, element []byte) (value []byte, found bool) {
	if p.itself {
		return element, true
	}
	if !p.starred {
		return nil, false
	}
	r.key = append(append(append(r.key[:0], p.prefix...), element...), p.suffix...)
	switch v := r.c.Lookup(r.key); {
	case v != nil && p.field == nil && v.Type() == object.String:
		return v.Bytes(), true
	case v != nil && p.field != nil && v.Type() == object.Hash:
		return hash.Open(v).Get(p.field, &r.scratch)
	}
	return nil, false
}
