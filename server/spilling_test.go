package server_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func spilledBytes(c *servertest.Client) int {
	return numberAfter(c.Do("INFO", "memory").Str, "spilled_reply_bytes:")
}

// fillForLargeReplies stores collections whose replies take a few MiB, with elements both small and huge.
func fillForLargeReplies(c *servertest.Client) {
	for batch := range 30 {
		list, sorted := []any{"RPUSH", "list"}, []any{"ZADD", "sorted"}
		for i := range 500 {
			element := fmt.Sprintf("%0*d", 50+i%100, batch*500+i)
			list, sorted = append(list, element), append(sorted, batch, element)
		}
		large := strings.Repeat(fmt.Sprint(batch%10), 90_000)
		for _, command := range [][]any{list, sorted, {"XADD", "stream", batch + 1, "f", large}, {"SET", fmt.Sprint("copied", batch), large}} {
			if err := c.Do(command...).Err(); err != nil {
				panic(err)
			}
		}
	}
	c.Expect("15001", "LINSERT", "list", "BEFORE", fmt.Sprintf("%050d", 7000), strings.Repeat("huge", 400_000))
	c.Expect("OK", "SET", "lent", strings.Repeat("lent", 100_000))
}

func TestRepliesAreTheSameFromTheFile(t *testing.T) {
	copied := strings.Repeat(" copied1 copied2 lent copied3 copied4 copied5", 8)
	requests := []string{
		"LRANGE list 0 -1", "LINDEX list 7000", "PING", "ZRANGE sorted 0 -1 WITHSCORES", "XRANGE stream - +", "DUMP list",
		"XREAD STREAMS stream stream 0 5", "SORT list ALPHA", "MGET" + copied, "GET copied1", "LRANGE copied1 0 -1",
		"EVAL \"return {redis.call('LRANGE','list',0,-1),redis.call('GET','lent')}\" 0",
		"EVAL \"redis.call('LRANGE','list',0,-1) return redis.call('INCR','list')\" 0",
		"LPOP list 7000", "LMOVE list list LEFT RIGHT", "LRANGE list -2 -1",
	}
	for _, threads := range []string{"1", "3"} {
		var replies [2][]string
		for i, limit := range []string{"0", "128mb"} {
			c := servertest.Dial(t, servertest.Start(t, "proactor_threads", threads, "maxmemory", limit).Addr())
			fillForLargeReplies(c)
			reads := strings.Join(requests[:len(requests)-3], "\r\n")
			c.SendRaw([]byte("MULTI\r\n" + reads + "\r\nEXEC\r\n" + strings.Join(requests, "\r\n") + "\r\n"))
			observer := servertest.Dial(t, c.RemoteAddr().String())
			if i == 1 {
				servertest.Eventually(t, "replies are spilled", func() bool { return spilledBytes(observer) > 0 })
			}
			for range 2*len(requests) - 1 {
				replies[i] = append(replies[i], c.Receive().String())
			}
			servertest.Eventually(t, "the file is given up", func() bool { return spilledBytes(observer) == 0 })
		}
		for i, want := range replies[0] {
			if got := replies[1][i]; got != want {
				t.Errorf("%s threads, reply %d: got %d bytes of %.40s, want %d of %.40s", threads, i, len(got), got, len(want), want)
			}
		}
	}
}

func TestAClientThatLeavesGivesBackItsRoomInTheFile(t *testing.T) {
	addr := servertest.Start(t, "maxmemory", "128mb").Addr()
	c, leaver := servertest.Dial(t, addr), servertest.Dial(t, addr)
	c.Expect("1", "RPUSH", "list", strings.Repeat("v", 30<<20))
	leaver.SendRaw([]byte("CLIENT REPLY SKIP\r\nLINDEX list 0\r\nLINDEX list 0\r\n"))
	expectBytes(t, leaver, []byte("$31457280\r\n"))
	if spilledBytes(c) == 0 {
		t.Error("nothing was spilled")
	}
	_ = leaver.Close()
	servertest.Eventually(t, "the file is given up", func() bool { return spilledBytes(c) == 0 })
}

func TestAMemcachedGetIsTheSameFromTheFile(t *testing.T) {
	port := fmt.Sprint(servertest.FreePort(t))
	c := servertest.Dial(t, servertest.Start(t, "proactor_threads", "3", "maxmemory", "128mb", "memcached_port", port).Addr())
	request, want := "get", ""
	for i := range 400 {
		value := strings.Repeat(fmt.Sprint(i%10), 30_000)
		c.Expect("OK", "SET", i, value)
		request, want = fmt.Sprint(request, " ", i), fmt.Sprintf("%sVALUE %d 0 30000\r\n%s\r\n", want, i, value)
	}
	m := servertest.Dial(t, "127.0.0.1:"+port)
	m.SendRaw([]byte(request + "\r\n"))
	servertest.Eventually(t, "the reply is spilled", func() bool { return spilledBytes(c) > 0 })
	expectBytes(t, m, []byte(want+"END\r\n"))
}
