//go:build e2e && linux

package e2e

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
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
	// writing is held during each write, but for those of the Node.js clients.
	writing sync.Mutex

	mu     sync.Mutex
	keys   []string // acknowledged
	errors []string
	// The streak is the acknowledgements since the last error or pause.
	streak               int
	streakBegan, lastAck time.Time
}

type clusterWriters []*clusterWriter

var clusterLibraries = []string{"go-redis", "rueidis", "ioredis", "redis-py", "glide"}

const (
	// withTimeout follows the name of a library that is given the time-out that the manual advises.
	withTimeout    = "+timeout"
	advisedTimeout = "5" // seconds
	// everyShard is a number of writes in a row that is sure to include every shard's.
	everyShard = 100
)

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
	library, timed := strings.CutSuffix(w.library, withTimeout)
	var timeout []string
	if timed {
		timeout = []string{advisedTimeout}
	}
	switch library {
	case "go-redis":
		rdb := redis.NewClusterClient(&redis.ClusterOptions{Addrs: seeds, Password: password, TLSConfig: w.c.options().TLSConfig})
		w.loop(prefix, func(key string) error { return rdb.Set(ctx, key, key, 0).Err() }, func() { _ = rdb.Close() })
	case "rueidis":
		rdb, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: seeds, Password: password})
		check(w.c.t, err)
		w.loop(prefix, func(key string) error { return rdb.Do(ctx, rdb.B().Set().Key(key).Value(key).Build()).Error() }, rdb.Close)
	case "redis-py":
		w.drive(prefix, exec.Command("python-redis-py", append([]string{"../compat/frameworks/python/cluster_steady.py"}, timeout...)...))
	default:
		program, err := servers.NodeProgram("cluster-steady.js", append([]string{library, prefix}, timeout...)...)
		check(w.c.t, err)
		w.follow(program)
	}
}

func (w *clusterWriter) loop(prefix string, set func(key string) error, closeClient func()) {
	running, cancel := context.WithCancel(ctx)
	var loop sync.WaitGroup
	loop.Go(func() {
		for i := 0; running.Err() == nil; i++ {
			key := prefix + strconv.Itoa(i)
			w.writing.Lock()
			err := set(key)
			w.writing.Unlock()
			if running.Err() != nil {
				return
			}
			if err != nil {
				w.record("error " + err.Error())
			} else {
				w.record("ack " + key)
			}
			time.Sleep(10 * time.Millisecond)
		}
	})
	w.stop = sync.OnceFunc(func() {
		cancel()
		closeClient() // ends a write that would never return
		loop.Wait()
	})
}

// launch starts a client's program, and returns its input and the lines that it prints.
func (w *clusterWriter) launch(program *exec.Cmd) (io.Writer, *bufio.Scanner) {
	program.Env = append(os.Environ(), "CLUSTER_HOST="+w.c.clusterHost(), "CLUSTER_PASSWORD="+w.c.options().Password)
	input, err := program.StdinPipe()
	check(w.c.t, err)
	output, err := program.StdoutPipe()
	check(w.c.t, err)
	program.Stderr = program.Stdout
	servers.DieWithParent(program)
	check(w.c.t, program.Start())
	return input, bufio.NewScanner(output)
}

// drive runs a program that sets each key that it is given, and prints "OK" or an error.
func (w *clusterWriter) drive(prefix string, program *exec.Cmd) {
	input, lines := w.launch(program)
	set := func(key string) error {
		_, err := fmt.Fprintln(input, key)
		if !lines.Scan() {
			return errors.Join(err, io.ErrUnexpectedEOF)
		}
		return expect(lines.Text() == "OK", lines.Text())
	}
	w.loop(prefix, set, func() {
		_ = program.Process.Kill() // it may have ended
		_ = program.Wait()
	})
}

// follow runs a program that prints "ack KEY" for each write that is acknowledged. Any other line is an error.
func (w *clusterWriter) follow(program *exec.Cmd) {
	_, lines := w.launch(program)
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines.Scan() {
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
	now := time.Now()
	key, acknowledged := strings.CutPrefix(line, "ack ")
	if !acknowledged {
		w.errors = append(w.errors, now.Format("15:04:05.000 ")+line)
		w.streak = 0
		return
	}
	if w.streak == 0 || now.Sub(w.lastAck) > 2*time.Second {
		w.streak, w.streakBegan = 0, now
	}
	w.keys = append(w.keys, key)
	w.streak++
	w.lastAck = now
}

// watchProgress returns a check that passes once every shard has acknowledged a new write, with no error or pause since.
// It also tells when that streak began.
func (w *clusterWriter) watchProgress() func() (time.Time, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	from := len(w.keys)
	return func() (time.Time, error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		return w.streakBegan, expect(min(len(w.keys)-from, w.streak) >= everyShard, w.errors[max(len(w.errors)-5, 0):])
	}
}

func (w *clusterWriter) awaitProgress() {
	w.c.t.Helper()
	progress := w.watchProgress()
	eventually(w.c.t, w.library+" to write", func() error {
		_, err := progress()
		return err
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
