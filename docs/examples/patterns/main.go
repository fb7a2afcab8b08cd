// Patterns shows how to keep a database safe from the three classic cache failures, and counts the loads
// that still reach it. It writes keys that start with "product" and "lock:product" to one server:
//
//	go run ./docs/examples/patterns [redis://localhost:6379]
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	products = 1000
	readers  = 1000
)

func main() {
	url := "redis://localhost:6379"
	if len(os.Args) > 1 {
		url = os.Args[1]
	}
	if err := run(context.Background(), url, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// shop is an application whose slow database holds the products 0 to 999.
type shop struct {
	Cache
	loads atomic.Int64
}

func (s *shop) load(_ context.Context, id string) (string, error) {
	s.loads.Add(1)
	time.Sleep(20 * time.Millisecond)
	if n, err := strconv.Atoi(id); err != nil || n < 0 || n >= products {
		return "", ErrNotFound
	}
	return "Product " + id, nil
}

// stampede has all readers ask at once, and returns how many loads that caused.
func (s *shop) stampede(ctx context.Context, idOf func(reader int) int) (int64, error) {
	var group sync.WaitGroup
	failures := make([]error, readers)
	for reader := range readers {
		group.Go(func() {
			if _, err := s.Get(ctx, strconv.Itoa(idOf(reader))); !errors.Is(err, ErrNotFound) {
				failures[reader] = err
			}
		})
	}
	group.Wait()
	return s.loads.Swap(0), errors.Join(failures...)
}

func run(ctx context.Context, url string, out io.Writer) error {
	options, err := redis.ParseURL(url)
	if err != nil {
		return err
	}
	s := new(shop)
	s.Cache = Cache{Client: redis.NewClient(options), Load: s.load}
	defer s.Client.Close()

	ids, keys := make([]any, products), []string{filterKey, key("-1")}
	for id := range products {
		ids[id], keys = id, append(keys, key(strconv.Itoa(id)))
	}
	allIDs := func(context.Context) ([]any, error) { return ids, nil }
	hot := func(int) int { return 7 }
	for _, scene := range []struct {
		readersOf string
		prepare   func() error
		idOf      func(reader int) int
	}{
		{"a key that is not cached", func() error { return s.Client.Del(ctx, keys...).Err() }, hot},
		{"a key about to expire", func() error { return s.Client.ExpireAt(ctx, key("7"), time.Now().Add(refreshWithin/2)).Err() }, hot},
		{"a row that changed", func() error { return s.Changed(ctx, "7") }, hot},
		{"a row that does not exist", func() error { return nil }, func(int) int { return -1 }},
		{"as many made-up ids, with the filter", func() error { return s.BuildFilter(ctx, products, allIDs) }, func(reader int) int { return products + reader }},
		{"as many real ids", func() error { return nil }, func(reader int) int { return reader }},
	} {
		if err := scene.prepare(); err != nil {
			return err
		}
		loads, err := s.stampede(ctx, scene.idOf)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%d readers of %s: %d loaded\n", readers, scene.readersOf, loads)
	}
	return s.reportSpread(ctx, keys[2:], out)
}

// reportSpread shows what ttl-jitter did to keys that were cached together.
func (s *shop) reportSpread(ctx context.Context, keys []string, out io.Writer) error {
	pipe := s.Client.Pipeline()
	for _, key := range keys {
		pipe.ExpireTime(ctx, key)
	}
	replies, err := pipe.Exec(ctx)
	if err != nil {
		return err
	}
	inSecond, most := map[time.Duration]int{}, 0
	for _, reply := range replies {
		second := reply.(*redis.DurationCmd).Val()
		inSecond[second]++
		most = max(most, inSecond[second])
	}
	fmt.Fprintf(out, "most of those keys to expire in one second: %d\n", most)
	return nil
}
