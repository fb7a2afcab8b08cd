// Package client is a literal RESP2 and RESP3 client for tests and tools. Unlike an application's client it
// converts nothing and retries nothing. It imports nothing of the server.
package client

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/tidwall/redcon"
)

// Conn is one connection. It belongs to one goroutine at a time.
type Conn struct {
	// Timeout bounds each write and each reply.
	Timeout time.Duration

	socket net.Conn
	reader *bufio.Reader
}

// Dial connects to addr.
func Dial(addr string) (*Conn, error) {
	socket, err := net.DialTimeout("tcp", addr, 30*time.Second)
	if err != nil {
		return nil, err
	}
	return Over(socket), nil
}

// Over returns a connection that uses an open socket, such as one with TLS.
func Over(socket net.Conn) *Conn {
	return &Conn{Timeout: time.Minute, socket: socket, reader: bufio.NewReaderSize(socket, 64<<10)}
}

// Close closes the connection.
func (c *Conn) Close() { _ = c.socket.Close() }

// AppendCommand appends the wire form of one command.
func AppendCommand(dst []byte, args ...string) []byte {
	dst = redcon.AppendArray(dst, len(args))
	for _, arg := range args {
		dst = redcon.AppendBulkString(dst, arg)
	}
	return dst
}

// Send writes commands without waiting for their replies.
func (c *Conn) Send(commands ...[]string) error {
	var wire []byte
	for _, args := range commands {
		wire = AppendCommand(wire, args...)
	}
	if err := c.socket.SetWriteDeadline(time.Now().Add(c.Timeout)); err != nil {
		return err
	}
	_, err := c.socket.Write(wire)
	return err
}

// Receive reads one reply or push.
func (c *Conn) Receive() (Value, error) {
	if err := c.socket.SetReadDeadline(time.Now().Add(c.Timeout)); err != nil {
		return Value{}, err
	}
	return Read(c.reader)
}

// Pipeline sends the commands in one write. On failure it also returns the replies that did arrive.
func (c *Conn) Pipeline(commands ...[]string) ([]Value, error) {
	if err := c.Send(commands...); err != nil {
		return nil, err
	}
	replies := make([]Value, 0, len(commands))
	for range commands {
		reply, err := c.Receive()
		if err != nil {
			return replies, err
		}
		replies = append(replies, reply)
	}
	return replies, nil
}

// Try runs one command. An error reply is a Value like any other.
func (c *Conn) Try(args ...string) (Value, error) {
	if err := c.Send(args); err != nil {
		return Value{}, err
	}
	return c.Receive()
}

// Do runs one command, and turns an error reply into an error.
func (c *Conn) Do(args ...string) (Value, error) {
	reply, err := c.Try(args...)
	if err == nil && reply.Kind == Error {
		err = errors.New(reply.Text)
	}
	if err != nil {
		return reply, fmt.Errorf("%s: %w", args[0], err)
	}
	return reply, nil
}

// Info returns the fields of one INFO section.
func (c *Conn) Info(section string) (map[string]string, error) {
	reply, err := c.Do("INFO", section)
	if err != nil {
		return nil, err
	}
	fields := map[string]string{}
	for line := range strings.SplitSeq(reply.Text, "\r\n") {
		if name, value, ok := strings.Cut(line, ":"); ok {
			fields[name] = value
		}
	}
	return fields, nil
}
