package replicas

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// streamedCommands are those of newer servers that a primary sends for effects that we can hold.
func streamedCommands() []exec.Command {
	const summary = "Accepted only in a primary's stream"
	return []exec.Command{
		{Name: "msetex", Arity: -4, Flags: exec.Write, FindKeys: msetexKeys, Run: msetex, Group: "string",
			Syntax: "count key value [key value ...] [NX|XX] [PXAT milliseconds|KEEPTTL]", Summary: summary + "."},
	}
}

// invoke runs an ordinary command in this one's place.
func invoke(c *exec.Call, name string, args ...[][]byte) {
	request := append([][]byte{[]byte(name)}, slices.Concat(args...)...)
	if command, refusal := c.Server.ResolveStreamed(request); refusal != "" {
		c.Reply.Error(refusal)
	} else {
		c.Invoke(command, request)
	}
}

func isOneOf(arg []byte, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return exec.Is(arg, word) })
}

func isExpiry(option []byte) bool { return isOneOf(option, "ex", "px", "exat", "pxat") }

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

// msetexExpiry returns the options that SET must be given. The conditions held on the primary.
func msetexExpiry(options [][]byte) (expiry [][]byte, ok bool) {
	for len(options) > 0 {
		switch {
		case isOneOf(options[0], "nx", "xx"):
			options = options[1:]
		case exec.Is(options[0], "keepttl"):
			expiry, options = options[:1], options[1:]
		case isExpiry(options[0]) && len(options) > 1:
			expiry, options = options[:2], options[2:]
		default:
			return nil, false
		}
	}
	return expiry, true
}

func msetex(c *exec.Call) {
	end := 2 + 2*msetexPairs(c.Args)
	expiry, ok := msetexExpiry(c.Args[end:])
	if end == 2 || !ok {
		c.Reply.Error(exec.ErrSyntax)
		return
	}
	mark := c.Reply.Mark()
	for pair := range slices.Chunk(c.Args[2:end], 2) {
		c.Reply.Truncate(mark)
		invoke(c, "SET", pair, expiry)
	}
}
