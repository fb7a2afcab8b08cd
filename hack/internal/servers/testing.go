package servers

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// Run starts a server for the length of a test.
func Run(t testing.TB, kind Kind, args ...string) *Server {
	t.Helper()
	return RunWith(t, kind, Options{Args: args})
}

// RunWith is Run with every option. A failed test prints the end of the server's log.
func RunWith(t testing.TB, kind Kind, opts Options) *Server {
	t.Helper()
	s, err := Start(kind, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("log of %s on port %d:\n%s", kind, s.Port, excerpt(s.Log()))
		}
		s.Stop()
	})
	return s
}

// excerpt keeps both ends, since a Go panic names its cause first and Redis last.
func excerpt(log string) string {
	const keep = 2500
	if len(log) <= 2*keep {
		return log
	}
	return log[:keep] + "\n...\n" + log[len(log)-keep:]
}

// Client is a connection that fails its test instead of returning errors.
type Client struct {
	*client.Conn
	t testing.TB
}

// Connect opens a connection for the length of a test.
func (s *Server) Connect(t testing.TB) Client {
	t.Helper()
	conn, err := client.Dial(s.Addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	return Client{Conn: conn, t: t}
}

// Must runs a command that has to succeed.
func (c Client) Must(args ...string) client.Value {
	c.t.Helper()
	reply, err := c.Do(args...)
	if err != nil {
		c.t.Fatal(err)
	}
	return reply
}

// Reply runs a command that may be refused.
func (c Client) Reply(args ...string) client.Value {
	c.t.Helper()
	reply, err := c.Try(args...)
	if err != nil {
		c.t.Fatalf("%s: %v", args[0], err)
	}
	return reply
}

// Eventually waits until done reports true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	if err := Await(func() (bool, error) { return done(), nil }); err != nil {
		t.Fatalf("%s: %v", what, err)
	}
}

// Listen subscribes to every channel. The function returns the messages since its last call, each after its channel.
func (s *Server) Listen(t testing.TB) func() []string {
	publisher, listener := s.Connect(t), s.Connect(t)
	listener.Must("PSUBSCRIBE", "*")
	return func() (messages []string) {
		publisher.Must("PUBLISH", "end", "")
		for {
			message, err := listener.Receive()
			if err != nil {
				t.Fatal(err)
			}
			if message.Items[2].Text == "end" {
				return messages
			}
			messages = append(messages, message.Items[2].Text+" "+message.Items[3].Text)
		}
	}
}
