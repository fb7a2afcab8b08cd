package zset

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// packed is a small sorted set: records of member and score, in order.
type packed struct{ pack.List }

func (p packed) scoreAt(record int) float64 {
	score, _ := p.Float(p.Next(record))
	return score
}

func (p packed) compareMember(record int, member []byte) int {
	var scratch pack.Scratch
	text, _ := p.Text(record, &scratch)
	return bytes.Compare(text, member)
}

// count is the number of records before the first for which before is false, and that one's offset.
func (p packed) count(before func(record int) bool) (count, at int) {
	for at = pack.Start; at < len(p.List) && before(at); at = p.Next(p.Next(at)) {
		count++
	}
	return count, at
}

func insertPacked(v *object.Value, member []byte, score float64) {
	p := packed{v.Bytes()}
	_, at := p.count(func(record int) bool {
		s := p.scoreAt(record)
		return s < score || s == score && p.compareMember(record, member) < 0
	})
	pack.Insert(v, at, pack.Text(member), pack.Float(score))
}

func (p packed) walk(from, to int, reverse bool, yield func([]byte, float64) bool) {
	offsets := make([]int, 0, 128)
	for at := p.Skip(pack.Start, 2*from); len(offsets) < to-from; at = p.Next(p.Next(at)) {
		offsets = append(offsets, at)
	}
	scratch := new(pack.Scratch)
	for i := range offsets {
		if reverse {
			i = len(offsets) - 1 - i
		}
		if member, _ := p.Text(offsets[i], scratch); !yield(member, p.scoreAt(offsets[i])) {
			return
		}
	}
}
