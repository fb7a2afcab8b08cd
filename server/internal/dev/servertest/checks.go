package servertest

import (
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Dialer starts a server as Start does, and returns a function that connects to it.
func Dialer(t testing.TB, settings ...string) func() *Client {
	addr := Start(t, settings...).Addr()
	return func() *Client { return Dial(t, addr) }
}

// Receives checks the next replies or pushes, as resp.Value.String shows them.
func (c *Client) Receives(wanted ...string) {
	c.t.Helper()
	for _, want := range wanted {
		if got := c.Receive().String(); got != want {
			c.t.Fatalf("got %s, want %s", got, want)
		}
	}
}

// Inline sends a command as one line of words, and returns its reply.
func (c *Client) Inline(command string) resp.Value {
	c.t.Helper()
	c.SendRaw([]byte(command + "\r\n"))
	return c.Receive()
}

// Refuses checks that an inline command gets an error that starts with prefix.
func (c *Client) Refuses(prefix, command string) {
	c.t.Helper()
	if reply := c.Inline(command); reply.Err() == nil || !strings.HasPrefix(reply.Str, prefix) {
		c.t.Fatalf("%s: got %v, want an error starting %q", command, reply, prefix)
	}
}

// Run sends inline commands that must not fail.
func (c *Client) Run(commands ...string) {
	c.t.Helper()
	for _, command := range commands {
		if err := c.Inline(command).Err(); err != nil {
			c.t.Fatalf("%s: %v", command, err)
		}
	}
}

// InfoField returns a field of INFO, or "" if there is none.
func (c *Client) InfoField(name string) string {
	found := regexp.MustCompile("(?m)^" + regexp.QuoteMeta(name) + ":(.*)\r").FindStringSubmatch(c.Do("INFO", "all").Str)
	if found == nil {
		return ""
	}
	return found[1]
}

// AwaitInfo waits until a field of INFO has a value.
func (c *Client) AwaitInfo(name, want string) {
	c.t.Helper()
	Eventually(c.t, name+" is "+want, func() bool { return c.InfoField(name) == want })
}

// AwaitClose reads to the end of the connection.
func (c *Client) AwaitClose() {
	c.t.Helper()
	for {
		if _, err := c.TryReceive(); errors.Is(err, os.ErrDeadlineExceeded) {
			c.t.Fatal("the connection is still open")
		} else if err != nil {
			return
		}
	}
}
