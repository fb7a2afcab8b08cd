package keys

import (
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A cursor is a position in one shard's hash space; the shards are walked in turn.
type cursor struct {
	shard    int
	position uint64
}

const shardBits = 6

// encode packs a cursor with the number of shards. Reversing the position, whose
// low bits are zero, keeps the number small enough for clients that hold it in a float.
func (at cursor) encode(shards int) uint64 {
	if at.shard == shards {
		return 0
	}
	return (bits.Reverse64(at.position)<<shardBits|uint64(at.shard))<<shardBits | uint64(shards-1)
}

// decodeCursor starts over if the cursor is from a server with another number of shards, so that no key is missed.
func decodeCursor(n uint64, shards int) cursor {
	const mask = 1<<shardBits - 1
	at := cursor{int(n >> shardBits & mask), bits.Reverse64(n>>(2*shardBits)) &^ 0xFFFF}
	if int(n&mask) != shards-1 || at.shard >= shards {
		return cursor{}
	}
	return at
}

// step visits the keys at the cursor and moves it on.
func (at *cursor) step(c *exec.Call, visit func(object.Entry)) {
	at.position = c.Shard(at.shard).DB(c.DB).Scan(at.position, visit)
	if at.position == 0 {
		at.shard++
	}
}

// shorten moves the cursor on to the roundest position in its bucket, and visits the keys that it passes.
// The start of a bucket takes ten more bits, and some clients hold a cursor in 32, with a sign.
func (at *cursor) shorten(c *exec.Call, visit func(object.Entry)) {
	if at.position == 0 {
		return
	}
	db := c.Shard(at.shard).DB(c.DB)
	last := db.Scan(at.position, func(object.Entry) {}) - 1
	round := last &^ (1<<(bits.Len64((at.position-1)^last)-1) - 1)
	db.Scan(at.position, func(e object.Entry) {
		if c.Server.Hasher.Hash(e.Key()) < round {
			visit(e)
		}
	})
	at.position = round
}

func keys(c *exec.Call) {
	pattern, mark, found := c.Args[1], c.Reply.Mark(), 0
	everything := string(pattern) == "*"
	visit := func(e object.Entry) {
		if everything || glob.Match(pattern, e.Key()) {
			c.Reply.Bulk(e.Key())
			found++
		}
	}
	for at := (cursor{}); at.shard < c.Shards(); {
		at.step(c, visit)
	}
	c.Reply.ArrayAt(mark, found)
}

func scan(c *exec.Call) {
	n, ok := argument.Cursor(&c.Reply, c.Args[1])
	if !ok {
		return
	}
	options, ok := argument.ParseScan(&c.Reply, c.Args[2:], "SCAN")
	if !ok {
		return
	}
	kind, ok := parseType(c, options.Type)
	if !ok {
		return
	}
	mark, found, seen := c.Reply.Mark(), 0, int64(0)
	visit := func(e object.Entry) {
		seen++
		if (options.Type == nil || e.Type().Named() == kind) && options.Matches(e.Key()) {
			c.Reply.Bulk(e.Key())
			found++
		}
	}
	// A small database is returned whole, however it is spread over the shards.
	at, small := decodeCursor(n, c.Shards()), int64(countKeys(c)) <= options.Count
	start := at.position
	at.step(c, func(e object.Entry) {
		if start == 0 || c.Server.Hasher.Hash(e.Key()) >= start { // the last call had the rest of this bucket
			visit(e)
		}
	})
	for steps := int64(1); at.shard < c.Shards() && (small || seen < options.Count && steps/10 < options.Count); steps++ {
		at.step(c, visit)
	}
	at.shorten(c, visit)
	head := c.Reply.Mark()
	c.Reply.Array(2)
	c.Reply.BulkInt(int64(at.encode(c.Shards())))
	c.Reply.Array(found)
	c.Reply.MoveBack(mark, head)
}

func parseType(c *exec.Call, name []byte) (kind object.Type, ok bool) {
	const longestName = 64
	if name == nil {
		return object.String, true
	}
	if d := c.Server.Types.Named(string(name[:min(len(name), longestName)])); d != nil {
		return d.Type, true
	}
	c.Reply.Errorf("ERR unknown type name '%s'", name)
	return 0, false
}

func randomkey(c *exec.Call) {
	const patience = 100 // for a server that may not delete expired keys
	for left, hidden := countKeys(c), 0; left > 0; {
		entry := randomEntry(c, left)
		if entry == nil { // the count had hidden keys in it
			break
		}
		if !entry.ExpiredAt(c.Now()) || hidden == patience {
			c.Reply.Bulk(entry.Key())
			return
		}
		c.Peek(entry.Key()) // which may delete it
		before := left
		left = countKeys(c)
		if left == before {
			hidden++
		}
	}
	c.Reply.Null()
}

func randomEntry(c *exec.Call, total int) object.Entry {
	for i, n := 0, c.Rand().IntN(total); ; i++ {
		db := c.Shard(i).DB(c.DB)
		n -= db.Len()
		if n < 0 {
			return db.Random(c.Rand().Uint64())
		}
	}
}
