//go:build stress && linux

// Package stress runs random large requests, replies, fan-out, scripts, saves and syncs on a primary and its
// replica, each in a memory cgroup of the size that the operator gives it. It needs root.
package stress

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var (
	duration = flag.Duration("duration", 10*time.Minute, "how long the clients run")
	seed     = flag.Uint64("seed", 1, "of the clients' choices")
	without  = flag.String("without", "^$", "a pattern for the clients to leave out")
)

// expected matches the errors that a client may get here.
var expected = regexp.MustCompile(`^(OOM|LOADING|BUSY|EXECABORT|ERR no such key|ERR Background save already|ERR One or more scores)`)

// crowd is the clients.
type crowd struct {
	t       *testing.T
	ctx     context.Context
	running sync.WaitGroup
	began   time.Time
	started uint64

	mu       sync.Mutex
	outcomes map[string]map[string]int // by client, and by the first word of the error
}

// repeat has a client take steps until the time is up, with pauses of up to so long. An error means that it was closed.
func (c *crowd) repeat(name string, pause time.Duration, step func(d dice) (outcome string, err error)) {
	c.started++
	d := dice{rand.New(rand.NewPCG(*seed, c.started))}
	if regexp.MustCompile(*without).MatchString(name) {
		return
	}
	c.running.Go(func() {
		for {
			select {
			case <-c.ctx.Done():
				return
			case <-time.After(time.Duration((1 + d.Float64()) / 2 * float64(pause))):
			}
			if c.inLull() && strings.HasPrefix(name, "primary") && !strings.HasSuffix(name, "fill") {
				continue
			}
			outcome, err := step(d)
			if err != nil {
				c.t.Errorf("%s: %v", name, err)
				return
			}
			c.count(name, outcome)
		}
	})
}

// inLull is true for a third of the time. The primary's data then grows to its limit, which leaves the replica the least room.
func (c *crowd) inLull() bool { return time.Since(c.began)%(30*time.Second) > 20*time.Second }

func (c *crowd) count(name, outcome string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.outcomes[name] == nil {
		c.outcomes[name] = map[string]int{}
	}
	c.outcomes[name][outcome]++
}

// add starts so many RESP clients. Every second one uses TLS.
func (c *crowd) add(n *node, count int, name string, pause time.Duration, next action) {
	for i := range count {
		conn := n.connect(i%2 == 1)
		c.repeat(n.name+" "+name, pause, func(d dice) (string, error) {
			commands, outcome := next(d), "done"
			replies, err := conn.Pipeline(commands...)
			for i, reply := range replies {
				if reply.Kind == client.Error && !expected.MatchString(reply.Text) {
					return "", fmt.Errorf("%s got %s", commands[i][0], reply.Text)
				} else if reply.Kind == client.Error {
					outcome = commands[i][0] + " " + strings.Fields(reply.Text)[0]
				}
			}
			return outcome, err
		})
	}
}

// addResync has the replica resume its stream or start over, each time after a look at what it has.
func (c *crowd) addResync(primary, replica *node, pause time.Duration) {
	ofPrimary, ofReplica := primary.connect(false), replica.connect(false)
	c.repeat("replica resync", pause, func(d dice) (string, error) {
		if err := compare(ofPrimary, ofReplica); err != nil {
			return "", err
		}
		time.Sleep(pause / 10) // for the writes to pick up
		commands := [][]string{{"CLIENT", "KILL", "TYPE", "master"}}
		if d.IntN(2) == 0 {
			commands = [][]string{{"REPLICAOF", "NO", "ONE"}, {"SET", "diverged", "1"}, {"REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port)}}
		}
		_, err := ofReplica.Pipeline(commands...)
		return "done", err
	})
}

func (c *crowd) addMemcached(n *node) {
	socket := n.dial(n.memcachedPort)
	reader := bufio.NewReader(socket)
	_, _ = fmt.Fprintf(socket, "set auth 0 0 %d\r\ndefault %s\r\n", len("default "+password), password)
	if reply, err := reader.ReadString('\n'); reply != "STORED\r\n" {
		c.t.Fatalf("logging in: %q, %v", reply, err)
	}
	c.repeat(n.name+" memcached", 100*time.Millisecond, func(d dice) (string, error) {
		value := d.value(10_000, mib-100)
		_, _ = fmt.Fprintf(socket, "set %s 0 0 %d\r\n%s\r\n", d.key("memcached"), len(value), value)
		reply, err := reader.ReadString('\n')
		return strings.Replace(strings.TrimSpace(reply), "STORED", "done", 1), err
	})
}

// addSubscribers starts clients that read until the test closes them.
func (c *crowd) addSubscribers(n *node, count int) {
	for range count {
		socket := n.dial(n.Port)
		_, _ = fmt.Fprintf(socket, "AUTH %s\r\nSUBSCRIBE news\r\n", password)
		go func() {
			if _, err := io.Copy(io.Discard, socket); c.ctx.Err() == nil {
				c.t.Errorf("a subscriber of the %s was closed: %v", n.name, err)
			}
		}()
	}
}

func TestMemoryStaysWithinItsBound(t *testing.T) {
	primary, replica := startNode(t, "primary"), startNode(t, "replica")
	admin := map[*node]servers.Client{primary: primary.Connect(t), replica: replica.Connect(t)}
	for _, conn := range admin {
		conn.Must("CONFIG", "SET", "requirepass", password)
	}
	for d := (dice{rand.New(rand.NewPCG(*seed, 0))}); strings.Contains(admin[primary].Must("INFO", "stats").Text, "evicted_keys:0"); {
		if _, err := admin[primary].Pipeline(fill(d)...); err != nil {
			t.Fatal(err)
		}
	}
	if err := servers.Follow(admin[replica].Conn, primary.Port); err != nil {
		t.Fatal(err)
	}

	ctx, cancel := context.WithTimeout(t.Context(), *duration)
	defer cancel()
	c := &crowd{t: t, ctx: ctx, began: time.Now(), outcomes: map[string]map[string]int{}}
	const ms = time.Millisecond
	c.add(primary, 1, "fill", 50*ms, fill)
	c.add(primary, 4, "upload", 1000*ms, upload)
	c.add(primary, 2, "collections", 1000*ms, growCollection)
	c.add(primary, 2, "compute", 1500*ms, compute)
	c.add(primary, 1, "transaction", 1000*ms, transaction)
	c.add(primary, 2, "script", 2000*ms, script)
	c.add(primary, 1, "publish", 500*ms, publish)
	c.addResync(primary, replica, min(*duration/5, 20*time.Second))
	c.addMemcached(primary)
	for n, conn := range admin {
		c.addSubscribers(n, 100)
		c.running.Go(func() { n.watch(ctx, conn.Conn) })
	}
	for _, n := range []*node{primary, replica} {
		c.add(n, 4, "download", 1500*ms, download)
		c.add(n, 1, "query", 1500*ms, query)
		c.add(n, 1, "save", min(*duration/2, 20*time.Second), save)
	}
	c.running.Wait()

	for _, name := range slices.Sorted(maps.Keys(c.outcomes)) {
		if t.Log(name, c.outcomes[name]); c.outcomes[name]["done"] == 0 && !strings.HasSuffix(name, "save") {
			t.Errorf("%s never succeeded", name)
		}
	}
	primary.wantWithinBound()
	replica.wantWithinBound()
	if err := compare(admin[primary].Conn, admin[replica].Conn); err != nil {
		t.Error(err)
	}
	for n, conn := range admin {
		n.wantAllReturned(conn.Conn)
	}
}

// compare returns an error unless the replica comes to have the primary's keys while writes are paused.
func compare(primary, replica *client.Conn) error {
	if _, err := primary.Do("CLIENT", "PAUSE", "60000", "WRITE"); err != nil {
		return err
	}
	defer func() { _, _ = primary.Do("CLIENT", "UNPAUSE") }()
	keysOf := func(conn *client.Conn) map[string]string {
		keys := map[string]string{}
		reply, _ := conn.Do("KEYS", "*")
		for _, key := range reply.Strings() {
			keys[key] = "present"
		}
		return keys
	}
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		want, errPrimary := primary.Do("DBSIZE")
		if got, errReplica := replica.Do("DBSIZE"); errPrimary == nil && errReplica == nil && got.Text == want.Text {
			return nil
		}
	}
	return fmt.Errorf("the replica differs:\n%.9000s", client.Differences(keysOf(primary), keysOf(replica)))
}
