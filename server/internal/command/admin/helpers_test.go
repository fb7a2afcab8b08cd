package admin_test

import (
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// start returns a function that connects to a new server.
func start(t *testing.T, settings ...string) func() *servertest.Client {
	addr := servertest.Start(t, settings...).Addr()
	return func() *servertest.Client { return servertest.Dial(t, addr) }
}

func receive(t *testing.T, c *servertest.Client, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if got := c.Receive().String(); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}

// refused checks that a command, given as words, gets an error that starts with prefix.
func refused(t *testing.T, c *servertest.Client, prefix, command string) {
	t.Helper()
	if reply := do(c, command); reply.Err() == nil || !strings.HasPrefix(reply.Str, prefix) {
		t.Fatalf("%s: got %v, want an error starting %q", command, reply, prefix)
	}
}

func do(c *servertest.Client, command string) resp.Value {
	c.SendRaw([]byte(command + "\r\n"))
	return c.Receive()
}

// run sends commands that must not fail.
func run(t *testing.T, c *servertest.Client, commands ...string) {
	t.Helper()
	for _, command := range commands {
		if err := do(c, command).Err(); err != nil {
			t.Fatalf("%s: %v", command, err)
		}
	}
}

func infoField(c *servertest.Client, name string) string {
	found := regexp.MustCompile("(?m)^" + regexp.QuoteMeta(name) + ":(.*)\r").FindStringSubmatch(c.Do("INFO", "all").Str)
	if found == nil {
		return ""
	}
	return found[1]
}

func awaitInfo(t *testing.T, c *servertest.Client, name, want string) {
	t.Helper()
	servertest.Eventually(t, name+" is "+want, func() bool { return infoField(c, name) == want })
}

// closed reads to the end of a connection.
func closed(t *testing.T, c *servertest.Client) {
	t.Helper()
	for {
		if _, err := c.TryReceive(); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal("the connection is still open")
		} else if err != nil {
			return
		}
	}
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
