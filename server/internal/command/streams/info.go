package streams

import (
	"cmp"
	"iter"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const defaultFullLimit = 10

// report writes the named fields of XINFO's maps.
type report struct{ *resp.Writer }

func (r report) field(name string) *resp.Writer {
	r.BulkString(name)
	return r.Writer
}

func (r report) count(name string, n int) { r.field(name).Int(int64(n)) }

func (r report) optional(name string, n int64, known bool) {
	if known {
		r.field(name).Int(n)
	} else {
		r.field(name).Null()
	}
}

func (r report) entry(name string, e stream.Entry) {
	if e.ID.IsZero() {
		r.field(name).Null()
	} else {
		writeEntry(r.field(name), e)
	}
}

func describing(describe func(*exec.Call, report, stream.Stream)) func(*exec.Call) {
	return func(c *exec.Call) {
		if v, ok := c.Read(c.Args[2], object.Stream); v != nil {
			describe(c, report{&c.Reply}, stream.Open(v))
		} else if ok {
			c.Reply.Error(exec.ErrNoSuchKey)
		}
	}
}

func describeStream(c *exec.Call, r report, s stream.Stream) {
	switch options := c.Args[3:]; {
	case len(options) == 0:
		r.beginStream(c, s, 3)
		r.count("groups", s.GroupCount())
		r.entry("first-entry", s.First())
		r.entry("last-entry", s.Last())
	case len(options) == 1 && exec.Is(options[0], "full"):
		r.fullStream(c, s, defaultFullLimit)
	case len(options) == 3 && exec.Is(options[0], "full") && exec.Is(options[1], "count"):
		if limit, ok := c.Int(options[2]); limit < 0 {
			r.fullStream(c, s, defaultFullLimit)
		} else if ok {
			r.fullStream(c, s, limit)
		}
	default:
		refuseSubcommand(c, "XINFO")
	}
}

// beginStream starts a stream's map, which the caller ends with more fields. Some clients fail on a field that they do
// not know, so those of newer features come only where the feature is used.
func (r report) beginStream(c *exec.Call, s stream.Stream, more int) {
	stats, idempotent := s.Idempotence()
	if idempotent {
		more += 6
	}
	r.Map(7 + more)
	r.counters(s)
	if !idempotent {
		return
	}
	retention := s.Retention(stream.RetentionOf(c.Settings))
	r.field("idmp-duration").Int(retention.Seconds)
	r.field("idmp-maxsize").Int(retention.Size)
	r.field("pids-tracked").Int(stats.Producers)
	r.field("iids-tracked").Int(stats.Tracked)
	r.field("iids-added").Int(stats.Added)
	r.field("iids-duplicates").Int(stats.Duplicates)
}

// counters writes seven fields.
func (r report) counters(s stream.Stream) {
	r.field("length").Int(s.Len())
	r.count("radix-tree-keys", s.Nodes())
	r.count("radix-tree-nodes", s.Nodes()+1)
	writeID(r.field("last-generated-id"), s.Meta().LastID)
	writeID(r.field("max-deleted-entry-id"), s.Meta().MaxDeletedID)
	r.field("entries-added").Int(s.Meta().EntriesAdded)
	writeID(r.field("recorded-first-entry-id"), s.First().ID)
}

// progress writes three fields.
func (r report) progress(g stream.Group) {
	at := g.Position()
	writeID(r.field("last-delivered-id"), at.LastID)
	r.optional("entries-read", at.EntriesRead, at.EntriesRead != stream.Unknown)
	lag, known := g.Lag()
	r.optional("lag", lag, known)
}

func (r report) fullStream(c *exec.Call, s stream.Stream, limit int64) {
	r.beginStream(c, s, 2)
	writeRange(r.field("entries"), s, stream.ID{}, stream.MaxID(), limit)
	r.field("groups").Array(s.GroupCount())
	for i := range s.GroupCount() {
		r.fullGroup(s.GroupAt(i), limit)
	}
}

func (r report) fullGroup(g stream.Group, limit int64) {
	released := g.ReleasedCount()
	r.Map(7 + min(released, 1))
	r.field("name").Bulk(g.Name())
	r.progress(g)
	r.count("pel-count", g.PendingCount())
	if released > 0 {
		r.count("nacked-count", released)
	}
	r.pending(g.PendingFrom(stream.ID{}), g.PendingCount(), limit, true)
	r.field("consumers").Array(g.ConsumerCount())
	for i := range g.ConsumerCount() {
		consumer := g.ConsumerAt(i)
		r.Map(5)
		r.field("name").Bulk(consumer.Name())
		r.field("seen-time").Int(consumer.Activity().Seen)
		r.field("active-time").Int(consumer.Activity().Active)
		r.count("pel-count", consumer.PendingCount())
		r.pending(consumer.PendingFrom(stream.ID{}), consumer.PendingCount(), limit, false)
	}
}

func (r report) pending(all iter.Seq[stream.Pending], count int, limit int64, withOwner bool) {
	count = min(count, cmp.Or(int(limit), count))
	r.field("pending").Array(count)
	for p := range all {
		if withOwner {
			r.Array(4)
			writeID(r.Writer, p.ID)
			r.Bulk(p.Owner())
		} else {
			r.Array(3)
			writeID(r.Writer, p.ID)
		}
		r.Int(p.Time)
		r.Int(p.Count)
		count--
		if count == 0 {
			break
		}
	}
}

func describeGroups(_ *exec.Call, r report, s stream.Stream) {
	r.Array(s.GroupCount())
	for i := range s.GroupCount() {
		g := s.GroupAt(i)
		r.Map(6)
		r.field("name").Bulk(g.Name())
		r.count("consumers", g.ConsumerCount())
		r.count("pending", g.PendingCount())
		r.progress(g)
	}
}

func describeConsumers(c *exec.Call, r report, s stream.Stream) {
	g, ok := namedGroup(c, s)
	if !ok {
		return
	}
	r.Array(g.ConsumerCount())
	for i := range g.ConsumerCount() {
		consumer := g.ConsumerAt(i)
		inactive := consumer.Activity().Active
		if inactive != stream.Unknown {
			inactive = since(c, inactive)
		}
		r.Map(4)
		r.field("name").Bulk(consumer.Name())
		r.count("pending", consumer.PendingCount())
		r.field("idle").Int(since(c, consumer.Activity().Seen))
		r.field("inactive").Int(inactive)
	}
}
