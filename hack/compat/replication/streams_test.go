//go:build compat

package replication

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// The streams' entries lie in the future, so their IDs are numbered in turn and no record of them expires.
const futureMs = "9000000000000"

var busyStreams = []string{"busy0", "busy1", "busy2"}

// portableStreamWrites have effects that Valkey can apply.
var portableStreamWrites = []string{
	"XADD $key * f $n", "XADD $key * f $n g 1", "XADD $key * f $n", "XADD $key KEEPREF MAXLEN 90 * f $n", "XADD $key DELREF MAXLEN 80 * f $n",
	"XADD $key ACKED MAXLEN 45 * f $n", "XTRIM $key MAXLEN 30 ACKED",
	"XADD $key ACKED MAXLEN ~ 40 * f $n", "XTRIM $key MINID $id ACKED", "XTRIM $key MAXLEN 70 DELREF",
	"XREADGROUP GROUP $group c$n COUNT 4 CLAIM 9000000 STREAMS $key >", "XREADGROUP GROUP $group c$n COUNT 3 CLAIM 20 STREAMS $key >",
	"XREADGROUP GROUP $group c$n COUNT 9 STREAMS $key >", "XACK $key $group $id $id $id $id $id $id $id $id",
	"XACKDEL $key $group ACKED IDS 1 $id", "XDELEX $key DELREF IDS 1 $id", "XCLAIM $key $group c$n 0 $id",
}

var extendedStreamWrites = append([]string{
	"XADD $key IDMP p$n i$n * f $n", "XADD $key IDMPAUTO p$n * f $n g $n", "XADD $key MAXLEN 85 IDMP p$n i$n * f $n",
	"XNACK $key $group SILENT IDS 2 $id $id", "XNACK $key $group FAIL IDS 1 $id FORCE", "XNACK $key $group FATAL IDS 1 $id",
}, portableStreamWrites...)

func createBusyStreams(c servers.Client) {
	for _, key := range busyStreams {
		run(c, strings.ReplaceAll("XADD $key "+futureMs+" f v\nXGROUP CREATE $key g0 0\nXGROUP CREATE $key g1 0", "$key", key))
	}
}

// streamWriter sends random writes, whose IDs are among the newest of their stream.
type streamWriter struct {
	c      servers.Client
	rng    *rand.Rand
	writes []string
	newest map[string]int
}

func (w *streamWriter) write() error {
	key := busyStreams[w.rng.IntN(len(busyStreams))]
	words := strings.Fields(w.writes[w.rng.IntN(len(w.writes))])
	for i, word := range words {
		words[i] = strings.NewReplacer("$key", key, "$group", fmt.Sprint("g", w.rng.IntN(2)), "$n", strconv.Itoa(w.rng.IntN(9)),
			"$id", fmt.Sprint(futureMs, "-", max(w.newest[key]-w.rng.IntN(60), 0))).Replace(word)
	}
	reply, err := w.c.Do(words...)
	if err != nil || reply.Kind == client.Error {
		return fmt.Errorf("%s: %v %w", words, reply, err)
	}
	if seq, err := strconv.Atoi(strings.TrimPrefix(reply.Text, futureMs+"-")); err == nil && words[0] == "XADD" {
		w.newest[key] = max(w.newest[key], seq)
	}
	return nil
}

// churnStreams returns after the first writes, and goes on until a while after stop is called.
func churnStreams(t *testing.T, s *servers.Server, writes []string) (stop func()) {
	w := streamWriter{s.Connect(t), rand.New(rand.NewPCG(1, 2)), writes, map[string]int{}}
	writeWhile := func(more func(done int) bool) {
		for done := 0; more(done) && !t.Failed(); done++ {
			if err := w.write(); err != nil {
				t.Error(err)
			}
		}
	}
	aWhile := func(done int) bool { return done < 1500 }
	writeWhile(aWhile)
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() { writeWhile(func(int) bool { return !stopped.Load() }) })
	t.Cleanup(func() { stopped.Store(true) })
	return func() {
		stopped.Store(true)
		running.Wait()
		writeWhile(aWhile)
	}
}

// expectSameBehaviour compares what no reply lists: the order of released entries, and which messages are known.
// Both servers must take writes, and get the same ones.
func expectSameBehaviour(t *testing.T, want, got *servers.Server) {
	t.Helper()
	probe := func(c servers.Client) (seen []string, released int) {
		for _, key := range busyStreams {
			info := c.Must("XINFO", "STREAM", key)
			seen = append(seen, info.Field("pids-tracked").Text, info.Field("iids-tracked").Text)
			for _, group := range []string{"g0", "g1"} {
				c.Must("XGROUP", "SETID", key, group, "$")
				for _, stream := range c.Must("XREADGROUP", "GROUP", group, "c0", "CLAIM", "9000000", "STREAMS", key, ">").Items {
					for _, entry := range stream.Items[1].Items {
						seen = append(seen, entry.Items[0].Text)
						released++
					}
				}
			}
			for i := range 9 * 9 {
				producer, n := fmt.Sprint("p", i/9), strconv.Itoa(i%9)
				seen = append(seen, c.Must("XADD", key, "IDMP", producer, "i"+n, "*", "f", "v").Text,
					c.Must("XADD", key, "IDMPAUTO", producer, "*", "g", n, "f", n).Text)
			}
		}
		return seen, released
	}
	wanted, released := probe(want.Connect(t))
	if seen, _ := probe(got.Connect(t)); fmt.Sprint(seen) != fmt.Sprint(wanted) || released == 0 {
		t.Errorf("with %d released entries, %s gives %v\nand %s gives %v", released, want.Kind, wanted, got.Kind, seen)
	}
}

// releaseSome leaves entries released in another order than that of their IDs.
func releaseSome(c servers.Client) {
	first, second := c.Must("XADD", "busy0", "*", "f", "v").Text, c.Must("XADD", "busy0", "*", "f", "v").Text
	c.Must("XNACK", "busy0", "g0", "FAIL", "IDS", "2", second, first, "FORCE")
}

func TestMigrateWithExtendedStreamsThereAndBack(t *testing.T) {
	for _, kinds := range [][2]servers.Kind{{servers.Redis, servers.Dfcache}, {servers.Dfcache, servers.Redis}, {servers.Dfcache, servers.Dfcache}} {
		t.Run(string(kinds[0])+"-"+string(kinds[1]), func(t *testing.T) {
			source, target := servers.Run(t, kinds[0], quiet()...), servers.Run(t, kinds[1], quiet()...)
			fillTimed(source.Connect(t))
			createBusyStreams(source.Connect(t))
			for round := range 2 {
				c := source.Connect(t)
				c.Must("XCFGSET", "busy1", "IDMP-MAXSIZE", strconv.Itoa(3+round))
				stop := churnStreams(t, source, extendedStreamWrites)
				follow(t, target, source)
				c.Must("XCFGSET", "busy2", "IDMP-DURATION", strconv.Itoa(500+round))
				c.Must("RESTORE", "restored", "0", c.Must("DUMP", "busy1").Text, "REPLACE")
				c.Must("COPY", "busy0", "copied", "DB", "7", "REPLACE")
				stop()
				releaseSome(c)
				catchUp(t, target, source)
				expectSame(t, source, target)
				target.Connect(t).Must("REPLICAOF", "NO", "ONE")
				expectSameBehaviour(t, source, target)
				source, target = target, source
			}
		})
	}
}

func TestFilesAndPayloadsWithExtendedStreams(t *testing.T) {
	for _, kinds := range [][2]servers.Kind{{servers.Redis, servers.Dfcache}, {servers.Dfcache, servers.Redis}} {
		options := servers.Options{Dir: t.TempDir()}
		from := servers.RunWith(t, kinds[0], options)
		c := from.Connect(t)
		fillTimed(c)
		createBusyStreams(c)
		c.Must("XCFGSET", "busy1", "IDMP-MAXSIZE", "3", "IDMP-DURATION", "500")
		churnStreams(t, from, extendedStreamWrites)()
		releaseSome(c)
		c.Must("SAVE")
		expectSoundFile(t, options.Dir)
		to := servers.RunWith(t, kinds[1], options)
		expectSame(t, from, to)
		to.Connect(t).Must("RESTORE", "busy0", "0", c.Must("DUMP", "busy0").Text, "REPLACE")
		expectSame(t, from, to)
		expectSameBehaviour(t, from, to)
	}
}

func TestValkeyFollowsStreamsUntilItWouldLoseSomething(t *testing.T) {
	primary, replica := servers.Run(t, servers.Dfcache, quiet()...), servers.Run(t, servers.Valkey, quiet()...)
	p, r := primary.Connect(t), replica.Connect(t)
	fill(p)
	createBusyStreams(p)
	stop := churnStreams(t, primary, portableStreamWrites)
	follow(t, replica, primary)
	stop()
	catchUp(t, replica, primary)
	expectSame(t, primary, replica)
	if syncs := field(t, p, "sync_full"); syncs != "1" {
		t.Errorf("it took %s full syncs", syncs)
	}

	run(p, "XADD busy0 IDMP p i * f v")
	servers.Eventually(t, "the replica has been refused", func() bool {
		return field(t, p, "sync_partial_err") != "0" && field(t, r, "master_link_status") == "down"
	})
	if last := r.Must("XINFO", "STREAM", "busy0").Field("last-generated-id").Text; last == p.Must("XINFO", "STREAM", "busy0").Field("last-generated-id").Text {
		t.Errorf("the replica has the entry %s without its record", last)
	}
	run(p, "XCFGSET busy0 IDMP-MAXSIZE 1\nXCFGSET busy0 IDMP-MAXSIZE 100")
	catchUp(t, replica, primary)
	p.Must("DEL", "busy0") // whose statistics stay behind
	catchUp(t, replica, primary)
	expectSame(t, primary, replica)
}
