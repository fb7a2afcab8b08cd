package controllers_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

func (c *cache) password() string {
	return string(fetch[corev1.Secret](c.site, resources.ControlSecretName(c.name)).Data[resources.PasswordKey])
}

// connect returns a client that hides nothing: it has one connection, and never retries.
func (c *cache) connect(password string, dial func(context.Context) (net.Conn, error)) *redis.Client {
	client := redis.NewClient(&redis.Options{
		Password: password, MaxRetries: -1, DialerRetries: 1, PoolSize: 1, ReadTimeout: patience, WriteTimeout: patience,
		Dialer: func(ctx context.Context, _, _ string) (net.Conn, error) {
			conn, err := dial(ctx)
			if err == nil && c.tls != nil {
				conn = tls.Client(conn, c.tls)
			}
			return conn, err
		},
	})
	c.t.Cleanup(func() { _ = client.Close() })
	return client
}

func (c *cache) dialService(ctx context.Context) (net.Conn, error) {
	return bed.Dial(ctx, c.namespace, c.name)
}

// client goes through the primary Service.
func (c *cache) client() *redis.Client {
	c.routes(c.name, c.get().Status.Primary)
	return c.connect(c.password(), c.dialService)
}

// podClient goes to a pod's own port.
func (c *cache) podClient(pod string) *redis.Client {
	_, peer := c.ask(pod)
	return c.connect(c.password(), func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", peer.DataAddr)
	})
}

func (c *cache) accepts(password string) bool {
	client := c.connect(password, c.dialService)
	defer func() { _ = client.Close() }()
	return client.DBSize(c.t.Context()).Err() == nil
}

func (c *cache) setting(pod, name string) string {
	return c.podClient(pod).ConfigGet(c.t.Context(), name).Val()[name]
}

const seeded = 2000

// seed writes keys, and waits until every replica has them.
func (c *cache) seed() {
	c.t.Helper()
	var pairs []any
	for i := range seeded {
		pairs = append(pairs, fmt.Sprint("seed", i), i)
	}
	c.check(c.client().MSet(c.t.Context(), pairs...).Err())
	for _, member := range c.get().Status.Members {
		c.holdsSeed(member.Name)
	}
}

func (c *cache) holdsSeed(pod string) {
	c.t.Helper()
	client := c.podClient(pod)
	c.eventually(pod+" has every key", func() bool { return len(client.Keys(c.t.Context(), "seed*").Val()) == seeded })
}

// load writes new keys through the primary Service, and notes what a client would.
type load struct {
	*cache
	stop         func()
	acks         atomic.Int64
	acknowledged []string
	// replies are error replies, and broken are the ends of connections that had worked.
	replies, broken []error
	working         bool
}

func (c *cache) startLoad() *load {
	l := &load{cache: c}
	client := c.client()
	var stopping atomic.Bool
	var done sync.WaitGroup
	done.Go(func() {
		for i := 0; !stopping.Load(); i++ {
			l.write(client, fmt.Sprint("load", i))
			time.Sleep(5 * time.Millisecond)
		}
	})
	l.stop = func() { stopping.Store(true); done.Wait() }
	c.t.Cleanup(l.stop)
	l.progresses()
	return l
}

func (l *load) write(client *redis.Client, key string) {
	err := client.Set(context.Background(), key, 1, 0).Err()
	if _, reply := errors.AsType[redis.Error](err); reply {
		l.replies = append(l.replies, err)
	} else if err == nil {
		l.acknowledged = append(l.acknowledged, key)
		l.acks.Add(1)
	} else if l.working {
		l.broken = append(l.broken, err)
	}
	l.working = err == nil
}

func (l *load) progresses() {
	l.t.Helper()
	before := l.acks.Load()
	l.eventually("writes are acknowledged", func() bool { return l.acks.Load() > before+20 })
}

// finish checks that no acknowledged write is lost, that no error reply came, and how often the client reconnected.
func (l *load) finish(maxReconnects int) {
	l.t.Helper()
	l.finishWithoutLoss()
	equal(l.t, "error replies", l.replies, nil)
	if len(l.broken) > maxReconnects {
		l.t.Fatalf("%d reconnects, want at most %d: %v", len(l.broken), maxReconnects, l.broken)
	}
}

// finishWithoutLoss is for faults, in which clients may get errors.
func (l *load) finishWithoutLoss() {
	l.t.Helper()
	l.progresses()
	l.stop()
	present, err := l.client().Exists(l.t.Context(), l.acknowledged...).Result()
	l.check(err)
	equal(l.t, "acknowledged writes present", int(present), len(l.acknowledged))
}
