//go:build compat && linux

package memory

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/pods"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

type managedCache struct {
	*cache
	*pods.Pod
}

func startPod(t *testing.T, name string) managedCache {
	c := &cache{T: t, limit: 256 * mib}
	pod := pods.Start(t, name, func(flags []string) *servers.Server {
		c.server = servers.RunWith(t, servers.Dfcache, servers.Options{NoWait: true, Args: append(flags,
			"--cache_mode", "true", "--maxmemory", strconv.Itoa(c.limit), "--proactor_threads", "2")})
		return c.server
	})
	c.Client = c.server.Connect(t)
	c.Must("AUTH", pods.Password)
	return managedCache{c, pod}
}

func TestHandoversWithManyClientsAndLargeRequestsUnderWay(t *testing.T) {
	first, second := startPod(t, "shop-0"), startPod(t, "shop-1")
	first.Lead(1)
	second.Replicate(1, first.Pod)
	first.fill()
	connect := func() (net.Conn, *client.Conn) {
		socket := first.dial(first.PrimaryAddr)
		conn := client.Over(socket)
		if _, err := conn.Do("AUTH", pods.Password); err != nil {
			t.Fatal(err)
		}
		return socket, conn
	}
	expect := func(reply client.Value, err error) client.Value {
		t.Helper()
		if err != nil || reply.Kind == client.Error {
			t.Fatal(reply, err)
		}
		return reply
	}
	small, large := strings.Repeat("s", 20_000), strings.Repeat("v", 20*mib)
	clients := make([]*client.Conn, 5000)
	for i := range clients {
		_, clients[i] = connect()
	}
	socket, uploader := connect()
	first.send(socket, "*3\r\n$3\r\nSET\r\n$5\r\nlarge\r\n$%d\r\n%s", len(large), large[1:])
	_, queueing := connect()
	expect(queueing.Do("MULTI"))
	for range 20 {
		expect(queueing.Do("APPEND", "queued", large[:mib]))
	}

	for epoch, roles := range [][2]managedCache{{first, second}, {second, first}, {first, second}} {
		roles[0].HandOver(int64(epoch+2), roles[1].Pod)
		for _, conn := range clients {
			expect(conn.Do("SET", "small", small, "GET"))
		}
		roles[1].write(32*mib, 2000, set)
	}
	first.send(socket, "v\r\n")
	expect(uploader.Receive())
	if expect(uploader.Do("GET", "large")).Text != large || expect(queueing.Do("EXEC")).Items[19].Int() != 20*mib {
		t.Error("a large request has changed on the way")
	}
	first.wantPeakWithin(first.bound(), "the holder of the sockets")
	second.wantPeakWithin(second.bound(), "the primary")
	second.wantFull(60)
}
