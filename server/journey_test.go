package server_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// cache is a set of pods whose primary role the test moves around, as the operator would.
type cache struct {
	t        *testing.T
	settings []string
	pods     []*pod
	primary  *pod
	epoch    int64
	started  int
	// memcachedAddr leads to the first pod.
	memcachedAddr string
}

// newCache starts a primary and a replica, each with these settings.
func newCache(t *testing.T, settings ...string) *cache {
	port := fmt.Sprint(servertest.FreePort(t))
	c := &cache{t: t, settings: settings, epoch: 1, memcachedAddr: "127.0.0.1:" + port}
	c.primary = c.start("memcached_port", port)
	c.primary.lead(c.epoch, longLease)
	c.join()
	return c
}

func (c *cache) start(settings ...string) *pod {
	p := startPodWith(c.t, control.NewTransport(), "shop", fmt.Sprint("shop-", c.started), slices.Concat(c.settings, settings)...)
	c.pods, c.started = append(c.pods, p), c.started+1
	return p
}

// join adds a replica.
func (c *cache) join(settings ...string) *pod {
	p := c.start(settings...)
	p.follow(c.epoch, c.primary)
	p.awaitSync()
	return p
}

// replace ends a replica's process, and starts another in its place.
func (c *cache) replace(old *pod) *pod {
	c.stop(old)
	return c.join()
}

func (c *cache) stop(old *pod) {
	if err := old.Close(); err != nil {
		c.t.Fatal(err)
	}
	c.pods = slices.DeleteFunc(c.pods, func(p *pod) bool { return p == old })
}

func (c *cache) handOver(to *pod) {
	c.epoch++
	moveTo(c.t, c.pods, c.epoch, slices.Index(c.pods, c.primary), slices.Index(c.pods, to))
	c.primary = to
}

// dial opens a connection as through the primary Service, and logs in.
func (c *cache) dial() *servertest.Client { return c.primary.dial(c.primary.PrimaryAddr) }

// awaitBlocked waits until the primary has one blocked client.
func (c *cache) awaitBlocked() {
	observer := c.dial()
	servertest.Eventually(c.t, "a client is blocked", func() bool {
		return strings.Contains(observer.Do("INFO", "clients").Str, "blocked_clients:1\r")
	})
}

// A journey moves the primary role of a new cache. Its first pod, which holds the clients' sockets, runs throughout.
type journey struct {
	name   string
	travel func(c *cache)
}

var journeys = []journey{
	{"a handover", func(c *cache) { c.handOver(c.pods[1]) }},
	{"there and back", func(c *cache) {
		c.handOver(c.pods[1])
		c.handOver(c.pods[0])
	}},
	{"on to a replica that joined later", func(c *cache) {
		c.handOver(c.pods[1])
		c.handOver(c.join())
	}},
	{"a rollout, until the old primary ends", func(c *cache) { c.handOver(c.replace(c.pods[1])) }},
}

// wholeRollout leaves none of the first processes, and so none of the first connections.
var wholeRollout = journey{"a whole rollout", func(c *cache) {
	first := c.primary
	c.handOver(c.replace(c.pods[1]))
	c.handOver(c.replace(first))
}}
