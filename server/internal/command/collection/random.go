package collection

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Random is HRANDFIELD, SRANDMEMBER and ZRANDMEMBER.
func (f Family[V]) Random(c *exec.Call) {
	count, withValues, ok := f.parseRandom(&c.Reply, c.Args[2:])
	if !ok {
		return
	}
	switch elements, ok := f.read(c); {
	case !ok:
	case len(c.Args) == 2 && elements == nil:
		c.Reply.Null()
	case len(c.Args) == 2:
		for name := range elements.Picks(c.Rand()) {
			c.Reply.Bulk(name)
			break
		}
	case elements == nil || count == 0:
		c.Reply.Array(0)
	case count < 0:
		f.repeat(c, elements, -count, withValues)
	default:
		f.distinct(c, elements, min(count, elements.Len()), withValues)
	}
}

func (f Family[V]) parseRandom(w *resp.Writer, args [][]byte) (count int, withValues, ok bool) {
	if len(args) == 0 {
		return 1, false, true
	}
	withValues = len(args) > 1
	if withValues && f.WithValues == "" {
		return 0, false, argument.Refuse(w, exec.ErrSyntax)
	}
	n, ok := argument.Between(w, args[0], -math.MaxInt64, math.MaxInt64)
	switch {
	case !ok || !withValues:
	case len(args) > 2 || !exec.Is(args[1], f.WithValues):
		ok = argument.Refuse(w, exec.ErrSyntax)
	case max(n, -n) > math.MaxInt64/2:
		ok = argument.Refuse(w, "ERR value is out of range")
	}
	return int(n), withValues, ok
}

func (f Family[V]) repeat(c *exec.Call, elements Elements[V], count int, withValues bool) {
	const shortest = len("$0\r\n\r\n")
	limit := NewLimit(c)
	OpenList(&c.Reply, count, withValues)
	for name, value := range elements.Picks(c.Rand()) {
		f.writeElement(&c.Reply, name, value, withValues)
		count--
		if limit.Exceeded(min(count, math.MaxInt/shortest)*shortest) || count == 0 {
			return
		}
	}
}

// distinct replies with count distinct elements, from 1 to all, every choice of them being as likely.
func (f Family[V]) distinct(c *exec.Call, elements Elements[V], count int, withValues bool) {
	const seenBytes = 40 // for a key of a map that has just doubled
	var chosen iter.Seq2[[]byte, V]
	if count*8 >= elements.Len() {
		chosen = chooseInTurn(elements, count, c.Rand())
	} else {
		room, ok := c.Need(ledger.Scratch, int64(count)*seenBytes)
		if !ok {
			return
		}
		defer room.Release()
		chosen = chooseByPicks(elements, count, c)
	}
	OpenList(&c.Reply, count, withValues)
	for name, value := range chosen {
		f.writeElement(&c.Reply, name, value, withValues)
	}
}

func chooseInTurn[V any](elements Elements[V], count int, rng *rand.Rand) iter.Seq2[[]byte, V] {
	return func(yield func([]byte, V) bool) {
		left := elements.Len()
		elements.All(func(name []byte, value V) bool {
			left--
			if rng.IntN(left+1) >= count {
				return true
			}
			count--
			return yield(name, value) && count > 0
		})
	}
}

// chooseByPicks knows names by their hashes, since a name may be of any length.
func chooseByPicks[V any](elements Elements[V], count int, c *exec.Call) iter.Seq2[[]byte, V] {
	return func(yield func([]byte, V) bool) {
		seen := make(map[uint64]bool, count)
		for name, value := range elements.Picks(c.Rand()) {
			hash := c.Server.Hasher.Hash(name)
			if seen[hash] {
				continue
			}
			seen[hash] = true
			if !yield(name, value) || len(seen) == count {
				return
			}
		}
	}
}

// OpenList opens an array of count names, or of names with values.
func OpenList(w *resp.Writer, count int, withValues bool) {
	if withValues && !w.RESP3 {
		count *= 2
	}
	w.Array(count)
}

// WriteName starts an element of such an array. RESP3 nests a name with its value.
func WriteName(w *resp.Writer, name []byte, withValue bool) {
	if withValue && w.RESP3 {
		w.Array(2)
	}
	w.Bulk(name)
}

func (f Family[V]) writeElement(w *resp.Writer, name []byte, value V, withValue bool) {
	WriteName(w, name, withValue)
	if withValue {
		f.Write(w, value)
	}
}
