package controllers_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// shard is the resource of one shard, which is a cache to the helpers.
func (c *cache) shard(index int) *cache {
	return &cache{c.site, shards.Resource(c.name, index), c.tls}
}

// startShards creates a cache with the cluster protocol, and waits for its shards.
func (s *site) startShards(count int, specs ...string) *cache {
	s.t.Helper()
	c := s.create("x", append(specs, fmt.Sprint("clusterProtocol: true, shards: ", count))...)
	for index := 1; index < 4; index++ {
		s.t.Cleanup(c.shard(index).explainFailure)
	}
	c.hasShards(count)
	return c
}

func (c *cache) reshard(count int) {
	c.t.Helper()
	c.edit(fmt.Sprint("shards: ", count))
	c.hasShards(count)
}

// hasShards waits for a healthy cache, and checks that its slots are even.
func (c *cache) hasShards(count int) {
	c.t.Helper()
	status := c.await(fmt.Sprint(c.name, " is healthy with ", count, " shards"), func(s *v1alpha1.DragonflyCacheStatus) bool {
		return isHealthy(s) && len(s.Shards) == count
	})
	var all control.Slots
	for _, row := range status.Shards {
		slots, err := control.ParseSlots(row.Slots)
		c.check(err)
		if extra := slots.Count() - control.SlotCount/count; extra < 0 || extra > 1 || !all.Within(slots).IsZero() {
			c.t.Fatalf("shard %d of %d has the slots %s", row.Index, count, slots)
		}
		all = all.Union(slots)
	}
	equal(c.t, "the slots", all.String(), "0-16383")
}

// awaitClosely is await for a state that may last only a moment.
func (c *cache) awaitClosely(what string, holds func(*v1alpha1.DragonflyCacheStatus) bool) {
	c.t.Helper()
	watcher, err := client.NewWithWatch(bed.Config, client.Options{Scheme: bed.Client.Scheme()})
	c.check(err)
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	changes, err := watcher.Watch(ctx, &v1alpha1.DragonflyCacheList{}, client.InNamespace(c.namespace), client.MatchingFields{"metadata.name": c.name})
	c.check(err)
	defer changes.Stop()
	for change := range changes.ResultChan() {
		if object, ok := change.Object.(*v1alpha1.DragonflyCache); ok && holds(&object.Status) {
			return
		}
	}
	c.t.Fatalf("gave up waiting until %s", what)
}

// dialHost stands in for the cluster's DNS. With TLS, the certificate must cover the host.
func (c *cache) dialHost(ctx context.Context, _, addr string) (conn net.Conn, err error) {
	host, port, _ := net.SplitHostPort(addr)
	name, inside := strings.CutSuffix(host, "."+c.namespace+".svc")
	pod, isPod := strings.CutSuffix(name, "."+resources.PodsServiceName(c.name))
	switch {
	case !inside:
		return nil, fmt.Errorf("%s would not resolve from another namespace", host)
	case isPod:
		endpoints, _ := bed.Endpoints(ctx, c.namespace, resources.PodsServiceName(c.name))
		ip, _, _ := net.SplitHostPort(endpoints[pod])
		if ip == "" {
			return nil, fmt.Errorf("no such host: %s", host)
		}
		conn, err = new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(ip, port))
	default:
		conn, err = bed.Dial(ctx, c.namespace, name)
	}
	if err != nil || c.tls == nil {
		return conn, err
	}
	config := c.tls.Clone()
	config.ServerName = host
	return tls.Client(conn, config), nil
}

func (c *cache) hostOf(service string) string { return service + "." + c.namespace + ".svc:6379" }

func (c *cache) clusterOptions() *redis.ClusterOptions {
	return &redis.ClusterOptions{
		Addrs: []string{c.hostOf(resources.ClusterServiceName(c.name))}, Password: c.password(), Dialer: c.dialHost,
		ReadTimeout: patience, WriteTimeout: patience,
	}
}

func (c *cache) clusterClient() *redis.ClusterClient { return c.clusterClientWith(c.clusterOptions()) }

func (c *cache) clusterClientWith(options *redis.ClusterOptions) *redis.ClusterClient {
	c.t.Helper()
	client := redis.NewClusterClient(options)
	c.t.Cleanup(func() { _ = client.Close() })
	c.eventually("the Service for cluster clients answers", func() bool { return client.ClusterShards(c.t.Context()).Err() == nil })
	return client
}

// shardClient goes to one shard's Service, and follows no redirect.
func (c *cache) shardClient(index int) *redis.Client {
	plain := &cache{c.site, c.name, nil} // dialHost does the TLS
	return plain.connect(c.password(), func(ctx context.Context) (net.Conn, error) {
		return c.dialHost(ctx, "tcp", c.hostOf(resources.ShardName(c.name, index)))
	})
}

// keyOf returns a key in one of a shard's slots.
func (c *cache) keyOf(index int) string {
	slots, err := control.ParseSlots(c.get().Status.Shards[index].Slots)
	c.check(err)
	return keyIn(slots)
}

func keyIn(slots control.Slots) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint("key", i); slots.Has(control.SlotOf([]byte(key))) {
			return key
		}
	}
}

func numbered(prefix string, count int) (keys []string) {
	for i := range count {
		keys = append(keys, fmt.Sprint(prefix, i))
	}
	return keys
}

func (c *cache) setAll(keys []string, value string) {
	c.t.Helper()
	_, err := c.clusterClient().Pipelined(c.t.Context(), func(pipe redis.Pipeliner) error {
		for _, key := range keys {
			pipe.Set(c.t.Context(), key, value, 0)
		}
		return nil
	})
	c.check(err)
}

// countValues says how many of the keys have each value, with "" for none.
func (c *cache) countValues(keys []string) map[string]int {
	c.t.Helper()
	pipe, counts := c.clusterClient().Pipeline(), map[string]int{}
	for _, key := range keys {
		pipe.Get(c.t.Context(), key)
	}
	reads, _ := pipe.Exec(c.t.Context()) // Each read has its own error.
	for _, read := range reads {
		if !errors.Is(read.Err(), redis.Nil) {
			c.check(read.Err())
		}
		counts[read.(*redis.StringCmd).Val()]++
	}
	return counts
}

func (c *cache) holds(keys []string, value string) {
	c.t.Helper()
	equal(c.t, "keys that hold their value", c.countValues(keys)[value], len(keys))
}

// clusterLoad writes new keys through a cluster client.
type clusterLoad struct {
	*cache
	stop         func()
	acks         atomic.Int64
	acknowledged []string
	failures     []error
}

func (c *cache) startClusterLoad() *clusterLoad {
	c.t.Helper()
	l, client := &clusterLoad{cache: c}, c.clusterClient()
	var stopping atomic.Bool
	var done sync.WaitGroup
	done.Go(func() {
		for i := 0; !stopping.Load(); i++ {
			key := fmt.Sprint("load", i)
			if err := client.Set(context.Background(), key, 1, 0).Err(); err != nil {
				l.failures = append(l.failures, err)
			} else {
				l.acknowledged = append(l.acknowledged, key)
				l.acks.Add(1)
			}
			time.Sleep(5 * time.Millisecond)
		}
	})
	l.stop = func() {
		stopping.Store(true)
		done.Wait()
	}
	c.t.Cleanup(l.stop)
	l.progresses()
	return l
}

func (l *clusterLoad) progresses() {
	l.t.Helper()
	before := l.acks.Load()
	l.eventually("writes are acknowledged", func() bool { return l.acks.Load() > before+50 })
}

// finishWithoutLoss is for faults, in which clients may get errors.
func (l *clusterLoad) finishWithoutLoss() {
	l.t.Helper()
	l.progresses()
	l.stop()
	l.holds(l.acknowledged, "1")
}

func (l *clusterLoad) finish() {
	l.t.Helper()
	l.finishWithoutLoss()
	equal(l.t, "errors", l.failures, nil)
}
