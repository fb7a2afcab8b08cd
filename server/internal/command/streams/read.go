package streams

import (
	"cmp"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

// optionSize is how many arguments an option of XREAD or XREADGROUP takes up, or 0 if it is none.
func optionSize(name []byte) int {
	switch {
	case exec.Is(name, "count"), exec.Is(name, "block"), exec.Is(name, "claim"):
		return 2
	case exec.Is(name, "group"):
		return 3
	case exec.Is(name, "noack"):
		return 1
	}
	return 0
}

func findStreams(args [][]byte, positions []int) []int {
	i := 1
	for i < len(args) && optionSize(args[i]) > 0 {
		i += optionSize(args[i])
	}
	if i < len(args) && exec.Is(args[i], "streams") {
		for n := range (len(args) - i - 1) / 2 {
			positions = append(positions, i+1+n)
		}
	}
	return positions
}

// reading is the arguments of XREAD or XREADGROUP.
type reading struct {
	grouped, named  bool // it is XREADGROUP, and has its GROUP option
	group, consumer []byte
	noAck, blocks   bool
	claims          bool
	limit, timeout  int64
	minIdle         int64
	keys, ids       [][]byte
}

func (r *reading) parse(c *exec.Call) bool {
	r.grouped = c.Command.Flags&exec.Write != 0
	args := c.Args[1:]
	for len(args) < 2 || !exec.Is(args[0], "streams") {
		if len(args) == 0 || optionSize(args[0]) == 0 || optionSize(args[0]) > len(args) {
			return argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
		if !r.parseOption(c, args) {
			return false
		}
		args = args[optionSize(args[0]):]
	}
	args = args[1:]
	if len(args)%2 == 1 {
		symbol := '$'
		if r.grouped {
			symbol = '>'
		}
		c.Reply.Errorf("ERR Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.", c.Command.Name, symbol)
		return false
	}
	r.keys, r.ids = args[:len(args)/2], args[len(args)/2:]
	return r.named == r.grouped || argument.Refuse(&c.Reply, "ERR Missing GROUP option for XREADGROUP")
}

func (r *reading) parseOption(c *exec.Call, args [][]byte) (ok bool) {
	option := "NOACK"
	switch {
	case exec.Is(args[0], "count"):
		r.limit, ok = c.Int(args[1])
		return ok
	case exec.Is(args[0], "block"):
		r.blocks = true
		r.timeout, ok = argument.TimeoutMilliseconds(&c.Reply, args[1], c.Now())
		return ok
	case exec.Is(args[0], "group"):
		option, r.named, r.group, r.consumer = "GROUP", true, args[1], args[2]
	case exec.Is(args[0], "claim") && r.grouped:
		return r.parseMinIdle(c, args[1])
	case exec.Is(args[0], "claim"):
		option = "CLAIM"
	default:
		r.noAck = true
	}
	return r.grouped || argument.Refuse(&c.Reply, "ERR The "+option+" option is only supported by XREADGROUP. You called XREAD instead.")
}

func (r *reading) parseMinIdle(c *exec.Call, arg []byte) (ok bool) {
	r.claims = true
	r.minIdle, ok = parseClaimNumber(c, arg, "ERR min-idle-time is not an integer or out of range")
	return ok && (r.minIdle >= 0 || argument.Refuse(&c.Reply, "ERR min-idle-time must be a positive integer"))
}

// source is one stream being read.
type source struct {
	key     []byte
	exists  bool
	stream  stream.Stream
	group   stream.Group
	after   stream.ID
	history bool // the consumer's pending entries are wanted, not new ones
}

func (r *reading) open(c *exec.Call, key, id []byte) (src source, ok bool) {
	if r.grouped {
		return r.openGroup(c, key, id)
	}
	v, ok := c.Read(key, object.Stream)
	src.key, src.exists = key, v != nil
	if src.exists {
		src.stream = stream.Open(v)
	}
	switch symbol := string(id); {
	case !ok:
	case symbol == ">":
		ok = argument.Refuse(&c.Reply, "ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case symbol != "$" && symbol != "+":
		src.after, ok = parseID(c, id, 0)
	case src.exists && symbol == "$":
		src.after = src.stream.Meta().LastID
	case src.exists && src.stream.Len() > 0:
		src.after, _ = src.stream.Last().ID.Previous()
	}
	return src, ok
}

func (r *reading) openGroup(c *exec.Call, key, id []byte) (src source, ok bool) {
	src.key = key
	src.stream, src.group, ok = writeGroup(c, key, r.group, " in XREADGROUP with GROUP option")
	if !ok {
		return src, false
	}
	switch symbol := string(id); symbol {
	case ">":
	case "$", "+":
		c.Reply.Errorf("ERR The %[1]s ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by "+
			"specifying a proper ID, or use the > ID to get new messages. The %[1]s ID would just return an empty result set.", id)
		ok = false
	default:
		src.after, ok = parseID(c, id, 0)
		src.history = src.after != stream.MaxID()
	}
	return src, ok
}

func (r *reading) openAll(c *exec.Call, sources []source) (_ []source, ok bool) {
	sources = slices.Grow(sources, len(r.keys))
	for i, key := range r.keys {
		src, ok := r.open(c, key, r.ids[i])
		if !ok {
			return nil, false
		}
		sources = append(sources, src)
	}
	return sources, true
}

// mostPending is how many entries the read may make pending. It is exact if they are many.
func (r *reading) mostPending(sources []source) (total int64) {
	if !r.grouped || r.noAck {
		return 0
	}
	if r.limit > 0 && r.limit <= exec.Unreserved/(stream.PendingBytes+stream.QueuedBytes)/int64(len(sources)) {
		return r.limit * int64(len(sources))
	}
	for _, src := range sources {
		if after := src.group.Position().LastID; !src.history && src.stream.HasAfter(after) {
			first, _ := after.Next()
			counted := entries{limit: r.limit}
			src.stream.Range(first, stream.MaxID())(func(stream.Entry) bool { return counted.added() })
			total += counted.count
		}
	}
	return total
}

// mostBytes is how much the read may add to the groups.
func (r *reading) mostBytes(sources []source) (total int64) {
	each := int64(stream.PendingBytes)
	for i := 0; r.grouped && i < len(sources); i++ {
		g := sources[i].group
		if r.claims || g.OrderedByTime() {
			each = stream.PendingBytes + stream.QueuedBytes
		}
		if r.claims && !g.OrderedByTime() {
			total += int64(g.PendingCount()) * stream.QueuedBytes
		}
	}
	return total + r.mostPending(sources)*each
}

func (r *reading) mayJoinAll(c *exec.Call, sources []source) bool {
	return !farOver(c) || !slices.ContainsFunc(sources, func(src source) bool {
		return !mayJoin(c, src.group, r.consumer, !r.noAck && !src.history && src.stream.HasAfter(src.group.Position().LastID))
	})
}

func xread(c *exec.Call) {
	var r reading
	if !r.parse(c) {
		return
	}
	sources, ok := r.openAll(c, make([]source, 0, 4))
	if !ok || r.grouped && !r.mayJoinAll(c, sources) {
		return
	}
	room, ok := c.Need(ledger.Writes, r.mostBytes(sources))
	if !ok {
		return
	}
	defer room.Release()
	if room.Moved {
		sources, _ = r.openAll(c, sources[:0])
	}
	mark, served := c.Reply.Mark(), 0
	for i := range sources {
		if r.serve(c, &sources[i]) {
			served++
		}
	}
	switch {
	case served > 0 && c.Reply.RESP3:
		c.Reply.MapAt(mark, served)
	case served > 0:
		c.Reply.ArrayAt(mark, served)
	case r.blocks && c.CanBlock():
		r.block(c, sources)
	default:
		c.Reply.NullArray()
	}
}

func (r *reading) block(c *exec.Call, sources []source) {
	wait := exec.Wait{Keys: r.keys, Type: object.Stream, OrGone: r.grouped, Timeout: argument.Duration(r.timeout)}
	if !r.grouped && !c.Retrying() { // "$" must go on meaning what it means now
		wait.Args = slices.Clone(c.Args[:len(c.Args)-len(r.ids)])
		for _, src := range sources {
			wait.Args = append(wait.Args, src.after.Append(nil))
		}
	}
	for _, src := range sources {
		if ms, ever := r.untilIdle(c, src.group); ever {
			delay := argument.Duration(ms)
			wait.RetryIn = min(cmp.Or(wait.RetryIn, delay), delay)
		}
	}
	c.Block(wait)
}

// untilIdle is the milliseconds until the reader may claim one of the entries that are pending now, if it ever may.
func (r *reading) untilIdle(c *exec.Call, g stream.Group) (ms int64, ever bool) {
	if !r.claims {
		return 0, false
	}
	g.OrderByTime()
	delivered, ever := g.OldestDelivery()
	ms = delivered - c.Now() + r.minIdle
	return ms, ever && ms >= delivered-c.Now() // or else it has overflowed
}

// serve writes a stream's part of the reply, and reports whether it has one.
func (r *reading) serve(c *exec.Call, src *source) bool {
	if r.grouped {
		return r.serveGroup(c, src)
	}
	if !src.exists || !src.stream.HasAfter(src.after) {
		return false
	}
	writeKey(c, src.key)
	first, _ := src.after.Next()
	writeRange(&c.Reply, src.stream, first, stream.MaxID(), r.limit)
	return true
}

func writeKey(c *exec.Call, key []byte) {
	if !c.Reply.RESP3 {
		c.Reply.Array(2)
	}
	c.Reply.Bulk(key)
}

func (r *reading) serveGroup(c *exec.Call, src *source) bool {
	m := join(c, src.key, src.stream, src.group, r.consumer)
	if src.history {
		writeKey(c, src.key)
		array := openEntries(&c.Reply, r.limit)
		m.redeliver(src.after, &array)
		array.close()
		return true
	}
	hasNew := src.stream.HasAfter(src.group.Position().LastID)
	wait, hasIdle := r.untilIdle(c, src.group)
	if !hasNew && (!hasIdle || wait > 0) {
		return false
	}
	writeKey(c, src.key)
	array := openEntries(&c.Reply, r.limit)
	if !r.claims {
		m.deliver(r.noAck, array.add)
	} else if m.claimIdle(r.minIdle, &array) && hasNew {
		m.deliver(r.noAck, func(e stream.Entry) bool { return array.addWithHistory(e, 0, 0) })
	}
	array.close()
	return true
}
