//go:build e2e && linux

package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/redis/go-redis/v9"
)

// A history records what several clients read and write, through faults, for the linearizability checker.
type history struct {
	c     *cache
	began time.Time

	mu         sync.Mutex
	operations []porcupine.Operation
	clients    []*historyClient
}

// An access is one GET or SET. Each value is written once.
type access struct {
	key, value string
	write      bool
}

// A historyClient writes a key of its own and a shared one, and reads those of all clients. It never retries.
type historyClient struct {
	id           int
	acknowledged atomic.Int64
	stop         func()
}

// maxHistoryClients is also the number of the shared key.
const maxHistoryClients = 5

func (c *cache) startHistory() *history {
	h := &history{c: c, began: time.Now()}
	for range 3 {
		h.addClient(c.options().Addr, dialFromHub)
	}
	h.awaitProgress(h.clients...)
	return h
}

func (h *history) addClient(address string, dial dialFunc) *historyClient {
	options := h.c.options()
	options.PoolSize, options.MaxRetries, options.DialerRetries = 1, -1, 1
	options.ReadTimeout, options.WriteTimeout = time.Second, time.Second
	options.Dialer = func(ctx context.Context, network, _ string) (net.Conn, error) { return dial(ctx, network, address) }

	client := &historyClient{id: len(h.clients)}
	running, cancel := context.WithCancel(ctx)
	var loop sync.WaitGroup
	loop.Go(func() { h.run(running, client, options) })
	client.stop = func() { cancel(); loop.Wait() }
	h.c.t.Cleanup(client.stop)
	h.clients = append(h.clients, client)
	return client
}

func (h *history) run(running context.Context, client *historyClient, options *redis.Options) {
	random := rand.New(rand.NewPCG(uint64(client.id), 0))
	rdb := redis.NewClient(options)
	defer func() { _ = rdb.Close() }()
	for i := 0; running.Err() == nil; i++ {
		next := access{key: fmt.Sprint("register:", random.IntN(maxHistoryClients+1))}
		if random.IntN(2) == 0 {
			owner := []int{client.id, maxHistoryClients}[random.IntN(2)]
			next = access{key: fmt.Sprint("register:", owner), value: fmt.Sprint(client.id, ":", i), write: true}
		}
		if err := h.perform(rdb, client, next); err != nil {
			// A pool whose dial failed waits a second to try again; a new one does not.
			_ = rdb.Close()
			rdb = redis.NewClient(options)
			time.Sleep(20 * time.Millisecond)
		}
		time.Sleep(2 * time.Millisecond)
	}
}

func (h *history) perform(rdb *redis.Client, client *historyClient, a access) (err error) {
	sent := time.Since(h.began)
	if a.write {
		err = rdb.Set(ctx, a.key, a.value, 0).Err()
	} else {
		a.value, err = rdb.Get(ctx, a.key).Result()
	}
	answered := time.Since(h.began)
	switch {
	case err == nil && a.write:
		client.acknowledged.Add(1)
	case err == nil, errors.Is(err, redis.Nil):
		err = nil
	case a.write:
		answered = math.MaxInt64 // It may take effect at any later time, or never.
	default:
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, porcupine.Operation{ClientId: client.id, Input: a, Call: int64(sent), Return: int64(answered)})
	return err
}

// awaitProgress waits until each client has had 50 more writes acknowledged, and so has read every key.
func (h *history) awaitProgress(clients ...*historyClient) {
	h.c.t.Helper()
	for _, client := range clients {
		goal := client.acknowledged.Load() + 50
		eventually(h.c.t, "writes to be acknowledged", func() error { return expect(client.acknowledged.Load() >= goal, client.id) })
	}
}

// check stops the clients, and returns the checker's verdict.
func (h *history) check() porcupine.CheckResult {
	for _, client := range h.clients {
		client.stop()
	}
	read := map[string]bool{}
	for _, operation := range h.operations {
		if a := operation.Input.(access); !a.write {
			read[a.value] = true
		}
	}
	// An unanswered write that nobody saw fits at the end of any order, and would only slow the search.
	operations := slices.DeleteFunc(h.operations, func(operation porcupine.Operation) bool {
		return operation.Return == math.MaxInt64 && !read[operation.Input.(access).value]
	})
	h.c.t.Logf("checking %d operations", len(operations))
	return porcupine.CheckOperationsTimeout(registers, operations, patience)
}

var registers = porcupine.Model{
	Partition: func(operations []porcupine.Operation) [][]porcupine.Operation {
		byKey := map[string][]porcupine.Operation{}
		for _, operation := range operations {
			key := operation.Input.(access).key
			byKey[key] = append(byKey[key], operation)
		}
		return slices.Collect(maps.Values(byKey))
	},
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		a := input.(access)
		return a.write || a.value == state, a.value
	},
}
