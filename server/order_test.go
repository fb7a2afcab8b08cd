package server_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// onEachLayout runs a test on one shard and on several, with both transports.
func onEachLayout(t *testing.T, test func(t *testing.T, addr string)) {
	for _, layout := range []struct{ threads, epoll string }{{"1", "yes"}, {"4", "yes"}, {"3", "no"}} {
		t.Run(fmt.Sprintf("threads=%s,epoll=%s", layout.threads, layout.epoll), func(t *testing.T) {
			test(t, servertest.Start(t, "proactor_threads", layout.threads, "epoll", layout.epoll).Addr())
		})
	}
}

func number(v resp.Value) int {
	n, _ := strconv.Atoi(v.Str) // a missing key counts as 0
	return n
}

func together(workers int, work func(worker int)) {
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() { work(worker) })
	}
	group.Wait()
}

// A writer's pipeline sets keys 0..n to the same rising number, some through a rename across
// shards. Whoever reads them in the opposite order must never see a later key ahead of an earlier.
func TestPipelineTakesEffectInOrderForEveryone(t *testing.T) {
	const keys, rounds = 8, 400
	onEachLayout(t, func(t *testing.T, addr string) {
		together(3, func(worker int) {
			c := servertest.Dial(t, addr)
			for round := 1; round <= rounds; round++ {
				var pipeline []byte
				replies := keys
				for k := range keys {
					switch {
					case worker > 0:
						pipeline = append(pipeline, servertest.Encode("GET", keys-1-k)...)
					case k%3 == 0:
						pipeline = append(pipeline, servertest.Encode("SET", fmt.Sprint("draft", round), round)...)
						pipeline = append(pipeline, servertest.Encode("RENAME", fmt.Sprint("draft", round), k)...)
						replies++
					default:
						pipeline = append(pipeline, servertest.Encode("SET", k, round)...)
					}
				}
				c.SendRaw(pipeline)
				for later := 0; replies > 0; replies-- {
					seen := number(c.Receive())
					if seen < later {
						t.Errorf("saw write %d on a later key, and then only %d on an earlier one", later, seen)
					}
					later = seen
				}
			}
		})
	})
}

func TestMultiKeyCommandsAreAtomic(t *testing.T) {
	onEachLayout(t, func(t *testing.T, addr string) {
		together(4, func(worker int) {
			c := servertest.Dial(t, addr)
			for round := range 300 {
				value := worker*1000 + round
				if round%2 == 0 {
					c.Expect("OK", "MSET", "a", value, "b", value, "c", value, "d", value)
				} else {
					c.Expect("OK", "MULTI")
					for _, key := range []string{"d", "c", "b", "a"} {
						c.Expect("QUEUED", "SET", key, value)
					}
					c.Expect("[OK OK OK OK]", "EXEC")
				}
				seen := c.Do("MGET", "a", "b", "c", "d")
				for _, v := range seen.Elems {
					if v.Str != seen.Elems[0].Str {
						t.Errorf("half a write: %v", seen)
					}
				}
			}
		})
	})
}

func TestWatchedTransfersKeepTheTotal(t *testing.T) {
	accounts := []any{"MGET", "p", "q", "r", "s", "t"}
	onEachLayout(t, func(t *testing.T, addr string) {
		together(4, func(worker int) {
			c, rng := servertest.Dial(t, addr), rand.New(rand.NewPCG(7, uint64(worker)))
			for range 150 {
				order := rng.Perm(5)
				from, to := accounts[1+order[0]], accounts[1+order[1]]
				c.Expect("OK", "WATCH", from, to)
				balances := c.Do("MGET", from, to).Elems
				c.Expect("OK", "MULTI")
				c.Do("SET", from, number(balances[0])-worker-1)
				c.Do("SET", to, number(balances[1])+worker+1)
				c.Do("EXEC")
				total := 0
				for _, balance := range c.Do(accounts...).Elems {
					total += number(balance)
				}
				if total != 0 {
					t.Errorf("the accounts add up to %d", total)
					return
				}
			}
		})
	})
}

func TestClientThatSendsEverythingBeforeReadingIsServed(t *testing.T) {
	const commands = 3000
	onEachLayout(t, func(t *testing.T, addr string) {
		c, value := servertest.Dial(t, addr), make([]byte, 10_000)
		var pipeline []byte
		for i := range commands {
			copy(value, strconv.Itoa(i))
			pipeline = append(append(pipeline, servertest.Encode("SET", i%7, value)...), servertest.Encode("GET", i%7)...)
		}
		c.SendRaw(pipeline)
		for i := range commands {
			c.Receive()
			if got, want := c.Receive().Str, strconv.Itoa(i); len(got) != len(value) || got[:len(want)] != want {
				t.Fatalf("reply %d starts with %.8q", i, got)
			}
		}
	})
}

func TestRequestsMayArriveAByteAtATime(t *testing.T) {
	onEachLayout(t, func(t *testing.T, addr string) {
		c := servertest.Dial(t, addr)
		for _, b := range append(servertest.Encode("SET", "key", "value"), "*0\r\nGET key\r\n*1\r\n$-2\r\n"...) {
			c.SendRaw([]byte{b})
		}
		for _, want := range []string{"OK", `"value"`, "-ERR Protocol error: invalid bulk length"} {
			if got := c.Receive().String(); got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
		if reply, err := c.TryReceive(); err == nil {
			t.Fatalf("got %v after a protocol error", reply)
		}
	})
}
