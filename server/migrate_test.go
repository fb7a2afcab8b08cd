package server_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// stallMigration has a client move a new key to a target that never answers.
func stallMigration(t *testing.T, c *servertest.Client) (target net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	c.Run("SET k v")
	c.Expect("1", "WAIT", 1, 0)
	c.Send("MIGRATE", "127.0.0.1", listener.Addr().(*net.TCPAddr).Port, "k", 0, 86_400_000)
	target, err = listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = target.Close() })
	return target
}

func TestAHandoverWaitsForAMigrationAndForwardsTheNext(t *testing.T) {
	pods := startCache(t, 2)
	c := pods[0].dial(pods[0].PrimaryAddr)
	target := stallMigration(t, c)
	if status := pods[0].handOver(2, pods[1], 300*time.Millisecond); status.State != control.HandoverAborted {
		t.Fatalf("handover: %+v", status)
	}
	_ = target.Close()
	if reply := c.Receive(); reply.ErrorCode() != "IOERR" {
		t.Fatalf("got %v", reply)
	}
	moveTo(t, pods, 3, 0, 1)
	other := servertest.Start(t).Addr()
	host, port, _ := net.SplitHostPort(other)
	c.Expect("OK", "MIGRATE", host, port, "k", 0, 60000)
	pods[1].dial(pods[1].Addr()).Expect("0", "DBSIZE")
	servertest.Dial(t, other).Expect(`"v"`, "GET", "k")
}

func TestAMigrationDoesNotHoldUpAFence(t *testing.T) {
	primary := startCache(t, 2)[0]
	stallMigration(t, primary.dial(primary.Addr()))
	ctx, cancel := context.WithTimeout(t.Context(), servertest.Patience)
	defer cancel()
	primary.must(primary.client.Fence(ctx, primary.ControlAddr, control.Fence{BootID: primary.BootID, Epoch: 2}))
	primary.lead(3, longLease)
	primary.dial(primary.Addr()).Expect(`"v"`, "GET", "k")
}
