package sorting

import (
	"bytes"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/hashes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// request is the options of SORT.
type request struct {
	by              *pattern // nil to sort by the elements themselves
	gets            []pattern
	getCount        int
	offset, limit   int64
	targetAt        int // the position of the key to store in, or 0
	direction       int // 1, or -1 for DESC
	longestPattern  int
	unsorted, alpha bool
	usesOtherKeys   bool
}

// parse returns the options as far as they are valid, and the error reply if not all are. It keeps only
// as many GET patterns as gets has room for.
func parse(args [][]byte, mayStore bool, gets []pattern) (r request, refusal string) {
	r.limit, r.direction, r.gets = -1, 1, gets
	for i := 2; i < len(args); i++ {
		is := func(word string, needs int) bool { return i+needs < len(args) && exec.Is(args[i], word) }
		switch {
		case is("asc", 0):
			r.direction = 1
		case is("desc", 0):
			r.direction = -1
		case is("alpha", 0):
			r.alpha = true
		case is("limit", 2):
			offset, hasOffset := resp.ParseInt(args[i+1])
			count, hasCount := resp.ParseInt(args[i+2])
			if !hasOffset || !hasCount {
				return r, exec.ErrNotInteger
			}
			r.offset, r.limit, i = max(offset, 0), count, i+2
		case is("store", 1) && mayStore:
			i++
			r.targetAt = i
		case is("by", 1):
			i++
			by := r.parsePattern(args[i])
			r.by, r.unsorted = &by, r.unsorted || !by.starred
		case is("get", 1):
			i++
			r.getCount++
			if get := r.parsePattern(args[i]); r.getCount <= cap(gets) {
				r.gets = append(r.gets, get)
			}
		default:
			return r, exec.ErrSyntax
		}
	}
	return r, ""
}

// window is the part of n sorted elements that LIMIT keeps.
func (r *request) window(n int) (first, count int) {
	first = min(int(r.offset), n)
	if r.limit < 0 {
		return first, n - first
	}
	return first, min(int(r.limit), n-first)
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
	r.usesOtherKeys, r.longestPattern = r.usesOtherKeys || p.starred, max(r.longestPattern, len(text))
	return p
}

// resolver looks patterns up.
type resolver struct {
	c          *exec.Call
	key        []byte
	longestKey int // if that is long
	scratch    pack.Scratch
	repeating  bool // the keys have been counted as used already
}

// resolve returns what p names for an element. It is valid until the next call.
func (r *resolver) resolve(p *pattern, element []byte) (value []byte, found bool) {
	if p.itself {
		return element, true
	}
	if !p.starred {
		return nil, false
	}
	r.key = append(append(append(slices.Grow(r.key[:0], r.longestKey), p.prefix...), element...), p.suffix...)
	find := (*exec.Call).Lookup
	if r.repeating {
		find = (*exec.Call).Peek
	}
	r.c.CloseValues()
	switch v := find(r.c, r.key); {
	case v != nil && p.field == nil && v.Type() == object.String:
		return v.Bytes(), true
	case v != nil && p.field != nil && v.Type() == object.Hash:
		return hash.Open(v).Get(p.field, &r.scratch)
	case v != nil && p.field != nil && v.Type() == object.TimedHash:
		value, _, found := hashes.Live(r.c, v).Get(p.field, &r.scratch)
		return value, found
	}
	return nil, false
}
