package server_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

func orphanedBytes(c *servertest.Client) int {
	return numberAfter(c.Do("INFO", "memory").Str, "mem_deleted_being_sent:")
}

func awaitNoOrphans(t *testing.T, c *servertest.Client) {
	t.Helper()
	servertest.Eventually(t, "every lent value is back", func() bool { return orphanedBytes(c) == 0 })
}

// lendingStep returns a random command on large strings and its reply, and applies it to a model.
func lendingStep(r *rand.Rand, model map[string]string) (command []any, reply string) {
	key, other, letter := fmt.Sprint("k", r.IntN(3)), fmt.Sprint("k", r.IntN(3)), string(rune('a'+r.IntN(26)))
	bulk := func(value string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(value), value) }
	old, fresh := model[key], strings.Repeat(letter, exec.LendBytes+r.IntN(2)*100)
	switch r.IntN(10) {
	case 0:
		model[key] = fresh
		return []any{"SET", key, fresh}, "+OK\r\n"
	case 1:
		model[key] = fresh
		return []any{"GETSET", key, fresh}, bulk(old)
	case 2:
		at := r.IntN(len(old))
		model[key] = old[:at] + letter + old[at+1:]
		return []any{"SETRANGE", key, at, letter}, fmt.Sprintf(":%d\r\n", len(old))
	case 3:
		model[key] += letter
		return []any{"APPEND", key, letter}, fmt.Sprintf(":%d\r\n", len(old)+1)
	case 4:
		return []any{"GETEX", key, "EX", 1000}, bulk(old)
	case 5:
		return []any{"GETRANGE", key, 1, -1}, bulk(old[1:])
	case 6:
		return []any{"MGET", key, "none", other}, "*3\r\n" + bulk(old) + "$-1\r\n" + bulk(model[other])
	case 7:
		return []any{"EVAL", "return redis.call('GET', KEYS[1])", 1, key}, bulk(old)
	default:
		return []any{"GET", key}, bulk(old)
	}
}

func TestALargeReplyHasTheValueAsItWasRead(t *testing.T) {
	for seed, threads := range []string{"1", "3"} {
		c := servertest.Dial(t, servertest.Start(t, "proactor_threads", threads).Addr())
		r, model := rand.New(rand.NewPCG(uint64(seed), 0)), map[string]string{}
		for _, key := range []string{"k0", "k1", "k2"} {
			model[key] = strings.Repeat("v", exec.LendBytes)
			c.Expect("OK", "SET", key, model[key])
		}
		for round := range 8 {
			const commands = 40
			var requests, want []byte
			for range commands {
				command, reply := lendingStep(r, model)
				requests, want = append(requests, servertest.Encode(command...)...), append(want, reply...)
			}
			if round%2 == 1 {
				requests = fmt.Appendf(nil, "MULTI\r\n%sEXEC\r\n", requests)
				want = fmt.Appendf(nil, "+OK\r\n%s*%d\r\n%s", strings.Repeat("+QUEUED\r\n", commands), commands, want)
			}
			c.SendRaw(requests)
			expectBytes(t, c, want)
		}
		c.Expect("OK", "CLIENT", "REPLY", "ON")
		c.SendRaw([]byte("CLIENT REPLY SKIP\r\nGET k0\r\n"))
		c.Expect("OK", "FLUSHALL")
		awaitNoOrphans(t, c)
	}
}

func expectBytes(t *testing.T, c *servertest.Client, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	_ = c.SetReadDeadline(time.Now().Add(servertest.Patience))
	if _, err := io.ReadFull(c.Reader, got); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("the replies differ from the %d bytes expected: %v", len(want), err)
	}
}

func TestRepliesThatRepeatALargeValueAreSentWhole(t *testing.T) {
	port := fmt.Sprint(servertest.FreePort(t))
	c := servertest.Dial(t, servertest.Start(t, "maxmemory", "32mb", "memcached_port", port).Addr())
	const repeats = 40 // more than maxmemory in all
	value := strings.Repeat("v", 1<<20)
	c.Expect("OK", "SET", "k", value)
	c.SendRaw([]byte("MGET" + strings.Repeat(" k", repeats) + "\r\n"))
	expectBytes(t, c, []byte("*40\r\n"+strings.Repeat("$1048576\r\n"+value+"\r\n", repeats)))

	m := servertest.Dial(t, "127.0.0.1:"+port)
	m.SendRaw([]byte("gat 100" + strings.Repeat(" k", repeats) + "\r\nmg k v\r\ndelete k\r\n"))
	expectBytes(t, m, []byte(strings.Repeat("VALUE k 0 1048576\r\n"+value+"\r\n", repeats)+"END\r\nVA 1048576\r\n"+value+"\r\nDELETED\r\n"))
	awaitNoOrphans(t, c)
}

func TestOnlyAStalledReaderOfMuchDeletedDataIsClosed(t *testing.T) {
	addr := servertest.Start(t, "maxmemory", "64mb").Addr()
	c := servertest.Dial(t, addr)
	const size = 12 << 20 // more than a socket takes; two are over a quarter of maxmemory
	value := strings.Repeat("v", size)
	stalled := map[string]*servertest.Client{}
	for _, key := range []string{"kept", "first", "second"} {
		c.Expect("OK", "SET", key, value)
		stalled[key] = servertest.Dial(t, addr)
		stalled[key].SendRaw(servertest.Encode("GET", key))
		expectBytes(t, stalled[key], []byte("$12582912\r\n"))
	}
	c.Expect("1", "DEL", "first")
	if got := orphanedBytes(c); got < size || got > size+size/4 {
		t.Errorf("%d bytes are kept for a reader of %d", got, size)
	}
	c.Expect("1", "DEL", "second")
	servertest.Eventually(t, "a reader is closed", func() bool { return orphanedBytes(c) < 2*size })
	expectBytes(t, stalled["kept"], []byte(value+"\r\n"))
	_, _ = stalled["first"].Close(), stalled["second"].Close()
	awaitNoOrphans(t, c)
}
