package main

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-redsync/redsync/v4"
	"github.com/go-redsync/redsync/v4/redis/goredis/v9"
	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"
	"github.com/redis/rueidis/rueidislock"
)

// contend has workers update a counter by read and write, which loses updates unless lock excludes the others.
func contend(lock func() (unlock func())) {
	const workers, turns = 4, 5
	var counter atomic.Int32
	var group sync.WaitGroup
	for range workers {
		group.Go(func() {
			for range turns {
				unlock := lock()
				seen := counter.Load()
				time.Sleep(time.Millisecond)
				counter.Store(seen + 1)
				unlock()
			}
		})
	}
	group.Wait()
	expect("updates under the lock", counter.Load(), workers*turns)
}

func runRedsync(ctx context.Context, addr string) {
	locks := redsync.New(goredis.NewPool(redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: patience})))
	contend(func() func() {
		// The expiry also sets the timeout of each call.
		mutex := locks.NewMutex("counter", redsync.WithExpiry(10*time.Minute))
		await(ctx, "the lock was free", func() bool { return mutex.TryLockContext(ctx) == nil })
		expect("extended", must(mutex.ExtendContext(ctx)), true)
		return func() { expect("unlocked", must(mutex.UnlockContext(ctx)), true) }
	})
}

func runRueidis(ctx context.Context, addr string) {
	option := rueidis.ClientOption{InitAddress: []string{addr}}
	locker := must(rueidislock.NewLocker(rueidislock.LockerOption{ClientOption: option, KeyValidity: time.Minute, TryNextAfter: 10 * time.Second}))
	contend(func() func() {
		_, release, err := locker.WithContext(ctx, "counter")
		check(err)
		return release
	})

	client := must(rueidis.NewClient(option))
	publish := rueidis.NewLuaScript("redis.call('SET', KEYS[1], ARGV[1]) return redis.call('INCR', KEYS[2])")
	for version, page := range []string{"first", "second", "third"} {
		expect("version", must(publish.Exec(ctx, client, []string{"{p}age", "{p}version"}, []string{page}).AsInt64()), int64(version+1))
		await(ctx, "the client's own cache held the new page", func() bool {
			reply := client.DoCache(ctx, client.B().Get().Key("{p}age").Cache(), time.Hour)
			return must(reply.ToString()) == page && reply.IsCacheHit()
		})
	}
}
