//go:build compat

package faults

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func signal(t *testing.T, s *servers.Server, sig syscall.Signal) {
	t.Helper()
	if err := syscall.Kill(s.PID(), sig); err != nil {
		t.Fatal(err)
	}
}

func dial(t *testing.T, s *servers.Server) net.Conn {
	socket := must(net.Dial("tcp", s.Addr))(t)
	t.Cleanup(func() { _ = socket.Close() })
	_ = socket.SetDeadline(time.Now().Add(servers.Patience))
	return socket
}

func info(t *testing.T, c servers.Client, name string) string {
	return must(c.Info("default"))(t)[name]
}

// The keys are more bytes than socket buffers hold, so a sync that is not read cannot finish.
const keys = 400

func fill(c servers.Client) {
	c.Must("EVAL", "for i = 1, tonumber(ARGV[1]) do redis.call('SET', i, string.rep('v', 100000)) end", "0", strconv.Itoa(keys))
}

func expectKeys(t *testing.T, c servers.Client) {
	t.Helper()
	if got := c.Must("DBSIZE").Int(); got != keys {
		t.Errorf("%d keys of %d", got, keys)
	}
}

func TestKillDuringALoadKeepsTheFile(t *testing.T) {
	options := servers.Options{Dir: t.TempDir()}
	first := servers.RunWith(t, servers.Dfcache, options)
	fill(first.Connect(t))
	first.Connect(t).Must("SAVE")
	first.Stop()
	path := filepath.Join(options.Dir, "dump.rdb")
	saved := must(os.ReadFile(path))(t)

	loading := servers.RunWith(t, servers.Dfcache, servers.Options{Dir: options.Dir, NoWait: true})
	servers.Eventually(t, "a megabyte of the file has been read", func() bool {
		var read int
		_, _ = fmt.Sscanf(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/io", loading.PID())))(t)), "rchar: %d", &read)
		return read > 1<<20
	})
	loading.Stop()
	if !bytes.Equal(saved, must(os.ReadFile(path))(t)) {
		t.Error("the file has changed")
	}
	expectKeys(t, servers.RunWith(t, servers.Dfcache, options).Connect(t))
}

// relay carries a replica's link, but only the first megabytes from the primary.
func relay(t *testing.T, primary *servers.Server) (port string, stuck <-chan struct{}) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	back, done := dial(t, primary), make(chan struct{})
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		front, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			_, _ = io.Copy(back, front)
			_ = back.Close()
		}()
		_, _ = io.CopyN(front, back, 4<<20)
		close(done)
	}()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), done
}

func TestKillDuringASyncHarmsNoOneElse(t *testing.T) {
	primary := servers.Run(t, servers.Dfcache)
	c := primary.Connect(t)
	fill(c)
	options := servers.Options{Dir: t.TempDir()}
	replica := servers.RunWith(t, servers.Dfcache, options)
	port, stuck := relay(t, primary)
	replica.Connect(t).Must("REPLICAOF", "127.0.0.1", port)
	<-stuck
	replica.Stop()
	servers.Eventually(t, "the primary drops the replica", func() bool { return info(t, c, "connected_slaves") == "0" })

	again := servers.RunWith(t, servers.Dfcache, options).Connect(t)
	if left := again.Must("DBSIZE").Int(); left != 0 {
		t.Errorf("%d keys of half a sync came back", left)
	}
	if err := servers.Follow(again.Conn, primary.Port); err != nil {
		t.Fatal(err)
	}
	expectKeys(t, again)
}

func TestPrimaryFrozenPastItsLeaseRunsNothingMore(t *testing.T) {
	controlPort := strconv.Itoa(must(servers.FreePort())(t))
	options := servers.Options{Args: []string{"--cache-uid", "cache", "--control-token", "token", "--control-port", controlPort, "--primary-port", "0"}, NoWait: true}
	s := servers.RunWith(t, servers.Dfcache, options)
	operator := control.NewClient(control.Credentials{CacheUID: "cache", Token: "token"}, control.NewTransport())
	addr := "127.0.0.1:" + controlPort
	lead := func(epoch int64, lease time.Duration) control.Status {
		status := must(operator.Status(t.Context(), addr))(t)
		return must(operator.Assign(t.Context(), addr, control.Assignment{
			BootID: status.BootID, Epoch: epoch, Role: control.RolePrimary, Ticket: status.Ticket,
			Lease: control.Lease{Rule: control.LeaseAnyReplica, Duration: lease},
		}))(t)
	}
	servers.Eventually(t, "the control port answers", func() bool {
		status, err := operator.Status(t.Context(), addr)
		return err == nil && !status.Loading
	})
	lead(1, time.Hour)
	c := s.Connect(t)
	c.Must("SET", "k", "before")
	remaining := lead(2, 2*time.Second).Lease.Remaining
	signal(t, s, syscall.SIGSTOP)
	time.Sleep(remaining)
	_ = c.Send([]string{"SET", "k", "after"}) // fails if the lease ended before the freeze
	signal(t, s, syscall.SIGCONT)
	if reply, err := c.Receive(); err == nil {
		t.Errorf("the write got %v", reply)
	}
	lead(3, time.Hour)
	if got := s.Connect(t).Must("GET", "k").Text; got != "before" {
		t.Errorf("the key holds %q", got)
	}
}

func TestRunningOutOfDescriptorsIsSurvived(t *testing.T) {
	s := servers.Run(t, servers.Dfcache, "--proactor_threads", "2")
	early := s.Connect(t)
	early.Must("SET", "k", "v")
	const most = 40
	if err := unix.Prlimit(s.PID(), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: most, Max: most}, nil); err != nil {
		t.Fatal(err)
	}
	crowd := make([]net.Conn, most)
	for i := range crowd {
		crowd[i] = dial(t, s)
	}
	waiting := s.Connect(t)
	servers.Eventually(t, "accepting fails", func() bool { return strings.Contains(s.Log(), "cannot accept") })
	early.Must("GET", "k")
	for _, socket := range crowd {
		_ = socket.Close()
	}
	waiting.Must("GET", "k")
	early.Must("SAVE")
}

func TestClientsThatStallMidRequestHoldNoMemory(t *testing.T) {
	s := servers.Run(t, servers.Dfcache, "--maxmemory", "64mb")
	c := s.Connect(t)
	request := client.AppendCommand(nil, "SET", "big", strings.Repeat("v", 8<<20))
	for range 10 {
		if _, err := dial(t, s).Write(request[:len(request)-10]); err != nil {
			t.Fatal(err)
		}
	}
	servers.Eventually(t, "their requests have left memory", func() bool { return info(t, c, "mem_ledger_requests") == "0" })
	c.Must("SET", "k", strings.Repeat("v", 8<<20))
	if clients := info(t, c, "connected_clients"); clients != "11" {
		t.Errorf("%s clients are left", clients)
	}
}
