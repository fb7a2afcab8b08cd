package server_test

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const manyElements = 16_000

// largeValues is a server with the keys that the examples of a memoryClass name. They are kept in
// database 1, and each example gets copies of its own in database 0.
type largeValues struct {
	*servertest.Client
	t      *testing.T
	server *server.Server
	width  int // of an element

	// room is what the data tells the ledger that it can spare, unless that is nil.
	room  atomic.Pointer[func() int64]
	ceded atomic.Int64 // the most that the ledger has held
}

func (v *largeValues) Cede(bytes int64) { v.ceded.Store(max(v.ceded.Load(), bytes)) }

func (v *largeValues) Spare() (now, byEvicting int64, ok bool) {
	if room := v.room.Load(); room != nil {
		return (*room)(), 0, true
	}
	return 0, 0, false
}

func (v *largeValues) leaveRoom(bytes int64) { v.room.Store(new(func() int64 { return bytes })) }

func startWithLedger(t *testing.T, settings ...string) *largeValues {
	s := servertest.Start(t, append([]string{"maxmemory", "4gb", "dir", t.TempDir()}, settings...)...)
	v := &largeValues{t: t, server: s}
	own := ledger.New(v)
	own.SetAllowance(0)
	replaced := server.EngineOf(s).Ledger
	own.SetLasting(ledger.Scripts, func() int64 { return replaced.Lasting(ledger.Scripts) })
	_ = server.EngineOf(s).Barrier(func(c *exec.Call) { c.Server.Ledger = own }) // which the server audits as it closes
	v.Client = servertest.Dial(t, s.Addr())
	return v
}

func (v *largeValues) member(n int) string { return fmt.Sprintf("%0*d", v.width, n) }

func (v *largeValues) must(args ...any) resp.Value {
	v.t.Helper()
	reply := v.Do(args...)
	if reply.Kind == resp.KindError {
		v.t.Fatalf("%.100v: %s", args[:2], reply.Str)
	}
	return reply
}

func (v *largeValues) addMany(count int, command, key string, element func(n int) []any) {
	for n := 0; n < count; {
		args := []any{command, key}
		for end := n + 1000; n < end; n++ {
			args = append(args, element(n)...)
		}
		v.must(args...)
	}
}

func (v *largeValues) addLargeValues(width int) *largeValues {
	v.width = width
	v.Run("SELECT 1")
	v.addMany(manyElements, "SADD", "set", func(n int) []any { return []any{v.member(n)} })
	v.addMany(manyElements, "SADD", "set2", func(n int) []any { return []any{v.member(n + manyElements/2)} })
	v.addMany(manyElements, "HSET", "hash", func(n int) []any { return []any{v.member(n), v.member(n)} })
	v.addMany(manyElements, "GEOADD", "zset", func(n int) []any { return []any{float64(n%250) / 10, float64(n/250) / 10, v.member(n)} })
	v.addMany(manyElements, "RPUSH", "list", func(n int) []any { return []any{v.member(n * 7919 % manyElements)} })
	const crowd = 56_000
	v.addMany(crowd, "SADD", "crowd-set", func(n int) []any { return []any{n} })
	v.addMany(crowd, "HSET", "crowd-hash", func(n int) []any { return []any{n, n} })
	v.addMany(crowd, "ZADD", "crowd-zset", func(n int) []any { return []any{n, n} })
	v.must("EVAL", "for n = 1, ARGV[1] do redis.call('XADD', KEYS[1], n, 'f', ARGV[2]) end", 1, "stream", manyElements, v.member(0))
	v.Run("XGROUP CREATE stream unread 0", "BF.RESERVE filter 0.000000001 2 EXPANSION 32768", "BF.MADD filter a b")
	v.must("XGROUP", "CREATE", "stream", v.member(0), 0)
	v.must("XREADGROUP", "GROUP", v.member(0), v.member(0), "STREAMS", "stream", ">")
	element := strings.Repeat("e", manyElements*width)
	v.must("MSET", "string", element, "text", strings.Repeat("abc", 1000), "text2", strings.Repeat("ba", 600))
	v.must("RPUSH", "element-list", element, element+"2")
	v.must("HSET", "element-hash", "f", element)
	v.must("ZADD", "element-zset", 1, element)
	v.must("XADD", "element-stream", 1, "f", element)
	return v
}

// prepare returns the arguments of an example, in which "a,b*3" stands for a b a b a b.
func (v *largeValues) prepare(example string) (args []any) {
	v.room.Store(nil)
	v.Run("SELECT 0", "FLUSHDB SYNC", "SELECT 1")
	for word := range strings.FieldsSeq(example) {
		words, times, _ := strings.Cut(word, "*")
		n, err := strconv.Atoi(times)
		if err != nil {
			words, n = word, 1
		}
		var group []any
		for word := range strings.SplitSeq(words, ",") {
			v.must("COPY", word, word, "DB", 0)
			group = append(group, v.expand(word))
		}
		args = append(args, slices.Repeat(group, n)...)
	}
	v.Run("SELECT 0")
	return args
}

func (v *largeValues) expand(word string) string {
	switch word {
	case "{member}":
		return v.member(0)
	case "{payload}":
		return v.must("DUMP", "zset").Str
	case "{elsewhere}":
		e := server.EngineOf(v.server)
		shard := func(key string) int { return keyspace.ShardOf(e.Hasher.Hash([]byte(key)), e.Threads) }
		for word = "out"; e.Threads > 1 && shard(word) == shard("set"); {
			word += "+"
		}
	}
	return word
}

// discardReply reads a reply and keeps none of it.
func discardReply(in *bufio.Reader) (refusal string, err error) {
	for left := 1; left > 0; left-- {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return "", err
		}
		switch n, _ := resp.ParseInt(line[1 : len(line)-2]); {
		case line[0] == '-':
			refusal = string(line)
		case line[0] == '*' && n > 0:
			left += int(n)
		case line[0] == '$' && n >= 0:
			_, _ = in.Discard(int(n) + 2) // the next read, or the next test, fails too
		}
	}
	return refusal, nil
}

func TestStreamingCommandsBuildNothing(t *testing.T) {
	const width = 800
	v := startWithLedger(t, "proactor_threads", "1").addLargeValues(width)
	for _, example := range append([]string{
		"sunion set set2", "sdiff set missing", "zdiff 2 zset missing", "sort list by nosort", "sort list alpha limit 0 10", "lcs text string len",
		"geosearch zset fromlonlat 0 0 byradius 9000 km", "geosearch zset fromlonlat 0 0 byradius 9000 km count 10", "srandmember set 15999",
		"srandmember set -16000", "xreadgroup group unread c noack streams stream >", "rename string out", "move string 2",
	}, streamingCommands.examples...) {
		args := v.prepare(example)
		if args[0] == "lcs" {
			v.Run("SET text e")
		}
		v.leaveRoom(0)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		v.Send(args...)
		if refusal, err := discardReply(v.Reader); refusal != "" || err != nil {
			t.Errorf("%s: %s %v", example, refusal, err)
		}
		runtime.ReadMemStats(&after)
		// The reply's buffer grows to a megabyte by small steps.
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > manyElements*width*3/4 {
			t.Errorf("%s allocated %d bytes", example, allocated)
		}
	}
}

func TestReservingCommandsAreRefusedWithoutRoomAndChangeNothing(t *testing.T) {
	t.Parallel()
	v := startWithLedger(t).addLargeValues(20)
	for _, example := range reservingCommands.examples {
		args := v.prepare(example)
		state := func() string { return v.InfoField("rdb_changes_since_last_save") + v.Do("DBSIZE").String() }
		before := state()
		v.leaveRoom(0)
		reply := v.Do(args...).String()
		if !strings.Contains(reply, exec.ErrNoRoom) && !strings.Contains(reply, "insufficient memory to create filter") {
			t.Errorf("%s: got %.100s", example, reply)
		}
		if after := state(); after != before {
			t.Errorf("%s changed %s to %s", example, before, after)
		}
	}
}

// moveValuesOnce has the next reservation wait for room, and meanwhile moves every block of database 0, as compaction may.
func (v *largeValues) moveValuesOnce() (moved *atomic.Bool) {
	var shard *keyspace.Shard
	_ = server.EngineOf(v.server).Barrier(func(c *exec.Call) { shard = c.Shard(0) })
	moved, asked := new(atomic.Bool), 0
	v.room.Store(new(func() int64 {
		// The first question is whether there is room at once, and the second how much there could be.
		asked++
		if asked == 1 {
			return 0
		}
		if asked == 2 {
			moveValues(shard)
			moved.Store(true)
		}
		return 1 << 40
	}))
	return moved
}

func moveValues(shard *keyspace.Shard) {
	var keys []string
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		cursor = shard.DB(0).Scan(cursor, func(e object.Entry) { keys = append(keys, string(e.Key())) })
	}
	for _, key := range keys {
		hash := shard.Hasher.Hash([]byte(key))
		old := &object.Value{Arena: shard.Arena, Ref: shard.DB(0).Stored(hash, []byte(key))}
		clone := shard.NewValue(old.Type(), []byte(key))
		if kind := shard.Kinds[old.Type()]; kind != nil {
			kind.Clone(&clone, old)
		} else {
			clone.Set(old.Bytes())
			clear(old.Bytes())
		}
		shard.DB(0).Install(hash, clone.Ref)
	}
	shard.GiveBack(1, false)
}

// outcome is an example's reply, and what it left in the keys that examples change.
func (v *largeValues) outcome(args []any) []string {
	reply := v.must(args...)
	v.room.Store(nil)
	var lines []string
	switch name := args[0].(string); {
	case strings.Contains(name, "rand"):
		distinct := map[string]bool{}
		for _, member := range reply.Elems {
			_, distinct[member.Str] = resp.ParseInt([]byte(member.Str))
		}
		lines = append(lines, fmt.Sprint(len(distinct), slices.Contains(slices.Collect(maps.Values(distinct)), false)))
	case name == "sunion" || name == "sdiff":
		lines = slices.Sorted(strings.FieldsSeq(strings.Trim(reply.String(), "[]")))
	default:
		lines = append(lines, reply.String())
	}
	for _, key := range []string{"out", "text", "filter", "element-list"} {
		switch v.Do("TYPE", key).Str {
		case "set":
			lines = append(lines, v.must("SORT", key, "ALPHA").String())
		case "hash":
			lines = append(lines, v.must("HLEN", key).String(), v.must("HGET", key, v.member(7)).Str)
		default:
			lines = append(lines, v.must("DUMP", key).Str)
		}
	}
	return lines
}

func TestReservingCommandsGiveTheSameResultsIfTheirValuesMove(t *testing.T) {
	t.Parallel()
	v := startWithLedger(t, "proactor_threads", "1").addLargeValues(20)
	for _, example := range reservingCommands.examples {
		if strings.HasPrefix(example, "rename") { // it reserves only on several threads
			continue
		}
		want := v.outcome(v.prepare(example))
		args := v.prepare(example)
		moved := v.moveValuesOnce()
		expectSame(t, example, v.outcome(args), want)
		if !moved.Load() {
			t.Errorf("%s made no room", example)
		}
	}
}

// askWithoutReading has a new client start to receive a string. It returns the function that checks what it gets.
func (v *largeValues) askWithoutReading(key, value string) (check func()) {
	reader := servertest.Dial(v.t, v.server.Addr())
	reader.Send("GET", key)
	if _, err := reader.Reader.Peek(1); err != nil {
		v.t.Fatal(err)
	}
	return func() {
		if reader.Receive().Str != value {
			v.t.Error("the string changed while it was being sent")
		}
	}
}

func TestChangingAStringThatIsBeingSentReservesItsCopy(t *testing.T) {
	port := servertest.FreePort(t)
	v := startWithLedger(t, "memcached_port", strconv.Itoa(port))
	memcached := servertest.Dial(t, fmt.Sprint("127.0.0.1:", port))
	say := func(request, want string) {
		memcached.SendRaw([]byte(request))
		got := make([]byte, len(want))
		if _, err := io.ReadFull(memcached.Reader, got); string(got) != want {
			t.Errorf("%q: got %q, %v", request, got, err)
		}
	}
	value := strings.Repeat("v", 32<<20-len("key")-9) // which would fill its block exactly
	v.must("SET", "key", value)
	check := v.askWithoutReading("key", value)
	v.leaveRoom(0)
	for _, write := range []string{"APPEND key x", "SETRANGE key 0 x", "SETBIT key 0 1", "RENAME key other", "MOVE key 1"} {
		v.Refuses(exec.ErrNoRoom, write)
	}
	say("append key 0 0 1\r\nx\r\n", "SERVER_ERROR out of memory storing object\r\n")
	v.Refuses("WRONGTYPE", "XCLAIM key group consumer 0 1")
	v.Run("DELIFEQ key other", "SET key x IFEQ other", "EXPIRE key 1000")
	say("md key I\r\n", "HD\r\n")
	v.AwaitInfo("mem_deleted_being_sent", "0")
	v.leaveRoom(40 << 20)
	say("prepend key 0 0 1\r\nx\r\n", "STORED\r\n")
	check()

	check = v.askWithoutReading("key", "x"+value)
	say("md key x\r\n", "HD\r\n")
	check()
}

func TestRenamingALargeStringNeedsNoRoom(t *testing.T) {
	v := startWithLedger(t)
	value := strings.Repeat("0123456789", 1_000_000)
	v.must("SET", "0", value, "EX", 1000)
	for n := range 8 {
		v.must("RENAME", n, n+1)
		v.leaveRoom(0) // now that the request is done with it
	}
	if v.must("GET", 8).Str != value || v.must("TTL", 8).Int <= 0 {
		t.Error("the value or its expiry time changed")
	}
}

func TestAWokenCommandReservesInATurnOfItsOwn(t *testing.T) {
	v := startWithLedger(t, "proactor_threads", "1")
	element := strings.Repeat("e", 300<<10)
	first := v.Block("BLMOVE", "from", "to", "LEFT", "LEFT", 0)
	second := v.Block("BLPOP", "from", 0)
	v.must("RPUSH", "from", element, "last")
	if first.Receive().Str != element || v.must("LPOP", "to").Str != element {
		t.Error("the element did not move")
	}
	second.Receives(`["from" "last"]`)

	first = v.Block("BLMOVE", "from", "to", "LEFT", "LEFT", 0)
	v.leaveRoom(0)
	v.must("RPUSH", "from", element)
	if reply := first.Receive(); reply.Str != exec.ErrNoRoom {
		t.Errorf("got %.100s", reply)
	}
	v.Expect("1", "LLEN", "from")
}

func TestCommandsReserveAboutWhatTheyStore(t *testing.T) {
	t.Parallel()
	// The sizes are estimated from a sample that the hash picks.
	v := startWithLedger(t, "proactor_threads", "1", "hash-seed", "samples", "maxmemory-policy", "noeviction").addLargeValues(20)
	for _, example := range []string{
		"sunionstore out set,set2*3", "sinterstore out set set2", "zunionstore out 4 zset,set2*2", "zrangestore out zset 0 9999",
		"sort list by nosort store out", "restore out 0 {payload}",
	} {
		args := v.prepare(example)
		used, _ := strconv.Atoi(v.InfoField("used_memory"))
		v.must("CONFIG", "SET", "maxmemory", used+exec.Unreserved) // too little for a command to go by an upper bound
		v.ceded.Store(0)
		v.must(args...)
		scripts, _ := strconv.ParseInt(v.InfoField("mem_ledger_scripts"), 10, 64) // which made the values
		reserved, stored := v.ceded.Load()-scripts, v.must("MEMORY", "USAGE", "out").Int
		if reserved < stored*85/100 || reserved > stored*130/100 {
			t.Errorf("%s reserved %d bytes, and stored %d", example, reserved, stored)
		}
		v.Run("CONFIG SET maxmemory 4gb")
	}
}

func TestSubscriptionsAreChargedAndLimited(t *testing.T) {
	s := servertest.Start(t, "maxmemory", "32mb")
	books, name := server.EngineOf(s).Ledger, strings.Repeat("c", 10_000)
	for _, command := range [][]any{{"SUBSCRIBE"}, {"CLIENT", "TRACKING", "ON", "BCAST", "PREFIX"}} {
		c, n := servertest.Dial(t, s.Addr()), 0
		for ; c.Do(append(command, fmt.Sprint(n, name))...).Kind != resp.KindError; n++ {
			if n > 1000 {
				t.Fatalf("no %s was refused", command)
			}
		}
		if charged := books.Reserved(ledger.Subscriptions); charged < int64(n*len(name)) || charged < 7<<20 {
			t.Errorf("%d of %s were charged %d bytes", n, command, charged)
		}
		_ = c.Close()
		servertest.Eventually(t, "all is given back", func() bool { return books.Reserved(ledger.Subscriptions) == 0 })
	}
}

func TestAClientsLabelsAreLimited(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t).Addr())
	longest := strings.Repeat("n", 4096)
	for _, command := range []string{"CLIENT SETNAME ", "CLIENT SETINFO LIB-NAME ", "HELLO 2 SETNAME "} {
		c.Run(command + longest)
		c.Refuses("ERR a client's name", command+longest+"n")
	}
	c.Expect(strconv.Quote(longest), "CLIENT", "GETNAME")
}
