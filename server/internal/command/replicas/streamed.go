package replicas

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

// streamedCommands are those of newer servers that a primary sends for effects that we can hold.
// Redis 8, for one, sends HINCRBYFLOAT as HSETEX.
func streamedCommands() []engine.Command {
	const summary = "Accepted only in a primary's stream"
	return []engine.Command{
		{Name: "hsetex", Arity: -6, Flags: engine.Write, Keys: engine.FirstKey, Run: onlyFromPrimary(hsetex), Group: "hash",
			Syntax: "key [FNX|FXX] [KEEPTTL] FIELDS count field value [field value ...]", Summary: summary + ", and without a TTL."},
		{Name: "hgetdel", Arity: -5, Flags: engine.Write, Keys: engine.FirstKey, Run: onlyFromPrimary(hgetdel), Group: "hash",
			Syntax: "key FIELDS count field [field ...]", Summary: summary + "."},
		{Name: "msetex", Arity: -4, Flags: engine.Write, FindKeys: msetexKeys, Run: onlyFromPrimary(msetex), Group: "string",
			Syntax: "count key value [key value ...] [NX|XX] [PXAT milliseconds|KEEPTTL]", Summary: summary + "."},
	}
}

func onlyFromPrimary(run func(*engine.Call)) func(*engine.Call) {
	return func(c *engine.Call) {
		if c.FromPrimary() {
			run(c)
		} else {
			c.Reply.Errorf("ERR unknown command '%s', except in a primary's stream", c.Args[0])
		}
	}
}

// invoke runs an ordinary command in this one's place.
func invoke(c *engine.Call, name string, args ...[][]byte) {
	request := append([][]byte{[]byte(name)}, slices.Concat(args...)...)
	if command, refusal := c.Engine.Table.Resolve(request); refusal != "" {
		c.Reply.Error(refusal)
	} else {
		c.Invoke(command, request)
	}
}

// isCondition reports an option that held on the primary, or the command would not have been sent.
func isCondition(option []byte) bool {
	return slices.ContainsFunc([]string{"nx", "xx", "fnx", "fxx"}, func(word string) bool { return engine.Is(option, word) })
}

func hsetex(c *engine.Call) {
	options := c.Args[2:]
	for len(options) > 2 && (isCondition(options[0]) || engine.Is(options[0], "keepttl")) {
		options = options[1:]
	}
	if !engine.Is(options[0], "fields") {
		c.Reply.Errorf("ERR key %.200q: a hash-field TTL cannot be held by this server", c.Args[1])
		return
	}
	invoke(c, "HSET", c.Args[1:2], options[2:])
}

func hgetdel(c *engine.Call) { invoke(c, "HDEL", c.Args[1:2], c.Args[4:]) }

// msetexPairs is the number of keys, or 0 if the arguments do not hold that many.
func msetexPairs(args [][]byte) int {
	if count, ok := resp.ParseInt(args[1]); ok && count > 0 && count <= int64(len(args)-2)/2 {
		return int(count)
	}
	return 0
}

func msetexKeys(args [][]byte, positions []int) []int {
	for i := range msetexPairs(args) {
		positions = append(positions, 2+2*i)
	}
	return positions
}

func msetex(c *engine.Call) {
	end := 2 + 2*msetexPairs(c.Args)
	if end == 2 {
		c.Reply.Error(engine.ErrSyntax)
		return
	}
	options, mark := slices.DeleteFunc(slices.Clone(c.Args[end:]), isCondition), c.Reply.Mark()
	for pair := range slices.Chunk(c.Args[2:end], 2) {
		c.Reply.Truncate(mark)
		invoke(c, "SET", pair, options)
	}
}
