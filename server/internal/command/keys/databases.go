package keys

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const everyDatabase = -1

func parseDatabase(c *exec.Call, arg []byte) (db int, ok bool) {
	n, ok := argument.Between(&c.Reply, arg, math.MinInt32, math.MaxInt32)
	return int(n), ok && checkDatabase(c, n)
}

func checkDatabase(c *exec.Call, n int64) bool {
	return n >= 0 && n < int64(c.Server.Databases) || argument.Refuse(&c.Reply, "ERR DB index is out of range")
}

func countKeys(c *exec.Call) (n int) {
	for i := range c.Shards() {
		n += c.Shard(i).DB(c.DB).Len()
	}
	return n
}

func flush(c *exec.Call, db int) {
	sync := len(c.Args) == 2 && exec.Is(c.Args[1], "sync")
	if len(c.Args) > 2 || len(c.Args) == 2 && !sync && !exec.Is(c.Args[1], "async") {
		c.Reply.Error(exec.ErrSyntax)
		return
	}
	c.Flush(db, sync)
	c.Reply.OK()
}

func swapdb(c *exec.Call) {
	var indexes [2]int64
	for i, place := range [...]string{"first", "second"} {
		n, ok := resp.ParseInt(c.Args[1+i])
		indexes[i] = n
		if !ok || n != int64(int32(n)) {
			c.Reply.Errorf("ERR invalid %s DB index", place)
			return
		}
	}
	if checkDatabase(c, indexes[0]) && checkDatabase(c, indexes[1]) {
		c.Swap(int(indexes[0]), int(indexes[1]))
		c.Reply.OK()
	}
}
