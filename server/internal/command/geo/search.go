package geo

import (
	"cmp"
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/sortedsets"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/geo"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

func (f form) run(c *exec.Call) {
	key := c.Args[1]
	if f == searchStore {
		key = c.Args[2]
	}
	source, ok := c.Read(key, object.SortedSet)
	r := request{c: c, form: f, source: source}
	if !ok || !r.parse() {
		return
	}
	switch chooses := r.count > 0 && !r.any; {
	case chooses && r.order == 0:
		r.order = 1
	case !chooses && r.stores: // the result has an order of its own
		r.order = 0
	}
	if !r.sort() {
		room, ok := c.Need(ledger.Scratch, matchBytes*int64(collection.LeastRoom(r.keep(), r.found)))
		if !ok {
			return
		}
		defer room.Release()
		r.sort()
	}
	if r.stores {
		r.store()
	} else {
		r.reply()
	}
}

// matchBytes is the memory for sorting one geo.Match.
const matchBytes = 40

// search yields the matches as they are found.
func (r *request) search(yield func(geo.Match) bool) {
	if r.source != nil {
		var found int64
		r.area.Search(zset.Open(r.source), func(m geo.Match) bool {
			found++
			return yield(m) && (!r.any || found < r.count)
		})
	}
}

func (r *request) keep() int { return cmp.Or(int(r.count), math.MaxInt) }

// sort puts the matches in order, if one is asked for. They are views of the source, so it must run again if that moves.
// The first time, it only counts them if they are too many to go unreserved, and is not done.
func (r *request) sort() (done bool) {
	if r.order == 0 || r.source == nil {
		return true
	}
	order := r.order
	r.sorted.Reset(r.keep(), r.found, func(a, b geo.Match) int {
		if a.Metres != b.Metres {
			return order * cmp.Compare(a.Metres, b.Metres)
		}
		return cmp.Or(cmp.Compare(a.Score, b.Score), slices.Compare(a.Member, b.Member))
	})
	var kept collection.Keeper
	most, spells := max(r.found, exec.Unreserved/matchBytes/3), collection.Spells(r.source) // appending leaves garbage
	r.found = 0
	for m := range r.search {
		r.found++
		if len(r.sorted.Items) <= most && r.sorted.Wants(m) {
			if spells {
				m.Member = kept.Keep(m.Member)
			}
			r.sorted.Add(m)
		}
	}
	done = len(r.sorted.Items) <= most
	r.sorted.Sort()
	return done
}

// matches yields the result.
func (r *request) matches(yield func(geo.Match) bool) {
	if r.order == 0 {
		r.search(yield)
	} else {
		slices.Values(r.sorted.Items)(yield)
	}
}

// details is the number of things to say about each match beside its name.
func (r *request) details() int {
	return int(collection.Count(r.withDist) + collection.Count(r.withHash) + collection.Count(r.withCoord))
}

func (r *request) reply() {
	w := &r.c.Reply
	mark, count := w.Mark(), 0
	for m := range r.matches {
		count++
		if r.details() > 0 {
			w.Array(1 + r.details())
		}
		w.Bulk(m.Member)
		if r.withDist {
			writeDistance(w, m.Metres/r.unit)
		}
		if r.withHash {
			w.Int(int64(m.Score))
		}
		if r.withCoord {
			writePoint(w, geo.At(m.Score))
		}
	}
	w.ArrayAt(mark, count)
}

// fill is for collection.Fill.
func (r *request) fill(draft *object.Value, most int64) (bytes int64, ok bool) {
	return sortedsets.AddWithin(draft, most, func(yield func([]byte, float64) bool) {
		r.matches(func(m geo.Match) bool {
			if r.storesDistance {
				m.Score = m.Metres / r.unit
			}
			return yield(m.Member, m.Score)
		})
	}), true
}

func (r *request) store() {
	c, event := r.c, "georadiusstore"
	if r.form == searchStore {
		event = "geosearchstore"
	}
	draft, room, ok := collection.Fill(c, r.target, object.SortedSet, r.fill, func(moved bool) bool { return !moved || r.sort() })
	if !ok {
		return
	}
	defer room.Release()
	length := zset.Open(draft).Len()
	if !sortedsets.Store(c, r.target, draft, event) || !c.Journaling() {
		return
	}
	// The result goes in the journal, since another server may choose or round differently.
	collection.Effect(c, "DEL", r.target, 0)
	if length > 0 {
		w := collection.Effect(c, "ZADD", r.target, 2*length)
		for member, score := range zset.Open(draft).All {
			w.BulkDouble(score)
			w.Bulk(member)
		}
	}
}
