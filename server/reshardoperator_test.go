package server_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// shardedCache is real servers under the real slot planner. The test does the rest of the operator's work.
type shardedCache struct {
	t           *testing.T
	size        int
	dir         string // of the volumes, or ""
	settings    []control.Setting
	evicts      bool
	synchronous bool // each write waits for a replica

	shards []*testShard
	stored *v1alpha1.SlotMap
	want   int
	plan   slotplan.Plan
	events []slotplan.Event
	lost   string
	skew   time.Duration // how far the planner's clock is ahead

	// stall, if set, sees the primary's status at each of its calls to a replica, and says whether that call is to hang.
	stall   atomic.Pointer[func(primary control.Status) bool]
	stalled atomic.Bool
}

type testShard struct {
	pods     []*pod // the primary first
	epoch    int64
	proxies  map[*pod]string
	revision string // of the settings that the pods have
}

func startShardedCache(t *testing.T, size int, options ...func(*shardedCache)) *shardedCache {
	c := &shardedCache{t: t, size: size, want: 1}
	for _, option := range options {
		option(c)
	}
	c.addShard()
	return c
}

func withVolumes(c *shardedCache) { c.dir = c.t.TempDir() }

func withSetting(name, value string) func(*shardedCache) {
	return func(c *shardedCache) {
		c.settings = append(c.settings, control.Setting{Name: name, Value: value, Field: "spec.config"})
	}
}

func (c *shardedCache) primary(shard int) *pod { return c.shards[shard].pods[0] }

func (c *shardedCache) dial(shard int) *servertest.Client {
	return c.primary(shard).dial(c.primary(shard).clusterAddr())
}

func (c *shardedCache) startPod(shard int, name string) *pod {
	settings := []string{"cluster-primary-port", "0", "cluster-pod-port", "0"}
	if c.dir != "" {
		settings = append(settings, "dir", makeDir(c.t, c.dir, name))
	}
	p := startBarePod(c.t, control.NewTransport(), fmt.Sprint("shard-", shard), name, settings...)
	p.await("has loaded its volume", func(s control.Status) bool { return !s.Loading })
	return p
}

func (c *shardedCache) addShard() {
	index, s := len(c.shards), &testShard{proxies: map[*pod]string{}}
	for i := range c.size {
		s.pods = append(s.pods, c.startPod(index, fmt.Sprint("shop-", index, "-", i)))
	}
	c.shards = append(c.shards, s)
	c.elect(index)
}

// elect makes a shard's first pod its primary.
func (c *shardedCache) elect(shard int) {
	s := c.shards[shard]
	for _, p := range s.pods {
		s.epoch = max(s.epoch, p.status().DataEpoch)
	}
	s.epoch++
	c.configure()
	p := s.pods[0]
	p.must(p.client.Assign(c.t.Context(), p.ControlAddr, control.Assignment{
		BootID: p.BootID, Epoch: s.epoch, Role: control.RolePrimary, Lease: longLease, Ticket: p.status().Ticket,
		Sharded: shard > 0 || slotplan.Sharded(c.stored),
	}))
	for _, replica := range s.pods[1:] {
		replica.follow(s.epoch, p)
		replica.awaitSync()
	}
	if c.synchronous {
		p.leadWith(s.epoch, quorumOf(1, 1, s.pods[1:]...))
		p.awaitSettled()
	}
}

// failOver stops a shard's primary, and promotes the next pod. The first comes back as a new process.
func (c *shardedCache) failOver(shard int) {
	s := c.shards[shard]
	s.epoch++
	for _, p := range slices.Backward(s.pods) {
		p.must(p.client.Fence(c.t.Context(), p.ControlAddr, control.Fence{BootID: p.BootID, Epoch: s.epoch}))
	}
	c.stop(s.pods[0])
	s.pods = append(s.pods[1:], c.startPod(shard, s.pods[0].Pod))
	c.elect(shard)
}

func (c *shardedCache) handOver(shard int) {
	s := c.shards[shard]
	s.epoch++
	moveTo(c.t, s.pods, s.epoch, 0, 1)
	s.pods[0], s.pods[1] = s.pods[1], s.pods[0]
}

func (c *shardedCache) stop(p *pod) {
	if err := p.Close(); err != nil {
		c.t.Fatal(err)
	}
}

func (c *shardedCache) owners() []control.Ownership {
	owners, err := slotplan.Owners(c.stored)
	if err != nil {
		c.t.Fatal(err)
	}
	return owners
}

// configure sends the stored map to the pods that lack it.
func (c *shardedCache) configure() {
	cluster, owners := control.Cluster{ID: "shop", Token: "between-shards"}, c.owners()
	owners = append(owners, make([]control.Ownership, len(c.shards))...)
	if c.stored != nil {
		cluster.Revision = c.stored.Revision
	}
	revision := fmt.Sprint(cluster.Revision, c.settings)
	for i, s := range c.shards {
		cluster.Shards = append(cluster.Shards, control.Shard{Slots: owners[i].Slots(), Primary: nodeAt(s.pods[0].clusterAddr(), ""), LinkAddr: s.pods[0].ControlAddr})
		for _, p := range s.pods {
			revision += p.BootID
		}
	}
	values := append(slices.Clip(c.settings), control.Setting{Name: "cache_mode", Value: strconv.FormatBool(c.evicts), Field: "spec.cacheMode"})
	for i, s := range c.shards {
		if s.revision == revision {
			continue
		}
		s.revision, cluster.Self, cluster.Owned = revision, i, owners[i]
		for _, p := range s.pods {
			p.must(p.client.Configure(c.t.Context(), p.ControlAddr, control.Settings{BootID: p.BootID, Passwords: []string{password}, Values: values, Cluster: &cluster}))
		}
	}
}

// viaProxy returns a replica as its primary is to call it.
func (c *shardedCache) viaProxy(s *testShard, replica *pod) control.Peer {
	if s.proxies[replica] == "" {
		pods, forward := slices.Clone(s.pods), httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: replica.ControlAddr})
		forward.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
		proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			for stall := c.stall.Load(); stall != nil && c.stall.Load() == stall; time.Sleep(time.Millisecond) {
				if status, err := pods[0].client.Status(r.Context(), pods[0].ControlAddr); err != nil || status.Slots == nil || !(*stall)(status) {
					break
				}
				c.stalled.Store(true)
			}
			forward.ServeHTTP(w, r)
		}))
		c.t.Cleanup(func() {
			c.stall.Store(nil)
			proxy.Close()
		})
		s.proxies[replica] = proxy.Listener.Addr().String()
	}
	return control.Peer{Pod: replica.Pod, BootID: replica.BootID, ControlAddr: s.proxies[replica]}
}

// pass is one round of the operator.
func (c *shardedCache) pass() {
	in := slotplan.Input{Now: time.Now().Add(c.skew), Want: c.want, CacheMode: c.evicts, Map: c.stored}
	for _, s := range c.shards {
		shard := slotplan.Shard{Primary: new(s.pods[0].status()), Addr: s.pods[0].ControlAddr, Steady: true}
		for _, replica := range s.pods[1:] {
			shard.Replicas = append(shard.Replicas, c.viaProxy(s, replica))
		}
		in.Shards = append(in.Shards, shard)
	}
	c.plan = slotplan.Decide(in)
	c.stored, c.events, c.lost = c.plan.Map, append(c.events, c.plan.Events...), c.lost+c.plan.Lost.Message
	for len(c.shards) > len(c.owners()) {
		for _, p := range c.shards[len(c.shards)-1].pods {
			c.stop(p)
		}
		c.shards = c.shards[:len(c.shards)-1]
	}
	for len(c.shards) < len(c.owners()) {
		c.addShard()
	}
	c.configure()
	for _, order := range c.plan.Orders {
		p := c.primary(order.Shard)
		p.must(p.client.OrderSlots(c.t.Context(), order.Addr, order.SlotOrder))
	}
}

// runUntil runs the operator until something holds.
func (c *shardedCache) runUntil(what string, holds func() bool) {
	c.t.Helper()
	servertest.Eventually(c.t, what, func() bool {
		c.pass()
		return holds()
	})
}

// reshard runs the operator until the cache has so many shards, and nothing is left to do.
func (c *shardedCache) reshard(shards int) {
	c.t.Helper()
	c.want = shards
	c.runUntil(fmt.Sprint("there are ", shards, " shards"), func() bool {
		return !c.plan.Progressing && len(c.plan.Orders) == 0 && !slices.ContainsFunc(c.shards, func(s *testShard) bool {
			slots := s.pods[0].status().Slots
			return slots != nil && slots.Busy
		})
	})
}

// startMove runs the operator until it has ordered the first move towards so many shards.
func (c *shardedCache) startMove(shards int) {
	c.t.Helper()
	c.want = shards
	c.runUntil("a move is stored", func() bool { return len(c.stored.Moves) > 0 })
}

// stallAt makes a primary's calls to its replicas hang while its move is at a step.
func (c *shardedCache) stallAt(step control.MoveStep) {
	c.stalled.Store(false)
	c.stall.Store(new(func(primary control.Status) bool { return primary.Slots.Record.Step == step }))
}

func (c *shardedCache) awaitStall() {
	c.t.Helper()
	servertest.Eventually(c.t, "the move stalls", c.stalled.Load)
}

func (c *shardedCache) failures() (messages []string) {
	for _, event := range c.events {
		if event.Reason == slotplan.ReasonMoveFailed {
			messages = append(messages, event.Message)
		}
	}
	return messages
}

// clusterClient follows redirects, as any Redis Cluster client does. It starts at shard 0.
type clusterClient struct {
	t     *testing.T
	first string
	conns map[string]*servertest.Client
	homes map[int]string
}

func (c *shardedCache) client() *clusterClient {
	return &clusterClient{c.t, c.primary(0).clusterAddr(), map[string]*servertest.Client{}, map[int]string{}}
}

// do runs a command on a key.
func (c *clusterClient) do(key string, args ...any) resp.Value {
	slot := control.SlotOf([]byte(key))
	for {
		addr, known := c.homes[slot]
		if !known {
			addr = c.first
		}
		if c.conns[addr] == nil {
			c.conns[addr] = servertest.Dial(c.t, addr)
			c.conns[addr].Send("AUTH", password)
			c.conns[addr].Receive()
		}
		reply := c.conns[addr].Do(args...)
		redirect, moved := strings.CutPrefix(reply.Str, fmt.Sprint("MOVED ", slot, " "))
		if !moved {
			return reply
		}
		c.homes[slot] = redirect
	}
}

const testKeys = 300

// fill writes keys all over the slots, with a value that tells one filling from another.
func (c *shardedCache) fill(value string) {
	client := c.client()
	for i := range testKeys {
		if reply := client.do(fmt.Sprint("key", i), "SET", fmt.Sprint("key", i), value); reply.Str != "OK" {
			c.t.Fatalf("SET key%d: %v", i, reply)
		}
	}
}

// expectKeys checks that each key is served by its owner in the stored map, with one of the values, and by no other shard.
func (c *shardedCache) expectKeys(valueOn func(shard int) string) {
	c.t.Helper()
	for shard, owned := range c.owners() {
		client, slots := c.dial(shard), owned.Slots()
		for i := range testKeys {
			key := fmt.Sprint("key", i)
			reply := client.Do("GET", key)
			if mine := slots.Has(control.SlotOf([]byte(key))); mine && reply.Str != valueOn(shard) || !mine && !strings.HasPrefix(reply.Str, "MOVED") {
				c.t.Fatalf("shard %d, which owns %s, answers %v for %s; events: %v", shard, owned, reply, key, c.events)
			}
		}
	}
}

func everywhere(value string) func(int) string { return func(int) string { return value } }
