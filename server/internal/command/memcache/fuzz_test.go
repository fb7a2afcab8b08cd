package memcache_test

import (
	"io"
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// Any input, in any of the three protocols, must leave the server running and end with the connection closed.
func FuzzRequests(f *testing.F) {
	for _, seed := range []string{
		"set k 1 0 2\r\nhi\r\ngets k j\r\nappend k 0 0 1 noreply\r\n!\r\ngat -1 k k\r\nincr k 1\r\ndelete k 0\r\nflush_all 0\r\nstats\r\n",
		"ms aw== 1 b T-1 c\r\n1\r\nmg k N5 T-1 v c t h l R3\r\nma k N-1 v MD\r\nmd k I x T1\r\nme k b\r\nms k 1 MA N1 C1 I\r\nx\r\nmn\r\n",
		"watch fetchers mutations evictions connevents deletions\r\nstats detail on\r\nset a:b 0 0 1\r\nx\r\nget a:b\r\nmd a:b\r\nstats detail dump\r\nwatch x\r\n",
		"ms IAo= 0 b\r\n\r\nlru_crawler metadump all\r\nlru_crawler mgdump 1,3,255\r\nlru_crawler tocrawl 1\r\nlru_crawler crawl hash\r\nlru_crawler disable\r\n",
		"stats items\r\nstats slabs\r\nstats sizes\r\nstats conns\r\nstats settings\r\nstats cachedump 3 1\r\nstats cachedump\r\nstats detail\r\nstats reset\r\n",
		"lru tune 10 25 0.1 2.0\r\nlru temp_ttl -1\r\nslabs reassign -1 2\r\nslabs automove 1\r\ncache_memlimit 64 noreply\r\nverbosity 9\r\nshutdown graceful\r\n",
		"\x80\x10\x00\x05\x00\x00\x00\x00\x00\x00\x00\x05opaq\x00\x00\x00\x00\x00\x00\x00\x00slabs",
		"set k 0 0 -1\r\nset k 0 0 2147483647\r\ncas k 0 0 1\r\nms k\r\nmg\r\n\r\n",
		"\x80\x01\x00\x01\x08\x00\x00\x00\x00\x00\x00\x0aopaq\x00\x00\x00\x00\x00\x00\x00\x00flag\x00\x00\x00\x00kv" +
			"\x80\x1d\x00\x01\x04\x00\x00\x00\x00\x00\x00\x05opaq\x00\x00\x00\x00\x00\x00\x00\x00\x00\x28\x00\x00k",
		"\x80\x05\x00\x01\x14\x00\x00\x00\x00\x00\x00\x15opaq\x00\x00\x00\x00\x00\x00\x00\x0012345678abcdefgh\x00\x00\x00\x00n",
		"\x80\x21\xff\xff\xff\x00\x00\x00\x00\x00\x00\x00opaq\x00\x00\x00\x00\x00\x00\x00\x00",
	} {
		f.Add([]byte(seed))
	}
	port := servertest.FreePort(f)
	servertest.Start(f, "memcached_port", strconv.Itoa(port), "proactor_threads", "2", "maxmemory", "64mb", "cache_mode", "true", "loglevel", "warning")
	f.Fuzz(func(t *testing.T, input []byte) {
		c := servertest.Dial(t, "127.0.0.1:"+strconv.Itoa(port))
		socket := c.Conn.(*net.TCPConn)
		_ = socket.SetLinger(0) // spares the ports
		_ = socket.SetDeadline(time.Now().Add(servertest.Patience))
		_, _ = io.WriteString(socket, "lru_crawler enable\r\nlru_crawler sleep 0\r\n") // undoes the last input
		_, _ = socket.Write(input)
		_ = socket.CloseWrite()
		if _, err := io.Copy(io.Discard, socket); err != nil && err.(net.Error).Timeout() { //nolint:errorlint // the socket's own error
			t.Fatal("the connection was left hanging")
		}
	})
}

// Whatever a datagram holds, every worker must go on answering.
func FuzzDatagrams(f *testing.F) {
	const header = "\x00\x01\x00\x00\x00\x01\x00\x00"
	for _, seed := range []string{
		"", "get k", "set k 0 0 9\r\nv\r\n", "set k 0 0 1\r\nv\r\ngets k k\r\nquit\r\nmn\r\n", "watch\r\nstats items\r\nlru_crawler metadump all\r\n",
		"\x80\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x01opaq\x00\x00\x00\x00\x00\x00\x00\x00k\x80\x0a",
	} {
		f.Add([]byte(header + seed))
	}
	f.Add([]byte("\x00\x01\x00\x00\xff\xff\x00\x00get k\r\n"))
	port := strconv.Itoa(servertest.FreePort(f))
	servertest.Start(f, "memcached-udp-port", port, "proactor_threads", "1", "maxmemory", "64mb", "cache_mode", "true", "loglevel", "warning")
	f.Fuzz(func(t *testing.T, input []byte) {
		send := func(datagram []byte) net.Conn {
			socket, err := new(net.Dialer).DialContext(t.Context(), "udp", "127.0.0.1:"+port)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = socket.Close() })
			_, _ = socket.Write(datagram) // fails if it is too large for UDP
			return socket
		}
		for range 2 { // one for each worker
			send(input)
		}
		probe, reply := send([]byte(header+"mn\r\n")), make([]byte, 100)
		_ = probe.SetDeadline(time.Now().Add(servertest.Patience))
		if size, err := probe.Read(reply); err != nil || string(reply[:size]) != header+"MN\r\n" {
			t.Fatalf("got %q, %v", reply[:size], err)
		}
	})
}
