package main

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

// runGoRedis uses the commands of Redis 8, and client-side caching.
func runGoRedis(ctx context.Context, addr string) {
	r := redis.NewClient(&redis.Options{Addr: addr, Password: "secret", ReadTimeout: patience})
	expiring := &redis.HSetEXOptions{ExpirationType: redis.HSetEXExpirationEX, ExpirationVal: 1000}
	expect("HSETEX", must(r.HSetEXWithArgs(ctx, "user", expiring, "token", "t", "name", "n").Result()), 1)
	expect("HPERSIST", must(r.HPersist(ctx, "user", "name").Result())[0], 1)
	expect("HEXPIRE", must(r.HExpire(ctx, "user", time.Hour, "token", "missing").Result())[1], -2)
	expect("HGETDEL", must(r.HGetDel(ctx, "user", "token").Result())[0], "t")

	expect("MSETEX", must(r.MSetEX(ctx, redis.MSetEXArgs{Condition: redis.NX}, "a", "1", "b", "2").Result()), 1)
	expect("SET IFEQ", must(r.SetIFEQ(ctx, "a", "3", "1", 0).Result()), "OK")
	digest := must(r.Digest(ctx, "a").Result())
	expect("DELEX", must(r.DelExArgs(ctx, "a", redis.DelExArgs{Mode: "IFDEQ", MatchDigest: digest}).Result()), 1)

	job := &redis.XAddArgs{Stream: "jobs", Values: []string{"n", "1"}, ProducerID: "producer", IdempotentID: "one"}
	first := must(r.XAdd(ctx, job).Result())
	expect("a repeated XADD", must(r.XAdd(ctx, job).Result()), first)
	check(r.XGroupCreate(ctx, "jobs", "workers", "0").Err())
	read := &redis.XReadGroupArgs{Group: "workers", Consumer: "w1", Streams: []string{"jobs", ">"}}
	check(r.XReadGroup(ctx, read).Err())
	read.Consumer, read.Claim = "w2", time.Millisecond
	expect("the claimed entry", must(r.XReadGroup(ctx, read).Result())[0].Messages[0].ID, first)
	expect("XINFO STREAM", must(r.XInfoStream(ctx, "jobs").Result()).Length, 1)
	expect("XINFO STREAM FULL", len(must(r.XInfoStreamFull(ctx, "jobs", 10).Result()).Groups), 1)
	check(r.XAckDel(ctx, "jobs", "workers", "ACKED", first).Err())
	expect("XLEN", must(r.XLen(ctx, "jobs").Result()), 0)
	expect("CLIENT INFO", must(r.ClientInfo(ctx).Result()).User, "default")

	cached := redis.NewClient(&redis.Options{Addr: addr, Password: "secret", ClientSideCacheConfig: &redis.ClientSideCacheConfig{}})
	hits := func() string { return r.InfoMap(ctx, "stats").Item("Stats", "keyspace_hits") }
	for _, page := range []string{"first", "second", "third"} {
		check(r.Set(ctx, "page", page, 0).Err())
		await(ctx, "the client's own cache held the new page", func() bool {
			before := hits()
			return must(cached.Get(ctx, "page").Result()) == page && before != "" && hits() == before
		})
	}
}
