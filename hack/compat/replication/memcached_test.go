//go:build compat

package replication

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestAPeerBearsMemcachedFlagsAndTokens(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		port, err := servers.FreePort()
		if err != nil {
			t.Fatal(err)
		}
		primary, replica := servers.Run(t, servers.Dfcache, "--memcached_port", strconv.Itoa(port)), servers.Run(t, peer)
		fill(primary.Connect(t))
		follow(t, replica, primary)
		socket, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = socket.Close() }()
		_ = socket.SetDeadline(time.Now().Add(servers.Patience))
		_, _ = io.WriteString(socket, "ms most 1 F4294967295 E18446744073709551615\r\nx\r\nms zero 1 E0\r\ny\r\ntouch most 1000\r\nmd zero I E7\r\nquit\r\n")
		if replies, err := io.ReadAll(socket); string(replies) != "HD\r\nHD\r\nTOUCHED\r\nHD\r\n" {
			t.Fatalf("got %q, %v", replies, err)
		}
		catchUp(t, replica, primary)
		expectSame(t, primary, replica)
		if errors := field(t, replica.Connect(t), "total_error_replies"); errors != "0" {
			t.Errorf("%s commands failed on the replica", errors)
		}
	})
}
