package servertest

import (
	"strconv"
	"strings"
)

// Blocked is the number of the server's clients that are blocked.
func (c *Client) Blocked() int {
	c.t.Helper()
	_, rest, _ := strings.Cut(c.Do("INFO", "clients").Str, "\nblocked_clients:")
	count, _, _ := strings.Cut(rest, "\r")
	n, err := strconv.Atoi(count)
	if err != nil {
		c.t.Fatalf("INFO has no blocked_clients: %v", err)
	}
	return n
}

// Block sends a command from a new client of the same server, and returns that client once it is blocked.
func (c *Client) Block(args ...any) *Client {
	c.t.Helper()
	before, waiter := c.Blocked(), Dial(c.t, c.RemoteAddr().String())
	waiter.Send(args...)
	Eventually(c.t, "the client blocks", func() bool { return c.Blocked() > before })
	return waiter
}
