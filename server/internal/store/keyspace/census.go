package keyspace

import "slices"

// turnSize is the most databases that one slice of a background job visits.
const turnSize = 16

// census keeps a shard's totals, and the databases that need background work, by looking only at tables
// that have changed. An open database that nobody uses therefore costs no time.
type census struct {
	changed          []*DB // since the last Publish, once each
	total            tableSize
	expiring, sparse rota
	timed            rota // those with a timedIndex
}

type tableSize struct{ keys, expiring, buckets, bytes int }

// censusEntry is what the census knows of one database.
type censusEntry struct {
	counted              tableSize
	inExpiring, inSparse bool
	inTimed              bool
	flushed              bool // it counts as empty
}

// update brings the totals and the rotas up to date.
func (c *census) update() {
	for _, d := range c.changed {
		c.recount(d)
	}
}

func (c *census) recount(d *DB) {
	now := d.size()
	c.total.keys += now.keys - d.counted.keys
	c.total.expiring += now.expiring - d.counted.expiring
	c.total.buckets += now.buckets - d.counted.buckets
	c.total.bytes += now.bytes - d.counted.bytes
	d.counted = now
	if now.expiring > 0 {
		c.expiring.add(d, &d.inExpiring)
	}
	if !d.flushed && d.table.Sparse() {
		c.sparse.add(d, &d.inSparse)
	}
}

func (d *DB) size() tableSize {
	if d.flushed {
		return tableSize{}
	}
	return tableSize{d.table.Len(), d.table.Expiring(), d.table.Buckets(), d.table.Bytes()}
}

// keys counts the keys of the open databases, without the cost of an update.
func (c *census) keys() (all, expiring int) {
	all, expiring = c.total.keys, c.total.expiring
	for _, d := range c.changed {
		if !d.flushed {
			all += d.table.Len() - d.counted.keys
			expiring += d.table.Expiring() - d.counted.expiring
		}
	}
	return all, expiring
}

// A rota is a list of databases that take turns at a background job.
type rota struct {
	dbs  []*DB
	next int
}

func (r *rota) add(d *DB, listed *bool) {
	if !*listed {
		*listed = true
		r.dbs = append(r.dbs, d)
	}
}

// turn offers the next few databases to visit, and drops those for which it returns false.
func (r *rota) turn(visit func(*DB) (keep bool)) {
	for range min(len(r.dbs), turnSize) {
		if r.next >= len(r.dbs) {
			r.next = 0
		}
		if d := r.dbs[r.next]; !d.flushed && visit(d) {
			r.next++
		} else {
			r.dbs = slices.Delete(r.dbs, r.next, r.next+1)
		}
	}
}
