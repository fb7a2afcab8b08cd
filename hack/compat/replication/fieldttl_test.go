//go:build compat

package replication

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// fillTimed gives two of three fields a TTL, in hashes of each size that has an encoding of its own.
func fillTimed(c servers.Client) {
	fill(c)
	for _, size := range []string{"3", "700", "9000"} {
		var commands [][]string
		for i, name := range c.Must("HKEYS", "hash"+size).Strings() {
			if i%3 != 0 {
				commands = append(commands, []string{"HPEXPIREAT", "hash" + size, strconv.Itoa(4_000_000_000_000 + i), "FIELDS", "1", name})
			}
		}
		for _, command := range commands {
			c.Must(command...)
		}
	}
	run(c, "EXPIRE hash700 100000")
}

// fieldWrites are commands on a key and a field, with a TTL that either ends within the test or outlasts it.
var fieldWrites = []string{
	"HSETEX $key PX $ttl FIELDS 2 $field 1 other 2", "HSETEX $key FNX PX $ttl FIELDS 1 $field 3", "HSETEX $key KEEPTTL FIELDS 1 $field 4",
	"HSETEX $key FXX FIELDS 1 $field 5", "HSET $key $field 6", "HSETNX $key $field 7", "HINCRBY $key $field 1", "HINCRBYFLOAT $key $field 2",
	"HPEXPIRE $key $ttl FIELDS 2 $field other", "HPEXPIRE $key $ttl GT FIELDS 1 $field", "HPEXPIRE $key 0 FIELDS 1 $field",
	"HGETEX $key PX $ttl FIELDS 1 $field", "HGETEX $key PERSIST FIELDS 1 $field", "HPERSIST $key FIELDS 1 $field",
	"HGETDEL $key FIELDS 1 $field", "HDEL $key $field",
}

// churn keeps changing fields until stop, which returns once the short TTLs have ended.
func churn(t *testing.T, s *servers.Server) (stop func()) {
	var stopped atomic.Bool
	var running sync.WaitGroup
	c, rng := s.Connect(t), rand.New(rand.NewPCG(1, 2))
	running.Go(func() {
		for i := 0; i < 4000 || !stopped.Load(); i++ {
			key := rng.IntN(6)
			command := strings.NewReplacer("$key", fmt.Sprint("churn", key), "$field", fmt.Sprint("f", rng.IntN(2+key*key*40)),
				"$ttl", []string{"1", "5", "30", "9000000"}[rng.IntN(4)]).Replace(fieldWrites[rng.IntN(len(fieldWrites))])
			if reply, err := c.Do(strings.Fields(command)...); err != nil || reply.Kind == client.Error {
				t.Errorf("%s: %v %v", command, reply, err)
				return
			}
		}
	})
	return func() {
		stopped.Store(true)
		running.Wait()
		c.Must("HSETEX", "last", "PX", "50", "FIELDS", "1", "f", "v")
		servers.Eventually(t, "the short TTLs have ended", func() bool { return c.Must("EXISTS", "last").Int() == 0 })
	}
}

// stall makes a replica lag by more than the short TTLs, so that it gets changes to fields that have expired by its own clock.
func stall(t *testing.T, replica *servers.Server) {
	if err := syscall.Kill(replica.PID(), syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	time.Sleep(300 * time.Millisecond)
	if err := syscall.Kill(replica.PID(), syscall.SIGCONT); err != nil {
		t.Fatal(err)
	}
}

func TestMigrateWithFieldTTLsThereAndBack(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		for _, kinds := range [][2]servers.Kind{{peer, servers.Dfcache}, {servers.Dfcache, peer}} {
			t.Run("from="+string(kinds[0]), func(t *testing.T) {
				source, target := servers.Run(t, kinds[0], quiet()...), servers.Run(t, kinds[1], quiet()...)
				fillTimed(source.Connect(t))
				for range 2 {
					stop := churn(t, source)
					follow(t, target, source)
					stall(t, target)
					c := source.Connect(t)
					c.Must("RESTORE", "restored", "9000000", c.Must("DUMP", "hash700").Text, "REPLACE")
					c.Must("COPY", "hash3", "copied", "DB", "7", "REPLACE")
					stop()
					catchUp(t, target, source)
					expectSame(t, source, target)
					target.Connect(t).Must("REPLICAOF", "NO", "ONE")
					source, target = target, source
				}
			})
		}
	})
}

// Valkey reads none of Redis's files or payloads that can hold field TTLs, and ours are Redis's.
func TestFilesAndPayloadsWithFieldTTLs(t *testing.T) {
	for _, kinds := range [][2]servers.Kind{{servers.Redis, servers.Dfcache}, {servers.Valkey, servers.Dfcache}, {servers.Dfcache, servers.Redis}} {
		options := servers.Options{Dir: t.TempDir()}
		from := servers.RunWith(t, kinds[0], options)
		c := from.Connect(t)
		fillTimed(c)
		c.Must("SAVE")
		if kinds[0] == servers.Dfcache {
			expectSoundFile(t, options.Dir)
		}
		to := servers.RunWith(t, kinds[1], options)
		expectSame(t, from, to)
		for _, key := range []string{"hash3", "hash9000"} {
			to.Connect(t).Must("RESTORE", key, "0", c.Must("DUMP", key).Text, "REPLACE")
		}
		expectSame(t, from, to)
	}
}
