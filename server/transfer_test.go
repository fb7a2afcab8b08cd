package server_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

// These tests play the driver of a move, to test its data path alone. Keys tagged {in} move, and {out} stay.
var movingSlots = control.SlotRange(control.SlotOf([]byte("in")), control.SlotOf([]byte("in")))

// carriedTemplates adds the commands whose form in the stream differs from the client's.
var carriedTemplates = append(slices.DeleteFunc(slices.Clone(workloadTemplates), func(t string) bool { return t == "SWAPDB 0 1" }),
	"SET s v EX 100000", "SETRANGE s n v", "INCRBYFLOAT s 0.1", "GETEX s EX 100000", "MSETEX 2 s v s v EX 100000", "MSETNX s v s v", "DELEX s",
	"BITOP XOR s s s", "BITFIELD s INCRBY u8 n n", "PFADD s v", "PFCOUNT s", "PFMERGE s s", "SPOP t", "SPOP t 2", "BLPOP l 0.001", "LMPOP 2 l l LEFT",
	"HEXPIRE h 100000 FIELDS 2 n n", "HSETEX h EX 100000 FIELDS 1 n v", "HGETEX h PERSIST FIELDS 1 n", "HGETDEL h FIELDS 1 n", "HINCRBYFLOAT h n 0.1",
	"ZINCRBY z 0.1 v", "ZMPOP 1 z MAX", "ZRANGESTORE z z 0 3", "GEOADD z n n v", "UNLINK k", "SELECT 0", "SELECT 1",
	"XADD x MAXLEN ~ n * f v", "XGROUP CREATE x g 0 MKSTREAM", "XREADGROUP GROUP g n COUNT 2 STREAMS x >", "XAUTOCLAIM x g n 0 0 COUNT 1",
	"XADD x IDMP p n * f v", "XACKDEL x g IDS 1 1-1", "XGROUP CREATECONSUMER x g n", "XGROUP SETID x g 0", "XTRIM x MAXLEN ~ 2",
)

type carriage struct {
	t              *testing.T
	source, target *pod
	sender         *transfer.Sender
	received       chan error
}

func startShard(t *testing.T, name string, settings ...string) *pod {
	p := startPodWith(t, control.NewTransport(), name, name+"-0", settings...)
	p.lead(1, longLease)
	return p
}

func (p *pod) addReplica() *pod {
	replica := startPodWith(p.t, control.NewTransport(), p.status().CacheUID, p.Pod+"-replica", "dir", p.t.TempDir())
	replica.follow(1, p)
	replica.awaitSync()
	return replica
}

func (p *pod) record(hidden control.Slots, note string) {
	if _, err := server.TransferOf(p.Server).Write(p.t.Context(), transfer.Record{Hidden: hidden, Note: []byte(note)}); err != nil {
		p.t.Fatal(err)
	}
}

func carry(t *testing.T, source, target *pod) *carriage {
	target.record(movingSlots, "")
	from, to := net.Pipe()
	c := &carriage{t: t, source: source, target: target, received: make(chan error, 1)}
	ctx, cancel := context.WithCancel(t.Context())
	var receiving sync.WaitGroup
	receiving.Go(func() { c.received <- server.TransferOf(target.Server).Receive(ctx, to, movingSlots) })
	c.sender = server.TransferOf(source.Server).Send(ctx, from, movingSlots)
	t.Cleanup(func() {
		cancel()
		receiving.Wait()
		<-c.sender.Done()
	})
	return c
}

func (c *carriage) awaitCaughtUp() {
	c.t.Helper()
	select {
	case <-c.sender.CaughtUp():
	case <-c.sender.Done():
		c.t.Fatal(c.sender.Err(), <-c.received)
	}
}

func (c *carriage) end() {
	c.t.Helper()
	c.awaitCaughtUp()
	if err := errors.Join(c.sender.End(), <-c.received); err != nil {
		c.t.Fatal(err)
	}
}

// holdings is contents with what that leaves out, for the keys that have a tag.
func holdings(p *pod, tag string) (lines []string) {
	c := p.dial(p.DataAddr)
	for _, line := range contents(c) {
		fields := strings.Fields(line)
		if !strings.HasPrefix(fields[1], tag) {
			continue
		}
		c.Expect("OK", "SELECT", fields[0])
		switch key := fields[1]; fields[2] {
		case "stream":
			line += c.Do("XINFO", "GROUPS", key).String() + c.Do("XPENDING", key, "g").String()
		case "hash":
			request := []any{"HPEXPIRETIME", key, "FIELDS", 40}
			for field := range 40 {
				request = append(request, field)
			}
			line += c.Do(request...).String()
		}
		lines = append(lines, line)
	}
	return lines
}

func TestSlotsAreCarriedWholeUnderEveryKindOfWrite(t *testing.T) {
	const commands = 3000
	source, target := startShard(t, "a"), startShard(t, "b")
	replica := target.addReplica()
	writers := map[string]*servertest.Client{"{in}": source.dial(source.DataAddr), "{out}": source.dial(source.DataAddr)}
	write := func(seed uint64) {
		for tag, c := range writers {
			replay(c, taggedWorkload(carriedTemplates, tag, seed, commands), commands, 1<<20)
		}
	}
	write(1)
	own := target.dial(target.DataAddr)
	own.Expect("OK", "SET", "own", "1")
	c := carry(t, source, target)
	write(2)
	c.awaitCaughtUp()
	write(3)
	writers["{in}"].Run("MSET {in}m 1 {out}m 2 {in}n 3", "DEL {out}m {in}n")
	c.end()

	own.Play(`
		KEYS * => ["own"]
		RANDOMKEY => "own"`)
	servertest.Eventually(t, "hidden keys are not counted", func() bool { return own.Do("DBSIZE").Int == 1 })
	target.record(control.Slots{}, "")
	own.Expect("1", "WAIT", 1, 0)
	want := holdings(source, "{in}")
	for _, p := range []*pod{target, replica} {
		expectSame(t, p.Pod, holdings(p, "{"), want)
	}

	staying := holdings(source, "{out}")
	source.record(movingSlots, "")
	if err := server.TransferOf(source.Server).Purge(t.Context(), movingSlots); err != nil {
		t.Fatal(err)
	}
	source.record(control.Slots{}, "")
	expectSame(t, "what the source keeps", holdings(source, "{"), staying)
}

func TestHugeValuesAndCommandsAreCarried(t *testing.T) {
	source, target := startShard(t, "a"), startShard(t, "b")
	replica, c := target.addReplica(), source.dial(source.DataAddr)
	const fill = `local long = string.rep('v', 100)
		for i = 1, 4000 do
			redis.call('RPUSH', '{in}list', i .. long)
			redis.call('SADD', '{in}set', i .. long)
			redis.call('HSET', '{in}hash', i, long)
			redis.call('HSETEX', '{in}timed', 'EX', 100000 + i, 'FIELDS', 1, i, long)
			redis.call('ZADD', '{in}zset', i / 3, i .. long)
			redis.call('XADD', '{in}stream', '*', 'f', long)
		end
		return 1`
	c.Expect("1", "EVAL", fill, 0)
	c.Run("SETRANGE {in}string 3000000 x", "SETRANGE {in}short 300000 x", "SETRANGE {out}string 3000000 x", "EXPIRE {in}list 100000", "EXPIRE {in}stream 100000",
		"HSET {in}timed 0 lasting", "ZADD {in}zset inf top -inf bottom", "XGROUP CREATE {in}stream g 0", "XREADGROUP GROUP g c COUNT 5 STREAMS {in}stream >",
		"SELECT 2", "BF.RESERVE {in}filter 0.01 1000000", "BF.ADD {in}filter a", "BF.ADD {in}small a", "SELECT 0")
	long := strings.Repeat("0123456789", 300_000)
	c.Expect("4001", "RPUSH", "{in}list", long)
	carried := carry(t, source, target)
	carried.awaitCaughtUp()
	c.Expect("OK", "MSET", "{out}a", long, "{in}a", long)
	c.Expect("OK", "SET", "{in}b", long)
	carried.end()
	target.record(control.Slots{}, "")
	target.dial(target.DataAddr).Expect("1", "WAIT", 1, 0)
	for _, p := range []*pod{target, replica} {
		expectSame(t, p.Pod, holdings(p, "{"), holdings(source, "{in}"))
		p.dial(p.DataAddr).Play(`
			SELECT 2 => OK
			BF.MEXISTS {in}filter a b => [1 0]
			BF.EXISTS {in}small a => 1`)
	}
}

func TestACarriageCatchesUpWithWritersAtFullSpeed(t *testing.T) {
	source, target := startShard(t, "a"), startShard(t, "b")
	var stop atomic.Bool
	var writers sync.WaitGroup
	for writer := range 3 {
		c := source.dial(source.DataAddr)
		var pipeline []byte
		for i := range 200 {
			pipeline = append(append(pipeline, servertest.Encode("SET", fmt.Sprint("{in}", writer, i), strings.Repeat("v", 2000))...), servertest.Encode("INCR", "{in}count")...)
		}
		replay(c, pipeline, 400, 1<<20)
		writers.Go(func() {
			for !stop.Load() {
				replay(c, pipeline, 400, 1<<20)
			}
		})
	}
	c := carry(t, source, target)
	c.awaitCaughtUp()
	servertest.Eventually(t, "many writes have been carried", func() bool { return c.sender.Progress().Bytes > 30<<20 || c.sender.Err() != nil })
	stop.Store(true)
	writers.Wait()
	c.end()
	target.record(control.Slots{}, "")
	expectSame(t, "the target", holdings(target, "{"), holdings(source, "{in}"))
}

func TestWhatEndsACarriage(t *testing.T) {
	for _, test := range []struct {
		onTarget bool
		command  string
		want     string
	}{
		{false, "FLUSHDB", "flushed"}, {false, "SWAPDB 0 1", "flushed"}, {true, "FLUSHALL", "flushed"}, {true, "SWAPDB 0 1", "flushed"},
		{false, "RENAME {in}k {out}k", "RENAME named keys both in and outside"},
	} {
		source, target := startShard(t, "a"), startShard(t, "b")
		source.dial(source.DataAddr).Expect("OK", "SET", "{in}k", "v")
		c, p := carry(t, source, target), source
		c.awaitCaughtUp()
		if test.onTarget {
			p = target
		}
		p.dial(p.DataAddr).Run(test.command)
		<-c.sender.Done()
		sent, received := c.sender.End(), <-c.received
		if sent == nil || received == nil || !strings.Contains(errors.Join(sent, received).Error(), test.want) {
			t.Errorf("%+v: the source says %v, and the target %v", test, sent, received)
		}
	}
}

func TestATargetMakesRoomFromItsOwnKeysOrSaysThatItHasNone(t *testing.T) {
	const fill = `for i = 1, 2000 do redis.call('SET', ARGV[1] .. i, string.rep('v', 5000)) end return 1`
	for _, policy := range []string{"allkeys-lru", "noeviction"} {
		source, target := startShard(t, "a"), startShard(t, "b")
		target.must(target.client.Configure(t.Context(), target.ControlAddr, control.Settings{BootID: target.BootID, Passwords: []string{password},
			Values: []control.Setting{{Name: "maxmemory", Value: "16mb"}, {Name: "maxmemory-policy", Value: policy}}}))
		own := target.dial(target.DataAddr)
		own.Expect("1", "EVAL", fill, 0, "own")
		source.dial(source.DataAddr).Expect("1", "EVAL", fill, 0, "{in}")
		if keys, bytes := server.TransferOf(source.Server).Size(movingSlots); keys != 2000 || bytes < 10e6 || bytes > 12e6 {
			t.Errorf("the slots are said to have %d keys of %d bytes", keys, bytes)
		}
		c := carry(t, source, target)
		if policy == "noeviction" {
			if err := <-c.received; !errors.Is(err, transfer.ErrNoRoom) {
				t.Errorf("got %v", err)
			}
			own.Expect("2000", "DBSIZE")
			continue
		}
		c.end()
		target.record(control.Slots{}, "")
		if moved, kept := len(own.Do("KEYS", "{in}*").Elems), len(own.Do("KEYS", "own*").Elems); moved < 1950 || kept > 1300 || kept < 500 {
			t.Errorf("it has %d of the keys that came, and %d of its own", moved, kept)
		}
	}
}

func TestAConfinedSourceEvicts(t *testing.T) {
	p := startShard(t, "a")
	p.configure(control.Setting{Name: "maxmemory", Value: "64mb"})
	c := p.dial(p.DataAddr)
	for i := range 8 {
		c.Expect("1", "EVAL", `for i = 1, 1000 do redis.call('SET', ARGV[1] .. ':' .. i, string.rep('v', 5000)) end return 1`, 0, i)
	}
	release, err := server.TransferOf(p.Server).Confine(t.Context(), 20<<20)
	if err != nil {
		t.Fatal(err)
	}
	defer release()
	if keys := c.Do("DBSIZE").Int; keys > 4200 || keys < 3000 {
		t.Errorf("%d keys are left", keys)
	}
}

func TestHiddenKeysNeitherExpireNorNotify(t *testing.T) {
	source, target := startShard(t, "a"), startShard(t, "b")
	own, listener := target.dial(target.DataAddr), target.dial(target.DataAddr)
	own.Expect("OK", "CONFIG", "SET", "notify-keyspace-events", "KA")
	listener.Do("PSUBSCRIBE", "*")
	c := carry(t, source, target)
	c.awaitCaughtUp()
	source.dial(source.DataAddr).Run("SET {in}brief v PX 100000", "HSETEX {in}hash PX 300 FIELDS 1 f v", "PEXPIRE {in}brief 300")
	c.end()
	own.Run("SET own v PX 500")
	for _, event := range []string{"set", "expire", "expired"} {
		listener.Receives(`["pmessage" "*" "__keyspace@0__:own" "` + event + `"]`)
	}
	if expired := own.InfoField("expired_keys") + own.InfoField("expired_subkeys"); expired != "10" {
		t.Errorf("expired keys and fields: %s", expired)
	}
}

func TestTheRecordOfSlotsGoesWithTheData(t *testing.T) {
	has := func(p *pod, note string) {
		t.Helper()
		servertest.Eventually(t, p.Pod+" has the record "+note, func() bool {
			r := server.TransferOf(p.Server).Current()
			return string(r.Note) == note && r.Hidden == movingSlots
		})
	}
	for _, kept := range []string{"snapshot", "log"} {
		dir := t.TempDir()
		p := startShard(t, "a", "dir", dir)
		if kept == "log" {
			p.configure(control.Setting{Name: "appendonly", Value: "yes"})
		}
		c := p.dial(p.DataAddr)
		p.record(movingSlots, "first one")
		replica := p.addReplica()
		has(replica, "first one")
		p.record(movingSlots, "second")
		c.Run("FLUSHALL", "SET {in}k v", "SET {out}k v")
		has(replica, "second")
		last := "second"
		if kept == "snapshot" {
			c.Run("SAVE")
		} else {
			servertest.Eventually(t, "the log is on", func() bool { return p.status().Log.State == control.LogOn })
			p.record(movingSlots, "third")
			last = "third"
		}
		if err := p.Close(); err != nil {
			t.Fatal(err)
		}
		p = startBarePod(t, control.NewTransport(), "a", "a-0", "dir", dir)
		p.configure()
		servertest.Eventually(t, "it has loaded", func() bool { return p.status().Whole })
		has(p, last)
		p.lead(2, longLease)
		p.dial(p.DataAddr).Play(`
			KEYS * => ["{out}k"]
			DBSIZE => 1`)
	}
}
