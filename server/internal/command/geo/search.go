package geo

import (
	"cmp"
	"slices"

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
	switch r := (request{c: c, form: f, source: source}); {
	case !ok || !r.parse():
	case r.stores:
		r.store(r.find())
	default:
		r.reply(r.find())
	}
}

func (r *request) find() (matches []geo.Match) {
	if r.source == nil {
		return nil
	}
	var names []byte
	r.area.Search(zset.Open(r.source), func(m geo.Match) bool {
		names = append(names, m.Member...)
		m.Member = names[len(names)-len(m.Member):]
		matches = append(matches, m)
		return !r.any || int64(len(matches)) < r.count
	})
	if r.order == 0 && r.count > 0 && !r.any {
		r.order = 1
	}
	if r.order != 0 {
		slices.SortFunc(matches, func(a, b geo.Match) int {
			if a.Metres != b.Metres {
				return r.order * cmp.Compare(a.Metres, b.Metres)
			}
			return cmp.Or(cmp.Compare(a.Score, b.Score), slices.Compare(a.Member, b.Member))
		})
	}
	if r.count > 0 {
		matches = matches[:min(len(matches), int(r.count))]
	}
	return matches
}

// details is the number of things to say about each match beside its name.
func (r *request) details() int {
	return int(collection.Count(r.withDist) + collection.Count(r.withHash) + collection.Count(r.withCoord))
}

func (r *request) reply(matches []geo.Match) {
	w := &r.c.Reply
	w.Array(len(matches))
	for _, m := range matches {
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
}

func (r *request) store(matches []geo.Match) {
	c, event := r.c, "georadiusstore"
	if r.form == searchStore {
		event = "geosearchstore"
	}
	draft := c.Draft(r.target, object.SortedSet)
	for i := range matches {
		if r.storesDistance {
			matches[i].Score = matches[i].Metres / r.unit
		}
		zset.Open(draft).Add(matches[i].Member, matches[i].Score, zset.Limits{})
	}
	if !sortedsets.Store(c, r.target, draft, event) || !c.Journaling() {
		return
	}
	// The result goes in the journal, since another server may choose or round differently.
	collection.Effect(c, "DEL", r.target, 0)
	if len(matches) > 0 {
		w := collection.Effect(c, "ZADD", r.target, 2*len(matches))
		for _, m := range matches {
			w.BulkDouble(m.Score)
			w.Bulk(m.Member)
		}
	}
}
