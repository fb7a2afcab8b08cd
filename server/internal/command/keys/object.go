package keys

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	longestEmbedded = 44

	switchingNote = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."
)

func objectCommand() exec.Command {
	about := func(name, summary string, describe func(*exec.Call, *object.Value)) exec.Command {
		return exec.Command{Name: name, Arity: 3, Flags: exec.ReadOnly, Keys: exec.KeyRange{First: 2, Last: 2, Step: 1},
			Syntax: "key", Summary: summary, Run: func(c *exec.Call) {
				if v := c.Inspect(c.Args[2]); v != nil {
					describe(c, v)
				} else {
					c.Reply.Null()
				}
			}}
	}
	return exec.Command{Name: "object", Arity: -2, Summary: "Inspects how a value is stored.", Subcommands: []exec.Command{
		about("encoding", "Returns the name of a value's representation.", encoding),
		about("freq", "Returns a key's logarithmic count of uses, under an LFU policy.", frequency),
		about("idletime", "Returns the seconds since a key was used.", idleTime),
		about("refcount", "Returns 1, since values are never shared.", func(c *exec.Call, _ *object.Value) { c.Reply.Int(1) }),
		rows.HelpSubcommand(),
	}}
}

func encoding(c *exec.Call, v *object.Value) {
	if kind := c.Server.Kinds[v.Type()]; kind != nil {
		c.Reply.BulkString(kind.Encoding(v))
	} else if _, ok := resp.ParseInt(v.Bytes()); ok {
		c.Reply.BulkString("int")
	} else if len(v.Bytes()) <= longestEmbedded {
		c.Reply.BulkString("embstr")
	} else {
		c.Reply.BulkString("raw")
	}
}

func shardOf(c *exec.Call, key []byte) *keyspace.Shard {
	return c.Shard(keyspace.ShardOf(c.Server.Hasher.Hash(key), c.Shards()))
}

func frequency(c *exec.Call, v *object.Value) {
	if s := shardOf(c, c.Args[2]); s.Budget.Policy().CountsUses() {
		c.Reply.Int(int64(s.Frequency(v.Entry())))
	} else {
		c.Reply.Error("ERR An LFU maxmemory policy is not selected, access frequency not tracked." + switchingNote)
	}
}

func idleTime(c *exec.Call, v *object.Value) {
	switch s := shardOf(c, c.Args[2]); {
	case s.Budget.Policy().CountsUses():
		c.Reply.Error("ERR An LFU maxmemory policy is selected, idle time not tracked." + switchingNote)
	case !s.Budget.Policy().KeepsClocks():
		c.Reply.Error("ERR An LRU maxmemory policy is not selected, idle time not tracked." + switchingNote)
	default:
		c.Reply.Int(s.Idle(v.Entry()) / 1000)
	}
}
