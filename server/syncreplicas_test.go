package server_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// relay passes a replica's link on to its primary, and can stop what the replica sends.
type relay struct {
	addr  string
	muted atomic.Bool
}

func startRelay(t *testing.T, primary string) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	r := &relay{addr: listener.Addr().String()}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(t.Context(), near, primary)
		}
	}()
	return r
}

func (r *relay) serve(ctx context.Context, near net.Conn, primary string) {
	defer near.Close()
	far, err := net.Dial("tcp", primary)
	if err != nil {
		return
	}
	defer far.Close()
	go func() {
		_, _ = io.Copy(near, far)
		_ = near.Close()
	}()
	for buffer := make([]byte, 4096); ; {
		n, err := near.Read(buffer)
		for r.muted.Load() && ctx.Err() == nil {
			time.Sleep(time.Millisecond)
		}
		if _, failed := far.Write(buffer[:n]); err != nil || failed != nil {
			return
		}
	}
}

func withSyncReplica(t *testing.T) (dial func() *servertest.Client, replica *servertest.Client, link *relay) {
	addr := servertest.Start(t, "min-sync-replicas", "1").Addr()
	primary := servertest.Dial(t, addr)
	primary.Refuses("NOREPLICAS", "SET k v")
	link = startRelay(t, addr)
	replica = servertest.Dialer(t, "replicaof", link.addr)()
	primary.AwaitInfo("sync_replicas_present", "1")
	return func() *servertest.Client { return servertest.Dial(t, addr) }, replica, link
}

func TestAnAcknowledgedWriteIsOnTheSynchronousReplica(t *testing.T) {
	dial, replica, _ := withSyncReplica(t)
	var clients sync.WaitGroup
	for key := range 4 {
		primary, reader := dial(), servertest.Dial(t, replica.RemoteAddr().String())
		clients.Go(func() {
			for i := 1; i <= 300; i++ {
				primary.Expect(strconv.Itoa(i), "INCR", key)
				reader.Expect(strconv.Quote(strconv.Itoa(i)), "GET", key)
			}
		})
	}
	clients.Wait()
	primary := dial()
	primary.Run("CONFIG SET min-sync-replicas 2")
	primary.Refuses("NOREPLICAS", "SET k v")
	primary.Run("CONFIG SET min-sync-replicas 0", "SET k v", "CONFIG SET min-sync-replicas 1", "SET k v")
}

func TestWithASilentReplicaWritesFailAndReadsGoOn(t *testing.T) {
	t.Parallel()
	dial, _, link := withSyncReplica(t)
	c, writer := dial(), dial()
	c.Run("SET safe v", "SET brief v PX 2000")
	c.Expect(`"lib"`, "FUNCTION", "LOAD", readingLibrary)
	link.muted.Store(true)
	writer.Send("EVAL", "return redis.call('SET', 'unsafe', 'v')", 0)
	expectSilence(t, c, writer)
	if reply, err := writer.TryReceive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("a write that no replica has confirmed got %v, %v", reply, err)
	}
	for _, command := range []string{"SET k v", "GET unsafe", "MGET safe unsafe", "KEYS *", `EVAL "redis.call('DEL', KEYS[1])" 1 k`, "BLPOP k 0",
		`EVAL "return redis.call('GET', 'unsafe')" 0`} {
		c.Refuses("NOREPLICAS", command)
	}
	c.Play("FCALL_RO get 1 safe => \"v\" \n GET safe => \"v\" \n GET brief => nil \n GET brief => nil")
	c.Expect(`"v"`, "EVAL", "return redis.call('GET', KEYS[1])", 1, "safe")

	link.muted.Store(false)
	c.AwaitInfo("sync_replicas_present", "1")
	c.Play("SET k v => OK \n GET unsafe => \"v\"")
}

func TestAPrimaryThatStepsDownNeverAnswersAnUnsafeWrite(t *testing.T) {
	dial, replica, link := withSyncReplica(t)
	c, writer := dial(), dial()
	link.muted.Store(true)
	writer.Send("SET", "k", "v")
	servertest.Eventually(t, "the write has run", func() bool { return replica.Do("EXISTS", "k").Int == 1 })
	c.Run("REPLICAOF 127.0.0.1 " + strconv.Itoa(servertest.FreePort(t)))
	if reply, err := writer.TryReceive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("got %v, %v", reply, err)
	}
	c.Expect(`"v"`, "GET", "k")
}

func TestAFloodOfMessagesDoesNotStarveASubscribersCommands(t *testing.T) {
	dial, _, _ := withSyncReplica(t)
	subscriber := dial()
	subscriber.Run("SUBSCRIBE news")
	var stopped atomic.Bool
	var publishers sync.WaitGroup
	defer publishers.Wait()
	defer stopped.Store(true)
	for range 4 {
		c := dial()
		publishers.Go(func() {
			for !stopped.Load() {
				c.Run("PUBLISH news m")
			}
		})
	}
	subscriber.Receives(`["message" "news" "m"]`)
	subscriber.Send("UNSUBSCRIBE")
	servertest.Eventually(t, "it is unsubscribed", func() bool { return subscriber.Receive().Elems[0].Str == "unsubscribe" })
	subscriber.Expect("PONG", "PING")
}
