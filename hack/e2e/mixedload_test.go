//go:build e2e && linux

package e2e

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// A mixedLoad sends every kind of command through the primary Service, and writes several megabytes a second,
// all with an expiry.
type mixedLoad struct {
	t    testing.TB
	stop func()

	batches      int
	errorReplies []error
	wrongValues  []string
}

func (c *cache) startMixedLoad(seed uint64, timeout time.Duration) *mixedLoad {
	options := c.options()
	options.ReadTimeout, options.DialTimeout = timeout, time.Second
	rdb, random, m := redis.NewClient(options), rand.New(rand.NewPCG(seed, 0)), &mixedLoad{t: c.t}
	// Each load has its own size of value, so that the servers' memory has to change shape.
	size := 200 << random.IntN(9)

	running, cancel := context.WithCancel(ctx)
	var loop sync.WaitGroup
	loop.Go(func() {
		for ; running.Err() == nil; time.Sleep(15 * time.Millisecond) {
			m.sendBatch(rdb, random, size)
		}
	})
	m.stop = func() { cancel(); loop.Wait(); _ = rdb.Close() }
	c.t.Cleanup(m.stop)
	return m
}

func (m *mixedLoad) sendBatch(rdb *redis.Client, random *rand.Rand, size int) {
	key := func(kind string, count int) string { return fmt.Sprintf("%s:%d", kind, random.IntN(count)) }
	pipe, reads := rdb.Pipeline(), map[string]*redis.StringCmd{}
	for range min(100, 100_000/size+1) {
		written, read := key("string", 1_000_000), key("string", 1_000_000)
		pipe.Set(ctx, written, written+strings.Repeat(" ", size), time.Hour)
		reads[read] = pipe.Get(ctx, read)
	}
	member := key("member", 10_000)
	for kind, command := range map[string][]any{
		"hash": {"HSET", member, size}, "list": {"LPUSH", member}, "set": {"SADD", member},
		"zset": {"ZADD", size, member}, "stream": {"XADD", "MAXLEN", 100, "*", "field", member},
	} {
		name := key(kind, 20)
		pipe.Do(ctx, "MULTI")
		pipe.Do(ctx, append([]any{command[0], name}, command[1:]...)...)
		pipe.Do(ctx, "EXPIRE", name, 3600)
		pipe.Do(ctx, "EXEC")
	}
	pipe.Eval(ctx, "redis.call('INCR', KEYS[1]) return redis.call('EXPIRE', KEYS[1], 3600)", []string{key("counter", 1000)})
	pipe.Publish(ctx, "news", member)

	commands, _ := pipe.Exec(ctx)
	for _, command := range commands {
		if _, replied := errors.AsType[redis.Error](command.Err()); replied && !errors.Is(command.Err(), redis.Nil) {
			m.errorReplies = append(m.errorReplies, command.Err())
		}
	}
	for name, read := range reads {
		if read.Err() == nil && strings.TrimSpace(read.Val()) != name {
			m.wrongValues = append(m.wrongValues, name)
		}
	}
	if commands[len(commands)-1].Err() == nil {
		m.batches++
	}
}

// finish allows error replies only after an unplanned fault, and wrong values never.
func (m *mixedLoad) finish(planned bool) {
	m.t.Helper()
	m.stop()
	if m.batches == 0 || len(m.wrongValues) > 0 || planned && len(m.errorReplies) > 0 {
		m.t.Fatalf("%d batches ran, with wrong values in %v and the error replies %v",
			m.batches, m.wrongValues, m.errorReplies[:min(len(m.errorReplies), 3)])
	}
}
