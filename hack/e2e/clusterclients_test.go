//go:build e2e && linux

package e2e

import (
	"bufio"
	"context"
	"crypto/rand"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// A clusterWriter sets one new key after another to its own name, through one library's cluster client.
// The client knows only the Service shop-cluster and the password: all else is the library's default.
type clusterWriter struct {
	c       *cache
	library string
	stop    func()

	mu     sync.Mutex
	keys   []string // acknowledged
	errors []string
}

type clusterWriters []*clusterWriter

var clusterLibraries = []string{"go-redis", "rueidis", "ioredis", "redis-py", "glide"}

func (c *cache) clusterHost() string { return cacheName + "-cluster." + c.namespace + ".svc" }

// connectCluster returns a go-redis client for the test's own reads and writes.
func (c *cache) connectCluster() *redis.ClusterClient {
	c.t.Helper()
	options := c.options()
	rdb := redis.NewClusterClient(&redis.ClusterOptions{
		Addrs: []string{c.clusterHost() + ":6379"}, Password: options.Password, TLSConfig: options.TLSConfig, ReadTimeout: patience,
	})
	c.t.Cleanup(func() { _ = rdb.Close() })
	eventually(c.t, "every shard to answer", func() error { return rdb.DBSize(ctx).Err() })
	return rdb
}

// startClusterWriters returns once each library's writes are being acknowledged.
func (c *cache) startClusterWriters(libraries ...string) (all clusterWriters) {
	c.t.Helper()
	c.connectCluster()
	for _, library := range libraries {
		w := &clusterWriter{c: c, library: library}
		w.start(library + ":" + rand.Text()[:8] + ":")
		c.t.Cleanup(w.stop)
		w.awaitProgress()
		all = append(all, w)
	}
	return all
}

func (w *clusterWriter) start(prefix string) {
	seeds, password := []string{w.c.clusterHost() + ":6379"}, w.c.options().Password
	switch w.library {
	case "go-redis":
		rdb := redis.NewClusterClient(&redis.ClusterOptions{Addrs: seeds, Password: password, TLSConfig: w.c.options().TLSConfig})
		w.loop(prefix, func(key string) error { return rdb.Set(ctx, key, key, 0).Err() }, func() { _ = rdb.Close() })
	case "rueidis":
		rdb, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: seeds, Password: password})
		check(w.c.t, err)
		w.loop(prefix, func(key string) error { return rdb.Do(ctx, rdb.B().Set().Key(key).Value(key).Build()).Error() }, rdb.Close)
	case "redis-py":
		w.follow(exec.Command("python-redis-py", "../compat/frameworks/python/cluster_steady.py", prefix), password)
	default:
		program, err := servers.NodeProgram("cluster-steady.js", w.library, prefix)
		check(w.c.t, err)
		w.follow(program, password)
	}
}

func (w *clusterWriter) loop(prefix string, set func(key string) error, closeClient func()) {
	running, cancel := context.WithCancel(ctx)
	var loop sync.WaitGroup
	loop.Go(func() {
		for i := 0; running.Err() == nil; i++ {
			key := prefix + strconv.Itoa(i)
			if err := set(key); err != nil {
				w.record("error " + err.Error())
			} else {
				w.record("ack " + key)
			}
			time.Sleep(10 * time.Millisecond)
		}
	})
	w.stop = sync.OnceFunc(func() {
		cancel()
		loop.Wait()
		closeClient()
	})
}

// follow runs a program that prints "ack KEY" for each write that is acknowledged. Any other line is an error.
func (w *clusterWriter) follow(program *exec.Cmd, password string) {
	program.Env = append(os.Environ(), "CLUSTER_HOST="+w.c.clusterHost(), "CLUSTER_PASSWORD="+password)
	_, err := program.StdinPipe()
	check(w.c.t, err)
	output, err := program.StdoutPipe()
	check(w.c.t, err)
	program.Stderr = program.Stdout
	servers.DieWithParent(program)
	check(w.c.t, program.Start())
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			w.record(lines.Text())
		}
	})
	w.stop = sync.OnceFunc(func() {
		_ = program.Process.Kill() // it may have ended
		reading.Wait()
		_ = program.Wait()
	})
}

func (w *clusterWriter) record(line string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if key, acknowledged := strings.CutPrefix(line, "ack "); acknowledged {
		w.keys = append(w.keys, key)
	} else {
		w.errors = append(w.errors, time.Now().Format("15:04:05.000 ")+line)
	}
}

// awaitProgress waits for 100 acknowledgements in a row, which are sure to include every shard's.
func (w *clusterWriter) awaitProgress() {
	w.c.t.Helper()
	from, errors := 0, -1
	eventually(w.c.t, w.library+" to write", func() error {
		w.mu.Lock()
		defer w.mu.Unlock()
		if errors != len(w.errors) {
			from, errors = len(w.keys), len(w.errors)
		}
		return expect(len(w.keys) >= from+100, w.errors[max(len(w.errors)-5, 0):])
	})
}

func (all clusterWriters) awaitProgress() {
	for _, w := range all {
		w.awaitProgress()
	}
}

// finish stops the writers once they are writing again, and fails if an acknowledged write is gone.
func (all clusterWriters) finish() {
	all.awaitProgress()
	for _, w := range all {
		w.stop()
		lost := missingInCluster(w.c.t, w.c.connectCluster(), w.keys)
		w.c.t.Logf("%s: %d writes acknowledged, %d lost, %d errors %q", w.library, len(w.keys), lost, len(w.errors), w.errors[:min(len(w.errors), 5)])
		if lost > 0 {
			w.c.t.Errorf("%s lost writes", w.library)
		}
	}
}

// finishUnharmed also fails if a writer saw an error.
func (all clusterWriters) finishUnharmed() {
	all.finish()
	for _, w := range all {
		if len(w.errors) > 0 {
			w.c.t.Errorf("%s saw errors", w.library)
		}
	}
}
