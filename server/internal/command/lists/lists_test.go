package lists_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func start(t *testing.T, shards int) *servertest.Client {
	return servertest.Dial(t, servertest.Start(t, "proactor_threads", fmt.Sprint(shards)).Addr())
}

// Bull's workers. They wait for ever here, so that a lost wake-up cannot hide behind a timeout.
func TestEachJobGoesToExactlyOneWorkerAtOnce(t *testing.T) {
	for _, shards := range []int{1, 4} {
		c := start(t, shards)
		for round := range 12 { // with new names, so that the keys share a shard in some rounds and not in others
			wait, active := fmt.Sprint("wait", round), fmt.Sprint("active", round)
			var workers []*servertest.Client
			for range 8 {
				workers = append(workers, c.Block("BRPOPLPUSH", wait, active, 0))
			}
			c.Expect("8", "LPUSH", wait, 0, 1, 2, 3, 4, 5, 6, 7)
			for i, worker := range workers {
				if job := worker.Receive().Str; job != fmt.Sprint(i) {
					t.Fatalf("%d shards: worker %d got job %q", shards, i, job)
				}
			}
			c.Expect("0", "EXISTS", wait)
			c.Expect(`["7" "6" "5" "4" "3" "2" "1" "0"]`, "LRANGE", active, 0, -1)
		}
	}
}

func TestBusyWorkersNeitherLoseNorRepeatAJob(t *testing.T) {
	const workers, jobs = 8, 2000
	c, done := start(t, 4), make(chan string, jobs)
	for i := range workers {
		worker := servertest.Dial(t, c.RemoteAddr().String())
		request := servertest.Encode("BRPOPLPUSH", "wait", fmt.Sprint("active", i%3), 5)
		go func() {
			for _, err := worker.Write(request); err == nil; _, err = worker.Write(request) {
				if job, err := worker.TryReceive(); err == nil && job.Str != "" {
					done <- job.Str
				}
			}
		}()
	}
	for i := 0; i < jobs; i += 8 {
		c.Do("LPUSH", "wait", i, i+1, i+2, i+3, i+4, i+5, i+6, i+7)
	}
	servertest.Eventually(t, "every job is taken", func() bool { return len(done) == jobs })
	var got []string
	for range jobs {
		got = append(got, <-done)
	}
	slices.Sort(got)
	if len(slices.Compact(got)) != jobs {
		t.Fatal("a job was handed out twice")
	}
	c.Expect("0", "LLEN", "wait")
}

func TestWaiterOnManyKeysTakesOneElement(t *testing.T) {
	c := start(t, 4)
	waiter := c.Block("BLPOP", "a", "b", "c", "d", "e", 0)
	c.Expect("OK", "SET", "a", "not a list")
	c.Expect("1", "DEL", "a")
	c.Expect("2", "RPUSH", "source", "x", "y")
	c.Expect("OK", "RENAME", "source", "d")
	if got := waiter.Receive().String(); got != `["d" "x"]` {
		t.Fatalf("the waiter got %s", got)
	}
	c.Expect("1", "RPUSH", "e", "z")
	c.Expect(`["d" ["y"]]`, "LMPOP", 2, "d", "e", "LEFT", "COUNT", 5)
	c.Expect("1", "LLEN", "e")
}

func TestClientThatHasGoneGetsNothing(t *testing.T) {
	c := start(t, 4)
	c.Block("BLMOVE", "queue", "taken", "LEFT", "LEFT", 0).Close()
	servertest.Eventually(t, "the wait ends", func() bool { return c.Blocked() == 0 })
	c.Expect("1", "RPUSH", "queue", "job")
	c.Expect(`"job"`, "LPOP", "queue")
}

func TestMoveToAnotherTypeKeepsTheElement(t *testing.T) {
	c := start(t, 4)
	c.Expect("OK", "SET", "target", "text")
	waiter := c.Block("BRPOPLPUSH", "queue", "target", 0)
	c.Expect("1", "RPUSH", "queue", "job")
	if got := waiter.Receive().String(); !strings.HasPrefix(got, "-WRONGTYPE") {
		t.Fatalf("the waiter got %s", got)
	}
	c.Expect(`"job"`, "BRPOPLPUSH", "queue", "queue", 0)
	c.Expect("nil", "BLPOP", "missing", 0.001)
}
