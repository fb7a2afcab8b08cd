//go:build compat

package cluster

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/resharder"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// cache is a sharded cache of ours. It starts with all its slots on the first shard.
type cache struct {
	resharder.Cache
	t *testing.T
	// primaries stand for the shards' cluster ports.
	primaries []*servers.Server
	// pods are the servers of each shard, with the primary first.
	pods [][]*servers.Server
}

func startCache(t *testing.T, shards, size int, passwords ...string) *cache {
	c := &cache{t: t, pods: make([][]*servers.Server, shards)}
	c.Passwords = passwords
	for shard := range shards {
		for i := range size {
			pod, flags, err := c.NewPod(shard)
			c.check(err)
			s := servers.RunWith(t, servers.Dfcache, servers.Options{Args: append(flags, "--proactor_threads", "2"), NoWait: true})
			c.check(c.Join(t.Context(), pod, s.Addr))
			c.pods[shard] = append(c.pods[shard], s)
			if i == 0 {
				c.primaries = append(c.primaries, &servers.Server{Port: pod.ClusterPort, Addr: fmt.Sprint("127.0.0.1:", pod.ClusterPort)})
			}
		}
	}
	return c
}

func (c *cache) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cache) reshard(shards int) {
	c.t.Helper()
	c.check(c.Reshard(c.t.Context(), shards))
}

// drain returns once only so many shards have slots. It stops the operator there, so the others go on redirecting clients.
func (c *cache) drain(shards int) {
	ctx, stop := context.WithCancel(c.t.Context())
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- c.Reshard(ctx, shards) }()
	for _, primary := range c.primaries {
		conn := primary.Connect(c.t)
		servers.Eventually(c.t, "the slots have moved", func() bool {
			return strings.Contains(conn.Must("CLUSTER", "INFO").Text, fmt.Sprint("cluster_size:", shards))
		})
	}
	stop()
	if err := <-ended; !errors.Is(err, context.Canceled) {
		c.check(err)
	}
}

// startRedisCluster returns two primaries, the first of which has the first half of the slots.
func startRedisCluster(t *testing.T) (nodes []*servers.Server) {
	var buses []string
	for i := range 2 {
		bus, err := servers.FreePort()
		if err != nil {
			t.Fatal(err)
		}
		buses = append(buses, strconv.Itoa(bus))
		nodes = append(nodes, servers.Run(t, servers.Redis, "--cluster-enabled", "yes", "--cluster-port", buses[i]))
		nodes[i].Connect(t).Must("CLUSTER", "ADDSLOTSRANGE", strconv.Itoa(i*8192), strconv.Itoa(i*8192+8191))
	}
	nodes[0].Connect(t).Must("CLUSTER", "MEET", "127.0.0.1", strconv.Itoa(nodes[1].Port), buses[1])
	for _, node := range nodes {
		c := node.Connect(t)
		servers.Eventually(t, "the Redis Cluster is up", func() bool { return strings.Contains(c.Must("CLUSTER", "INFO").Text, "cluster_state:ok") })
	}
	return nodes
}
