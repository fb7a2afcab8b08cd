package managed

import (
	"fmt"
	"net"
	"os"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

func TestALinkErrorLeavesOutTheLocalPort(t *testing.T) {
	at := func(port int) net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port} }
	err := fmt.Errorf("PING: %w", &net.OpError{Op: "read", Net: "tcp", Source: at(50123), Addr: at(6379), Err: os.ErrDeadlineExceeded})
	if _, why := describeLink(replication.LinkStatus{State: replication.LinkDown, Err: err}, 0); why != "PING: read tcp 127.0.0.1:6379: i/o timeout" {
		t.Error(why)
	}
}
