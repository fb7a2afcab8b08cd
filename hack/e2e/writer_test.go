//go:build e2e && linux

package e2e

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// A writer is a client that holds one connection through the primary Service, sets one
// new key after another with no retries, and records what it sees.
type writer struct {
	c    *cache
	stop func()

	mu       sync.Mutex
	acks     []ack
	replies  []error // error replies from a server
	failures []error // time-outs and broken connections
	connects int
}

type ack struct {
	key            string
	sent, answered time.Time
}

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// startWriter returns once writes are being acknowledged.
func (c *cache) startWriter(timeout time.Duration) *writer {
	c.t.Helper()
	return c.startWriterAt(c.options().Addr, timeout, dialFromHub)
}

func (c *cache) startWriterAt(address string, timeout time.Duration, dial dialFunc) *writer {
	c.t.Helper()
	w := &writer{c: c}
	options := c.options()
	options.PoolSize, options.MaxRetries, options.DialerRetries = 1, -1, 1
	options.DialTimeout, options.ReadTimeout, options.WriteTimeout = time.Second, timeout, timeout
	options.Dialer = func(ctx context.Context, network, _ string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		w.connects++
		if options.TLSConfig != nil {
			return tls.Client(conn, options.TLSConfig), nil
		}
		return conn, nil
	}

	running, cancel := context.WithCancel(ctx)
	var loop sync.WaitGroup
	loop.Go(func() { w.run(running, options) })
	w.stop = func() { cancel(); loop.Wait() }
	c.t.Cleanup(w.stop)

	w.awaitProgress()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.replies, w.failures, w.connects = nil, nil, 0
	return w
}

// startPatientWriter is for planned events, in which a time-out would only measure the test machine.
func (c *cache) startPatientWriter() *writer { return c.startWriter(30 * time.Second) }

func dialFromHub(ctx context.Context, network, address string) (net.Conn, error) {
	return (&net.Dialer{Timeout: time.Second}).DialContext(ctx, network, address)
}

func (w *writer) run(running context.Context, options *redis.Options) {
	prefix := rand.Text()[:8]
	rdb := redis.NewClient(options)
	defer func() { _ = rdb.Close() }()
	for i := 0; running.Err() == nil; i++ {
		key, sent := fmt.Sprintf("%s:%d", prefix, i), time.Now()
		err := rdb.Set(ctx, key, key, 0).Err()
		w.record(ack{key, sent, time.Now()}, err)
		pause := 2 * time.Millisecond
		if err != nil {
			// A pool whose dial failed waits a second to try again; a new one does not.
			_ = rdb.Close()
			rdb, pause = redis.NewClient(options), 20*time.Millisecond
		}
		time.Sleep(pause)
	}
}

func (w *writer) record(write ack, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if _, replied := errors.AsType[redis.Error](err); replied {
		w.replies = append(w.replies, err)
	} else if err != nil {
		w.failures = append(w.failures, err)
	} else {
		w.acks = append(w.acks, write)
	}
}

// awaitProgress waits for 100 more acknowledgements.
func (w *writer) awaitProgress() {
	w.c.t.Helper()
	goal := -1
	eventually(w.c.t, "writes to be acknowledged", func() error {
		w.mu.Lock()
		defer w.mu.Unlock()
		if goal < 0 {
			goal = len(w.acks) + 100
		}
		return expect(len(w.acks) >= goal, [][]error{w.replies[max(len(w.replies)-3, 0):], w.failures[max(len(w.failures)-3, 0):]})
	})
}

// An experience is what a writer saw from start to finish.
type experience struct {
	acknowledged, lost int
	longestGap         time.Duration
	reconnects         int
	errorReplies       []error
	failures           []error
}

// finish stops the writer once it is writing again, and reads back every acknowledged write.
func (w *writer) finish() experience {
	w.c.t.Helper()
	w.awaitProgress()
	w.stop()
	seen := experience{acknowledged: len(w.acks), reconnects: w.connects, errorReplies: w.replies, failures: w.failures}
	for i, write := range w.acks {
		seen.longestGap = max(seen.longestGap, write.answered.Sub(w.acks[max(i-1, 0)].answered))
	}
	seen.lost = missing(w.c.t, w.c.connect(), w.keys())
	return seen
}

// keys are those that a stopped writer had acknowledged.
func (w *writer) keys() []string {
	keys := make([]string, len(w.acks))
	for i, write := range w.acks {
		keys[i] = write.key
	}
	return keys
}

// finishUnharmed checks the promise of a planned handover.
func (w *writer) finishUnharmed(reconnectsAllowed int) {
	w.c.t.Helper()
	seen := w.finish()
	w.c.t.Log(seen)
	if seen.lost > 0 || len(seen.errorReplies) > 0 || seen.reconnects > reconnectsAllowed {
		w.c.t.Fatalf("want no loss, no error reply and at most %d reconnects", reconnectsAllowed)
	}
}

func (e experience) String() string {
	return fmt.Sprintf("%d writes acknowledged, %d lost, longest gap %s, %d reconnects, %d error replies %v, %d failures %v",
		e.acknowledged, e.lost, e.longestGap.Round(time.Millisecond), e.reconnects,
		len(e.errorReplies), e.errorReplies[:min(len(e.errorReplies), 2)], len(e.failures), e.failures[:min(len(e.failures), 2)])
}
