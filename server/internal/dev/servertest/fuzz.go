package servertest

import "testing"

// For is the same connection, failing another test. A fuzz target uses one for all its inputs.
func (c *Client) For(t testing.TB) *Client { return &Client{Conn: c.Conn, Reader: c.Reader, t: t} }
