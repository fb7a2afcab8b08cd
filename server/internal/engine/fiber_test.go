package engine_test

import (
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	stringcommands "github.com/dragonflycache/dragonflycache/server/internal/command/strings"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// LINGER turns key... yields so many times, and then increments each key.
func linger(c *exec.Call) {
	turns, _ := strconv.Atoi(string(c.Args[1]))
	for range turns {
		c.Yield()
	}
	c.Reply.Array(len(c.Args) - 2)
	for _, key := range c.Args[2:] {
		c.Invoke(c.Server.Table.Lookup([]byte("incr")), [][]byte{[]byte("incr"), key})
	}
}

// Commands first yield in a stretch, in a transaction and in a loan, with a part, a queue or clients still to be served.
func TestTheLoopLosesNothingWhenACommandKeepsItsGoroutine(t *testing.T) {
	const clients, rounds, pipeline = 12, 4, 150
	for _, threads := range []int{1, 3} {
		e, err := engine.New(engine.Options{Threads: threads, Databases: 1, Config: config.NewStore(config.Defaults()), Logger: slog.Default()})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = e.Close() })
		e.Table.Add(stringcommands.Commands()...)
		e.Table.Add(exec.Command{Name: "linger", Arity: -3, Keys: exec.KeyRange{First: 2, Last: -1, Step: 1}, Flags: exec.MayWrite | exec.Yields, Run: linger})
		e.Start()
		var all sync.WaitGroup
		for client := range clients {
			near, far := net.Pipe()
			e.Serve(far, "")
			_ = near.SetDeadline(time.Now().Add(time.Minute))
			all.Go(func() {
				random, counts := rand.New(rand.NewPCG(uint64(client), 0)), map[string]int{}
				for range rounds {
					requests, want := lingering(random, fmt.Sprint(client, ":"), counts, pipeline)
					go func() { _, _ = near.Write(requests) }() // a failure shows in the read
					got := make([]byte, len(want))
					if _, err := io.ReadFull(near, got); string(got) != want {
						t.Errorf("%d threads, client %d: %v: got %q, want %q", threads, client, err, got, want)
						return
					}
				}
			})
		}
		all.Wait()
	}
}

func lingering(random *rand.Rand, prefix string, counts map[string]int, length int) (requests []byte, replies string) {
	for range length {
		command, keys := []string{"INCR"}, 1
		if random.IntN(3) > 0 {
			command, keys = []string{"LINGER", strconv.Itoa(max(random.IntN(6)-3, 0))}, 1+random.IntN(2)
			replies += fmt.Sprintf("*%d\r\n", keys)
		}
		for range keys {
			key := prefix + strconv.Itoa(random.IntN(40))
			counts[key]++
			command, replies = append(command, key), replies+fmt.Sprintf(":%d\r\n", counts[key])
		}
		requests = append(requests, encode(strings.Join(command, " "))...)
	}
	return requests, replies
}
