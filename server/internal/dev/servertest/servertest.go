// Package servertest starts servers inside a test's process and talks to them over loopback.
package servertest

import (
	"bufio"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Patience bounds every wait. It is long, since only a fault should ever reach it.
const Patience = 60 * time.Second

// Start starts a server with four shards and no memory limit, or as the alternating names and values say.
func Start(t testing.TB, settings ...string) *server.Server {
	t.Helper()
	all := map[string]string{"port": "0", "bind": "127.0.0.1", "proactor_threads": "4", "maxmemory": "0"}
	for i := 0; i < len(settings); i += 2 {
		all[settings[i]] = settings[i+1]
	}
	log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	s, err := server.Start(server.Config{Settings: all, Logger: log})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// FreePort returns a loopback port that is free now, for settings that take 0 to mean none. It lies
// below the range that the system hands out, so no other test's socket takes it meanwhile.
func FreePort(t testing.TB) int {
	for range 100 {
		port := 10_000 + rand.IntN(20_000)
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil && listener.Close() == nil {
			return port
		}
	}
	t.Fatal("found no free port")
	return 0
}

// Client is one connection, which fails the test if it breaks.
type Client struct {
	net.Conn
	Reader *bufio.Reader
	t      testing.TB
}

// Dial connects to a server.
func Dial(t testing.TB, addr string) *Client {
	t.Helper()
	socket, err := net.DialTimeout("tcp", addr, Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.Close() })
	return &Client{Conn: socket, Reader: bufio.NewReader(socket), t: t}
}

// Encode is a command on the wire. Arguments other than []byte are formatted as by fmt.Sprint.
func Encode(args ...any) []byte {
	words := make([][]byte, len(args))
	for i, arg := range args {
		var isBytes bool
		words[i], isBytes = arg.([]byte)
		if !isBytes {
			words[i] = fmt.Append(nil, arg)
		}
	}
	return resp.AppendCommand(nil, words...)
}

// Send sends a command without waiting for its reply.
func (c *Client) Send(args ...any) {
	c.t.Helper()
	c.SendRaw(Encode(args...))
}

// SendRaw sends bytes as they are.
func (c *Client) SendRaw(data []byte) {
	c.t.Helper()
	_ = c.SetWriteDeadline(time.Now().Add(Patience))
	if _, err := c.Write(data); err != nil {
		c.t.Fatalf("send: %v", err)
	}
}

// TryReceive reads one reply or push.
func (c *Client) TryReceive() (resp.Value, error) {
	_ = c.SetReadDeadline(time.Now().Add(Patience))
	return resp.ReadReply(c.Reader, 1<<30)
}

// Receive is TryReceive that must succeed.
func (c *Client) Receive() resp.Value {
	c.t.Helper()
	reply, err := c.TryReceive()
	if err != nil {
		c.t.Fatalf("receive: %v", err)
	}
	return reply
}

// Do sends a command and returns its reply, which may be an error.
func (c *Client) Do(args ...any) resp.Value {
	c.t.Helper()
	c.Send(args...)
	return c.Receive()
}

// Expect sends a command and checks its reply, as resp.Value.String shows it.
func (c *Client) Expect(want string, args ...any) {
	c.t.Helper()
	if got := c.Do(args...).String(); got != want {
		c.t.Fatalf("%.200s: got %.500s, want %.500s", fmt.Sprintf("%v", args), got, want)
	}
}

// Eventually waits until a condition holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
