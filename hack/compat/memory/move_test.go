//go:build compat && linux

package memory

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/resharder"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func startShardPod(t *testing.T, cluster *resharder.Cache, shard, limit int) *cache {
	pod, flags, err := cluster.NewPod(shard)
	if err != nil {
		t.Fatal(err)
	}
	server := servers.RunWith(t, servers.Dfcache, servers.Options{NoWait: true, Args: append(flags, "--proactor_threads", "2")})
	if err := cluster.Join(t.Context(), pod, server.Addr); err != nil {
		t.Fatal(err)
	}
	return &cache{T: t, Client: server.Connect(t), server: server, limit: limit}
}

// flood overwrites keys of all slots as fast as the server takes them. Those of other shards are refused.
func (c *cache) flood(stop *atomic.Bool) {
	conn, value := c.server.Connect(c.T), strings.Repeat("v", 2000)
	for n := 0; !stop.Load(); {
		commands := [][]string{set("{bar}large", strings.Repeat("v", mib)), set("{foo}large", strings.Repeat("v", mib))}
		for range 200 {
			commands, n = append(commands, set(strconv.Itoa(n%200_000), value)), n+1
		}
		replies, err := conn.Pipeline(commands...)
		for _, reply := range replies {
			if reply.Kind == client.Error && !strings.Contains(reply.Text, "the key is on another shard") {
				err = errors.New(reply.Text)
			}
		}
		if err != nil {
			c.Error(err)
			return
		}
	}
}

func TestMovingSlotsOfFullCachesUnderWrites(t *testing.T) {
	const limit = 128 * mib
	cluster := &resharder.Cache{CacheMode: true, Settings: []control.Setting{{Name: "maxmemory", Value: strconv.Itoa(limit)}, {Name: "cache_mode", Value: "yes"}}}
	pods := []*cache{startShardPod(t, cluster, 0, limit), startShardPod(t, cluster, 0, limit), startShardPod(t, cluster, 1, limit), startShardPod(t, cluster, 1, limit)}
	first, second := pods[0], pods[2]
	reshard := func(shards int, writers ...*cache) {
		var stop atomic.Bool
		var writing sync.WaitGroup
		for _, c := range writers {
			writing.Go(func() { c.flood(&stop) })
		}
		err := cluster.Reshard(t.Context(), shards)
		stop.Store(true)
		if writing.Wait(); err != nil {
			t.Fatal(err)
		}
		for i, c := range pods {
			c.wantPeakWithin(c.bound(), fmt.Sprintf("pod %d, with %d shards", i, shards))
		}
	}
	first.write(limit, 2000, set)
	first.addMany(wideMembers, "SADD", "foo", func(n int) []string { return []string{wide(n)} })
	first.Must("SETRANGE", "{foo}string", "20000000", "x")
	reshard(2)
	if members := second.Must("SCARD", "foo").Int(); members != wideMembers {
		t.Errorf("the set has %d members", members)
	}
	for i, c := range []*cache{first, second} {
		c.write(limit, 2000, func(n, value string) []string { return set([]string{"{bar}", "{foo}"}[i]+n, value) })
	}
	reshard(1, first, second)
	first.wantFull(60)
	first.wantFollowed()
}
