package collection

import (
	"iter"
	"maps"
	"math"
	"math/bits"
	"reflect"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// Make returns an empty slice with room for n items, whose memory is reserved. If ok is false, it has replied.
func Make[T any](c *exec.Call, n int) (empty []T, room exec.Reservation, ok bool) {
	room, ok = c.Need(ledger.Scratch, int64(n)*int64(reflect.TypeFor[T]().Size()))
	if ok {
		empty = make([]T, 0, n)
	}
	return empty, room, ok
}

// A Sizer gives about the memory that a member of some length takes in a large collection.
type Sizer func(length int) int64

// Most is an upper bound, found in constant time, on the memory for the n members of v, which may be nil.
func (size Sizer) Most(c *exec.Call, v *object.Value, n int) int64 {
	if v == nil {
		return 0
	}
	return int64(len(v.Bytes())) + c.Server.Kinds[v.Type()].NodeBytes(v) + int64(n)*size(len(pack.Scratch{}))
}

// Reserve makes room for a draft of some members, which may repeat and take at most so many bytes. It walks them only
// if that many are not free, so that no key is evicted for a bound that the draft does not reach.
func (size Sizer) Reserve(c *exec.Call, most int64, members iter.Seq[[]byte]) (room exec.Reservation, ok bool) {
	if budget := &c.Server.Budget; most > exec.Unreserved && budget.Limit() > 0 && budget.Used()+budget.Overhead()+budget.Ceded()+most > budget.Limit() {
		most = size.ofDistinct(members, c.Server.Hasher.Hash)
	}
	return c.Need(ledger.Writes, most)
}

// ofDistinct estimates the memory of the distinct members, to within a few percent. It samples them by hash, with a chance
// in proportion to their size, so that a repeat makes the same choice again and no large member is missed.
func (size Sizer) ofDistinct(members iter.Seq[[]byte], hashOf func([]byte) uint64) (total int64) {
	const mostSamples = 4096
	samples, threshold := map[uint64]int64{}, int64(1) // a member of that size is always taken
	passedOver := func(hash uint64, bytes int64) bool {
		scaled, _ := bits.Mul64(hash, uint64(threshold))
		return int64(scaled) >= bytes
	}
	for member := range members {
		if hash, bytes := hashOf(member), size(len(member)); !passedOver(hash, bytes) {
			samples[hash] = bytes
		}
		for len(samples) > mostSamples {
			threshold *= 2
			maps.DeleteFunc(samples, passedOver)
		}
	}
	for _, bytes := range samples {
		total += max(bytes, threshold)
	}
	return total
}

// Fill builds a draft whose size is known only once its parts have been walked. add must put them in the draft until
// they pass a number of bytes, and return the size of them all. If they are too many to go unreserved, it runs
// again, after again has been told whether values have moved. Unless ok is false, the caller must Release the room.
func Fill(c *exec.Call, key []byte, kind object.Type, add func(draft *object.Value, most int64) (bytes int64, ok bool),
	again func(moved bool) (ok bool),
) (draft *object.Value, room exec.Reservation, ok bool) {
	for most := int64(exec.Unreserved); ; most = math.MaxInt64 {
		draft = new(*c.Draft(key, kind)) // the copy outlasts CloseValues
		bytes, ok := add(draft, most)
		if ok && bytes <= most {
			return draft, room, true
		}
		c.Abandon(draft)
		if ok {
			room, ok = c.Need(ledger.Writes, bytes)
		}
		if !ok || !again(room.Moved) {
			room.Release()
			return nil, exec.Reservation{}, false
		}
	}
}
