package sortedsets

import (
	"bytes"
	"errors"
	"math"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// measure is what the ends of an interval are given in.
type measure uint8

const (
	byRank measure = iota
	byScore
	byLex
)

type bound struct {
	index     int64
	score     float64
	member    []byte
	infinity  byte // '-' or '+' for a name before or after all others
	exclusive bool
}

type interval struct {
	by        measure
	low, high bound
}

func (m measure) parse(w *resp.Writer, low, high []byte) (in interval, ok bool) {
	in.by = m
	switch m {
	case byScore:
		ok = in.low.parseScore(low) && in.high.parseScore(high) || argument.Refuse(w, "ERR min or max is not a float")
	case byLex:
		ok = in.low.parseLex(low) && in.high.parseLex(high) || argument.Refuse(w, "ERR min or max not valid string range item")
	default:
		in.low.index, in.high.index, ok = argument.Pair(w, [][]byte{low, high})
	}
	return in, ok
}

// parseScore is more lenient than ZADD: nothing is zero, and a number out of range is rounded.
func (b *bound) parseScore(arg []byte) (ok bool) {
	arg, b.exclusive = bytes.CutPrefix(arg, []byte("("))
	b.score, ok = resp.ParseFloat(arg)
	if ok || len(arg) == 0 {
		return true
	}
	if len(arg) > resp.LongestFloat {
		return false
	}
	var err error
	b.score, err = strconv.ParseFloat(string(arg), 64)
	return (err == nil || errors.Is(err, strconv.ErrRange)) && !math.IsNaN(b.score) && !bytes.ContainsAny(arg, "_xX")
}

func (b *bound) parseLex(arg []byte) bool {
	switch {
	case string(arg) == "-" || string(arg) == "+":
		b.infinity = arg[0]
	case len(arg) > 0 && (arg[0] == '(' || arg[0] == '['):
		b.member, b.exclusive = arg[1:], arg[0] == '('
	default:
		return false
	}
	return true
}

// ranks is the half-open interval of ranks that in covers. With reverse, indexes count from the highest.
func (in *interval) ranks(z zset.Set, reverse bool) (from, to int) {
	if in.by != byRank {
		from = in.below(z, &in.low, in.low.exclusive)
		return from, max(from, in.below(z, &in.high, !in.high.exclusive))
	}
	from, count := argument.Span(in.low.index, in.high.index, z.Len())
	if reverse {
		from = z.Len() - from - count
	}
	return from, from + count
}

func (in *interval) below(z zset.Set, b *bound, orEqual bool) int {
	switch {
	case b.infinity == '-' || math.IsInf(b.score, -1) && !orEqual:
		return 0
	case b.infinity == '+' || math.IsInf(b.score, 1) && orEqual:
		return z.Len()
	case in.by == byScore:
		return z.ScoresBelow(b.score, orEqual)
	}
	return z.MembersBelow(b.member, orEqual)
}
