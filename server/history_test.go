package server_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

const (
	historyClients   = 4
	historyPipelines = 8
	numbers, queues  = 4, 2
)

// world is the model: what one thread with no shards would hold.
type world struct {
	number [numbers]int   // 0 is a missing key
	queue  [queues]string // a letter an element
	done   [historyClients]int
}

// action is one step of a client: its requests, and what the last one's reply must be.
type action struct {
	client, turn int
	requests     [][]any
	apply        func(w *world, reply string) (want string)
}

func shown(n int) string {
	if n == 0 {
		return "nil"
	}
	return fmt.Sprintf(`"%d"`, n)
}

func (w *world) pop(q int) string {
	element := w.queue[q][:1]
	w.queue[q] = w.queue[q][1:]
	return element
}

const (
	swapDeclared = `local a, b = redis.call('INCR', KEYS[1]), redis.call('INCR', KEYS[2]) redis.call('MSET', KEYS[1], b, KEYS[2], a) return a`
	sumAnyKeys   = `return redis.call('INCRBY', 'n' .. ARGV[1], 1 + (redis.call('GET', 'n' .. ARGV[2]) or 0))`
)

func randomAction(rng *rand.Rand) action {
	order, q, value := rng.Perm(numbers), rng.IntN(queues), 1+rng.IntN(1000)
	i, j, letter := order[0], order[1], string(rune('a'+rng.IntN(26)))
	a, b, from, to := fmt.Sprint("n", i), fmt.Sprint("n", j), fmt.Sprint("q", q), fmt.Sprint("q", 1-q)
	one := func(apply func(*world) any, request ...any) action {
		return action{requests: [][]any{request}, apply: func(w *world, _ string) string { return fmt.Sprint(apply(w)) }}
	}
	actions := []action{
		one(func(w *world) any { return shown(w.number[i]) }, "GET", a),
		one(func(w *world) any { w.number[i]++; return w.number[i] }, "INCR", a),
		one(func(w *world) any { w.number[i], w.number[j] = value, value; return "OK" }, "MSET", a, value, b, value),
		one(func(w *world) any { return "[" + shown(w.number[i]) + " " + shown(w.number[j]) + "]" }, "MGET", a, b),
		one(func(w *world) any {
			deleted := min(w.number[i], 1) + min(w.number[j], 1)
			w.number[i], w.number[j] = 0, 0
			return deleted
		}, "DEL", a, b),
		one(func(w *world) any {
			if w.number[i] == 0 {
				return "-ERR no such key"
			}
			w.number[j], w.number[i] = w.number[i], 0
			return "OK"
		}, "RENAME", a, b),
		one(func(w *world) any { w.queue[q] += letter; return len(w.queue[q]) }, "RPUSH", from, letter),
		one(func(w *world) any { w.queue[q] += letter; return len(w.queue[q]) }, "RPUSH", from, letter),
		one(func(w *world) any {
			if w.queue[q] == "" {
				return "nil"
			}
			element := w.pop(q)
			w.queue[1-q] += element
			return fmt.Sprintf("%q", element)
		}, "BLMOVE", from, to, "LEFT", "RIGHT", 0.002),
		one(func(w *world) any {
			for _, first := range []int{q, 1 - q} {
				if w.queue[first] != "" {
					return fmt.Sprintf(`["q%d" %q]`, first, w.pop(first))
				}
			}
			return "nil"
		}, "BLPOP", from, to, 0.002),
		one(func(w *world) any {
			w.number[i], w.number[j] = w.number[j]+1, w.number[i]+1
			return w.number[j]
		}, "EVAL", swapDeclared, 2, a, b),
		one(func(w *world) any { w.number[i] += 1 + w.number[j]; return w.number[i] }, "EVAL", sumAnyKeys, 0, i, j),
		{requests: [][]any{{"MULTI"}, {"INCR", a}, {"GET", b}, {"EXEC"}}, apply: func(w *world, _ string) string {
			w.number[i]++
			return fmt.Sprintf("[%d %s]", w.number[i], shown(w.number[j]))
		}},
		// If it commits, a still holds what was read under the WATCH. The reply checked is that of both.
		{requests: [][]any{{"WATCH", a}, {"GET", a}, {"MULTI"}, {"SET", b, value}, {"EXEC"}}, apply: func(w *world, reply string) string {
			if strings.HasSuffix(reply, " nil") {
				return reply
			}
			w.number[j] = value
			return shown(w.number[i]) + " [OK]"
		}},
	}
	return actions[rng.IntN(len(actions))]
}

// model also demands that each client's actions take effect in the order sent, though a pipeline's overlap in time.
var model = porcupine.Model{
	Init: func() any { return world{} },
	Step: func(state, input, output any) (bool, any) {
		w, act := state.(world), input.(action)
		if w.done[act.client] != act.turn {
			return false, state
		}
		w.done[act.client]++
		return act.apply(&w, output.(string)) == output, w
	},
}

func runClient(c *servertest.Client, client int, rng *rand.Rand, start time.Time) (history []porcupine.Operation) {
	for range historyPipelines {
		var pipeline []byte
		first := len(history)
		for range 1 + rng.IntN(5) {
			act := randomAction(rng)
			act.client, act.turn = client, len(history)
			for _, request := range act.requests {
				pipeline = append(pipeline, servertest.Encode(request...)...)
			}
			history = append(history, porcupine.Operation{ClientId: client, Input: act, Call: int64(time.Since(start))})
		}
		c.SendRaw(pipeline)
		for i := first; i < len(history); i++ {
			var replies []string
			for range history[i].Input.(action).requests {
				replies = append(replies, c.Receive().String())
			}
			output := replies[len(replies)-1]
			if len(replies) == 5 {
				output = replies[1] + " " + output
			}
			history[i].Output, history[i].Return = output, int64(time.Since(start))
		}
	}
	return history
}

// firstViolation records histories, with meanwhile running beside each, and describes the first that no order explains.
func firstViolation(clients []*servertest.Client, rounds int, meanwhile func(round int)) string {
	for round := range rounds {
		clients[0].Expect("OK", "FLUSHALL")
		var histories [historyClients][]porcupine.Operation
		start := time.Now()
		together(historyClients+1, func(client int) {
			if client < historyClients {
				histories[client] = runClient(clients[client], client, rand.New(rand.NewPCG(uint64(round), uint64(client))), start)
			} else if meanwhile != nil {
				meanwhile(round)
			}
		})
		var all []porcupine.Operation
		for _, history := range histories {
			all = append(all, history...)
		}
		if !porcupine.CheckOperations(model, all) {
			report := fmt.Sprintln("seed", round)
			for _, op := range all {
				report += fmt.Sprintln(op.ClientId, op.Call, op.Return, op.Input.(action).requests, op.Output)
			}
			return report
		}
	}
	return ""
}

func dialAll(dial func() *servertest.Client) (clients []*servertest.Client) {
	for range historyClients {
		clients = append(clients, dial())
	}
	return clients
}

func TestHistoriesAreLinearizable(t *testing.T) {
	for _, threads := range []string{"1", "2", "3", "8"} {
		t.Run("threads="+threads, func(t *testing.T) {
			addr := servertest.Start(t, "proactor_threads", threads, "dir", t.TempDir()).Addr()
			dial := func() *servertest.Client { return servertest.Dial(t, addr) }
			saver := dial()
			if report := firstViolation(dialAll(dial), 40, func(round int) {
				if round%2 == 1 {
					saver.Do("BGSAVE")
				}
			}); report != "" {
				t.Fatal(report)
			}
		})
	}
}

func TestHistoriesAreLinearizableAcrossHandovers(t *testing.T) {
	pods := startCache(t, 2)
	turn := 0
	clients := dialAll(func() *servertest.Client {
		turn++
		return pods[turn%2].dial(pods[turn%2].PrimaryAddr)
	})
	if report := firstViolation(clients, 12, func(round int) { moveTo(t, pods, int64(round+2), round%2, 1-round%2) }); report != "" {
		t.Fatal(report)
	}
}
