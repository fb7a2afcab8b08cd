package server_test

import (
	"fmt"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

// Keys a, b and c are in these slots. Of two shards, the first has b and c.
const slotOfA, slotOfB, slotOfC = 15495, 3300, 7365

// routedCache is a cache of several shards. The test plays the operator, and tells the routers what to serve.
type routedCache struct {
	t      *testing.T
	shards [][]*pod // the primary first
	slots  control.Cluster
}

func startRoutedCache(t *testing.T, shards, size int, settings ...string) *routedCache {
	return startRoutedCacheWith(t, control.NewTransport(), shards, size, settings...)
}

func startRoutedCacheWith(t *testing.T, transport http.RoundTripper, shards, size int, settings ...string) *routedCache {
	r := &routedCache{t: t, slots: control.Cluster{ID: "shop", Token: "between-shards", Revision: 1}}
	settings = append(settings, "cluster-primary-port", "0", "cluster-pod-port", "0")
	for index := range shards {
		shard := control.Shard{Slots: control.SlotRange(index*control.SlotCount/shards, (index+1)*control.SlotCount/shards-1)}
		var pods []*pod
		for i := range size {
			p := startPodWith(t, transport, fmt.Sprint("shard-", index), fmt.Sprint("shop-", index, "-", i), settings...)
			if i == 0 {
				shard.Primary, shard.LinkAddr = nodeAt(p.clusterAddr(), ""), p.ControlAddr
			} else {
				shard.Replicas = append(shard.Replicas, nodeAt(p.clusterPodAddr(), p.Pod))
			}
			pods = append(pods, p)
		}
		r.shards, r.slots.Shards = append(r.shards, pods), append(r.slots.Shards, shard)
	}
	for _, pods := range r.shards {
		pods[0].lead(1, longLease)
		for _, replica := range pods[1:] {
			replica.follow(1, pods[0])
			replica.awaitSync()
		}
	}
	r.sendMap()
	for index := range r.shards {
		r.serve(index, r.slots.Shards[index].Slots, control.Slots{})
	}
	return r
}

func nodeAt(addr, pod string) control.Node {
	host, text, _ := net.SplitHostPort(addr)
	port, _ := strconv.Atoi(text)
	return control.Node{Host: host, Port: port, Pod: pod}
}

func (p *pod) clusterAddr() string {
	addr, _ := server.ClusterAddrs(p.Server)
	return addr
}

func (p *pod) clusterPodAddr() string {
	_, addr := server.ClusterAddrs(p.Server)
	return addr
}

// sendMap gives the map to the routers alone, so that no move gets in the way.
func (r *routedCache) sendMap() {
	for index, pods := range r.shards {
		for _, p := range pods {
			m := r.slots
			m.Self, m.Shards = index, append([]control.Shard(nil), m.Shards...)
			server.RouterOf(p.Server).SetMap(&m)
		}
	}
}

func (r *routedCache) router(shard int) *cluster.Router {
	return server.RouterOf(r.shards[shard][0].Server)
}

func (r *routedCache) serve(shard int, owned, held control.Slots) {
	for _, p := range r.shards[shard] {
		if err := server.RouterOf(p.Server).Serve(owned, held); err != nil {
			r.t.Fatal(err)
		}
	}
}

// hold and giveAway are the two steps by which a slot, but none of its keys, goes from the first shard to the second.
func (r *routedCache) hold(slot int) {
	r.serve(0, r.slots.Shards[0].Slots, control.SlotRange(slot, slot))
}

func (r *routedCache) giveAway(slot int) {
	moved := control.SlotRange(slot, slot)
	r.serve(1, r.slots.Shards[1].Slots.Union(moved), control.Slots{})
	r.router(0).Redirect(moved, 1)
	r.serve(0, r.slots.Shards[0].Slots.Without(moved), control.Slots{})
}

func (r *routedCache) dial(shard int) *servertest.Client {
	return r.shards[shard][0].dial(r.shards[shard][0].clusterAddr())
}

// block sends a command to the first shard from a new client, and returns that once it waits.
func (r *routedCache) block(args ...any) *servertest.Client {
	watcher, c := r.dial(0), r.dial(0)
	before := watcher.Blocked()
	c.Send(args...)
	servertest.Eventually(r.t, "the client waits", func() bool { return watcher.Blocked() > before })
	return c
}

func (r *routedCache) moved(slot, shard int) string {
	return fmt.Sprint("MOVED ", slot, " ", r.shards[shard][0].clusterAddr())
}

func receivesError(t *testing.T, c *servertest.Client, prefix string) {
	t.Helper()
	if reply := c.Receive(); reply.Err() == nil || !strings.HasPrefix(reply.Str, prefix) {
		t.Fatalf("got %v, want the error %s", reply, prefix)
	}
}

func TestAPipelineGetsMovedForJustTheKeysOfOtherShards(t *testing.T) {
	r := startRoutedCache(t, 2, 1)
	c := r.dial(0)
	// Long rows of owned keys take the short path, which must stop at each foreign one.
	var keys []string
	var pipeline []byte
	for i := range 3000 {
		key := fmt.Sprint("key:", i)
		if i/100%2 == 0 {
			key = "{b}" + key
		}
		keys, pipeline = append(keys, key), append(pipeline, servertest.Encode("SET", key, i, "GET")...)
	}
	c.SendRaw(pipeline)
	stored := 0
	for _, key := range keys {
		if slot := control.SlotOf([]byte(key)); slot >= control.SlotCount/2 {
			receivesError(t, c, r.moved(slot, 1))
		} else if reply := c.Receive(); reply.Err() != nil {
			t.Fatalf("%s: %v", key, reply)
		} else {
			stored++
		}
	}
	c.Expect(fmt.Sprint(stored), "DBSIZE")
	c.Expect(`"2899"`, "GET", "{b}key:2899")
	c.Expect("1501", "CLUSTER", "COUNTKEYSINSLOT", slotOfB) // one without a tag
	if got := c.Do("CLUSTER", "GETKEYSINSLOT", slotOfB, 1200).String(); strings.Count(got, "key:") != 1200 {
		t.Errorf("got %.100s", got)
	}
}

func TestOtherPortsNeverRunACommandOnAnotherShardsKey(t *testing.T) {
	port := fmt.Sprint(servertest.FreePort(t))
	r := startRoutedCache(t, 1, 1, "memcached_port", port)
	p := r.shards[0][0]
	c := p.dial(p.PrimaryAddr)
	c.Run("MSET a 1 b 2 c 3", "RENAME a c", "FLUSHALL")
	c.Refuses("ERR This instance has cluster support disabled", "CLUSTER SLOTS")
	if c.InfoField("cluster_enabled") != "0" || r.dial(0).InfoField("cluster_enabled") != "1" {
		t.Error("INFO does not follow the port")
	}

	half := control.SlotRange(0, control.SlotCount/2-1)
	r.slots.Shards[0].Slots, r.slots.Revision = half, 2
	r.slots.Shards = append(r.slots.Shards, control.Shard{Slots: control.AllSlots().Without(half)})
	r.sendMap()
	r.serve(0, half, control.Slots{})
	for _, addr := range []string{p.Addr(), p.PrimaryAddr} {
		c := p.dial(addr)
		c.Run("MSET b 1 c 2", "SET b 2")
		for _, command := range []string{"GET a", "MGET b a", "SSUBSCRIBE a", "SORT b BY *"} {
			c.Refuses("ERR this cache is sharded", command)
		}
		c.Refuses("CROSSSLOT", "RENAME b c")
		expectError(t, c, "non local key", "EVAL", "return redis.call('set', 'a', 1)", 0)
	}
	c.Refuses("ERR this cache is sharded", "FLUSHALL")
	p.dial(p.Addr()).Expect("2", "DBSIZE")

	memcached := servertest.Dial(t, "127.0.0.1:"+port)
	memcached.SendRaw([]byte("set login 0 0 8\r\nu sesame\r\nset a 0 0 1\r\nx\r\nget b a\r\nflush_all\r\nversion\r\n"))
	var replies []byte
	for buffer := make([]byte, 4096); !strings.Contains(string(replies), "VERSION"); {
		count, err := memcached.Read(buffer)
		if err != nil {
			t.Fatal(err)
		}
		replies = append(replies, buffer[:count]...)
	}
	if strings.Count(string(replies), "SERVER_ERROR ERR this cache is sharded") != 3 {
		t.Errorf("got %s", replies)
	}
}

func TestAHoldStopsItsOwnSlotAndWhatMayTouchIt(t *testing.T) {
	r := startRoutedCache(t, 2, 1)
	c, inMulti, watcher := r.dial(0), r.dial(0), r.dial(0)
	inMulti.Run("MULTI", "INCR b")
	watcher.Run("WATCH b", "MULTI", "INCR c")
	r.hold(slotOfB)
	get, script := r.block("GET", "b"), r.block("EVAL", "return redis.call('incr', 'c')", 0)
	flush := r.block("FLUSHDB")
	inMulti.Send("EXEC")
	watcher.Send("EXEC")
	c.AwaitInfo("blocked_clients", "5")
	c.Expect("1", "EVAL", "return redis.call('incr', KEYS[1])", 1, "{c}n")
	c.Run("SET {c}k v", "DBSIZE", "PUBLISH news x")

	r.giveAway(slotOfB)
	receivesError(t, get, r.moved(slotOfB, 1))
	receivesError(t, inMulti, r.moved(slotOfB, 1))
	inMulti.Expect("PONG", "PING")
	if reply := watcher.Receive(); reply.Err() != nil || len(reply.Elems) > 0 {
		t.Errorf("a transaction whose watched key has left gave %v", reply)
	}
	script.Receives("1")
	flush.Receives("OK")
	r.dial(1).Expect("OK", "SET", "b", "1")
	if a, b := c.Do("CLUSTER", "SLOTS").String(), r.dial(1).Do("CLUSTER", "SLOTS").String(); a != b || !strings.Contains(a, "3300 3300") {
		t.Errorf("before the map is stored, the source says %s and the target %s", a, b)
	}
}

func TestServeWaitsForAScriptWhichKeepsItsSlot(t *testing.T) {
	r := startRoutedCache(t, 2, 1)
	c, listener := r.dial(0), r.dial(0)
	listener.Run("SUBSCRIBE started")
	c.Send("EVAL", "redis.call('publish', 'started', '') for i = 1, 100000 do redis.call('incr', 'b') end", 0)
	listener.Receive()
	r.hold(slotOfB)
	changes := server.EngineOf(r.shards[0][0].Server).Changes()
	if reply := c.Receive(); reply.Err() != nil || changes != 100000 {
		t.Errorf("the script gave %v, and %d of its writes came before the hold", reply, changes)
	}
}

func TestBlockedClientsFollowTheirSlot(t *testing.T) {
	t.Parallel()
	r := startRoutedCache(t, 2, 1)
	leaving, staying := r.block("BLPOP", "b", 0), r.block("BLPOP", "c", 0)
	timed := r.block("BLPOP", "{b}timed", 1)
	r.hold(slotOfB)
	r.serve(0, r.slots.Shards[0].Slots, control.Slots{}) // the move is called off
	if reply := timed.Receive(); reply.Err() != nil {
		t.Errorf("got %v, want a timeout", reply)
	}
	r.dial(0).Run("RPUSH b x")
	leaving.Receives(`["b" "x"]`)

	leaving = r.block("XREAD", "BLOCK", 0, "STREAMS", "b", "$")
	r.hold(slotOfB)
	r.giveAway(slotOfB)
	receivesError(t, leaving, r.moved(slotOfB, 1))
	leaving.Expect("1", "RPUSH", "c", "y")
	staying.Receives(`["c" "y"]`)
}

func TestSubscribersAndCachingClientsHearThatTheirSlotLeft(t *testing.T) {
	r := startRoutedCache(t, 2, 2)
	replica := r.shards[0][1]
	listeners := []*servertest.Client{r.dial(0), replica.dial(replica.clusterPodAddr())}
	for _, c := range listeners {
		c.Run("SSUBSCRIBE b", "SSUBSCRIBE c")
	}
	caching := r.dial(0)
	caching.Run("HELLO 3", "CLIENT TRACKING on", "GET b")
	r.hold(slotOfB)
	if got := caching.Receive().String(); !strings.Contains(got, "invalidate") {
		t.Errorf("got %s", got)
	}
	server.RouterOf(replica.Server).Redirect(control.SlotRange(slotOfB, slotOfB), 1)
	r.giveAway(slotOfB)
	for _, c := range listeners {
		c.Receives(`["sunsubscribe" "b" 1]`)
	}
	r.dial(0).Run("SPUBLISH c hi")
	for _, c := range listeners {
		c.Receives(`["smessage" "c" "hi"]`)
	}
}

func TestASlotThatNobodyServesYetWaitsAndThenAsksForARetry(t *testing.T) {
	t.Parallel()
	r := startRoutedCache(t, 2, 1)
	own := r.slots.Shards[0].Slots
	r.serve(0, control.SlotRange(slotOfC, slotOfC), control.Slots{})
	c := r.block("SET", "b", "1")
	r.serve(0, own, control.Slots{})
	c.Receives("OK")
	r.serve(0, control.Slots{}, control.Slots{})
	began := time.Now()
	c.Refuses("TRYAGAIN", "GET b")
	if time.Since(began) < time.Second {
		t.Error("it did not wait")
	}
	c.Refuses(r.moved(slotOfA, 1), "GET a")
}

func TestAnOlderMapIsIgnored(t *testing.T) {
	r := startRoutedCache(t, 2, 1)
	r.slots.Revision, r.slots.Shards[1].Primary.Host = 0, "stale"
	r.sendMap()
	r.dial(0).Refuses(r.moved(slotOfA, 1), "GET a")
}

func TestAReplicaServesReadsOnlyAfterReadonly(t *testing.T) {
	r := startRoutedCache(t, 2, 2)
	replica := r.shards[0][1]
	r.dial(0).Run("SET b 1", "WAIT 1 0")
	c := replica.dial(replica.clusterPodAddr())
	c.Refuses(r.moved(slotOfB, 0), "GET b")
	c.Run("READONLY")
	c.Expect(`"1"`, "GET", "b")
	c.Expect(`["1" "1"]`, "MGET", "b", "b")
	c.Refuses(r.moved(slotOfB, 0), "SET b 2")
	c.Refuses(r.moved(slotOfB, 0), "SPUBLISH b 2")
	c.Refuses(r.moved(slotOfA, 1), "GET a")
	if id, nodes := c.Do("CLUSTER", "MYID").Str, c.Do("CLUSTER", "NODES").Str; !strings.Contains(nodes, id+" "+replica.clusterPodAddr()+"@0,127.0.0.1 myself,slave") {
		t.Errorf("%s is not myself in %s", id, nodes)
	}
	c.Run("READWRITE")
	c.Refuses(r.moved(slotOfB, 0), "GET b")
	replica.dial(replica.Addr()).Expect(`"1"`, "GET", "b")
}

func TestChangesToTheTopologyNameTheFieldToEdit(t *testing.T) {
	c := startRoutedCache(t, 1, 1).dial(0)
	expectError(t, c, "spec.shards", "CLUSTER", "SETSLOT", 1, "STABLE")
	expectError(t, c, "spec.replicas", "CLUSTER", "REPLICATE", "x")
	expectError(t, c, "spec.failover.request", "CLUSTER", "FAILOVER")
	c.Refuses("CROSSSLOT", "MGET a b")
}

func TestClusterPortsAndLinksHaveTLS(t *testing.T) {
	ca := certtest.NewAuthority(t)
	certFile, keyFile := ca.Issue(t.TempDir(), "shop")
	r := startRoutedCacheWith(t, transportFrom(t, ca), 2, 2, "tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", ca.File)
	c, listener := dialTLS(t, r.shards[0][0].clusterAddr(), ca.Client()), dialTLS(t, r.shards[1][1].clusterPodAddr(), ca.Client())
	c.Refuses("NOAUTH", "GET a") // and not where the key is
	c.Run("AUTH " + password)
	listener.Run("AUTH "+password, "SUBSCRIBE news")
	c.Refuses(r.moved(slotOfA, 1), "GET a")
	if shards := c.Do("CLUSTER", "SHARDS").String(); strings.Count(shards, `"tls-port"`) != 4 {
		t.Errorf("got %s", shards)
	}
	c.Run("PUBLISH news 1")
	listener.Receives(`["message" "news" "1"]`)
	moveTo(t, r.shards[1], 2, 0, 1)
	c.Run("PUBLISH news 2")
	listener.Receives(`["message" "news" "2"]`)
	if err := server.CopyRuntime(t.Context(), r.shards[1][1].Server, 0); err != nil {
		t.Error(err)
	}
}

// Writers of every kind keep going, while the slot is held and released again and again.
func TestNothingChangesAHeldSlot(t *testing.T) {
	r := startRoutedCache(t, 2, 1)
	var writers sync.WaitGroup
	var stop atomic.Bool
	for _, commands := range [][][]any{
		slices.Repeat([][]any{{"INCR", "b"}}, 50),
		{{"MULTI"}, {"INCR", "b"}, {"EXEC"}},
		{{"MSET", "{b}1", 1, "{b}2", 2, "{b}3", 3}},
		{{"EVAL", "return redis.call('incr', KEYS[1])", 1, "b"}},
		{{"EVAL", "return redis.call('incr', 'b')", 0}},
		{{"RPUSH", "{b}jobs", 1}},
		{{"BLMOVE", "{b}jobs", "{b}done", "LEFT", "LEFT", 0.01}},
	} {
		c := r.dial(0)
		var pipeline []byte
		for _, args := range commands {
			pipeline = append(pipeline, servertest.Encode(args...)...)
		}
		writers.Go(func() {
			for !stop.Load() {
				c.SendRaw(pipeline)
				for _, args := range commands {
					if reply, err := c.TryReceive(); err != nil || reply.Err() != nil {
						t.Errorf("%v gave %v, %v", args, reply, err)
						return
					}
				}
			}
		})
	}
	e, reader := server.EngineOf(r.shards[0][0].Server), r.dial(0)
	for range 100 {
		r.hold(slotOfB)
		before := e.Changes()
		reader.Run("GET c", "GET c", "GET c")
		e.Ping()
		if after := e.Changes(); after != before {
			t.Errorf("%d writes ran during a hold", after-before)
		}
		r.serve(0, r.slots.Shards[0].Slots, control.Slots{})
		servertest.Eventually(t, "the writers go on", func() bool { return e.Changes() > before })
	}
	stop.Store(true)
	writers.Wait()
}
