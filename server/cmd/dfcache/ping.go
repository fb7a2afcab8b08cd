package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	pingTimeout    = 2 * time.Second
	pingInterval   = 250 * time.Millisecond
	pingReplyLimit = 4 << 10
)

// ping is the health check of an image that holds no client. Its arguments are
// HOST:PORT and, optionally, how long to keep trying.
func ping(args []string, password string, out io.Writer) error {
	if len(args) == 0 || len(args) > 2 || strings.ContainsAny(args[0], "@/") { // a URL may hold a password
		return errors.New("usage: dfcache --ping HOST:PORT [WAIT]")
	}
	deadline := time.Now()
	if len(args) == 2 {
		wait, err := time.ParseDuration(args[1])
		if err != nil {
			return fmt.Errorf("--ping: %q is not a duration such as 30s", args[1])
		}
		deadline = deadline.Add(wait)
	}
	for {
		err := pingOnce(args[0], password)
		if err == nil {
			_, err = fmt.Fprintln(out, "PONG")
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("ping %s: %w", args[0], err)
		}
		time.Sleep(pingInterval)
	}
}

func pingOnce(address, password string) error {
	conn, err := net.DialTimeout("tcp", address, pingTimeout)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(pingTimeout)); err != nil {
		return err
	}
	replies := bufio.NewReader(conn)
	call := func(args ...string) error {
		if _, err := conn.Write(resp.AppendCommandStrings(nil, args...)); err != nil {
			return err
		}
		reply, err := resp.ReadReply(replies, pingReplyLimit)
		if err != nil {
			return err
		}
		return reply.Err()
	}
	if password != "" {
		if err := call("AUTH", password); err != nil {
			return err
		}
	}
	return call("PING")
}
