package replicas

import (
	"context"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (h *handlers) replicaOf(c *exec.Call) {
	if h.node.FailingOver() {
		c.Reply.Error("ERR REPLICAOF not allowed while failing over.")
		return
	}
	change := h.node.Promote
	if !exec.Is(c.Args[1], "no") || !exec.Is(c.Args[2], "one") {
		primary, ok := parsePrimary(c)
		if !ok {
			return
		}
		to := replication.Upstream{Addr: net.JoinHostPort(primary.Host, strconv.Itoa(primary.Port))}
		if h.node.Follows(to) && !c.Nested() {
			c.Reply.Simple("OK Already connected to specified master")
			return
		}
		change = func() { h.node.Follow(to) }
	}
	done := h.node.Queue(change)
	if c.Nested() { // the change needs the shards that EXEC holds, and so follows it
		c.Reply.OK()
		return
	}
	c.Await(func(_ context.Context, reply *resp.Writer) {
		<-done
		reply.OK()
	})
}

func parsePrimary(c *exec.Call) (primary config.HostPort, ok bool) {
	port, ok := resp.ParseInt(c.Args[2])
	if !ok || port < 0 || port > math.MaxUint16 {
		return primary, argument.Refuse(&c.Reply, "ERR Invalid master port")
	}
	host := strings.Trim(string(c.Args[1]), "[]")
	if host == "" || strings.ContainsFunc(host, func(c rune) bool { return c <= ' ' || c == '[' || c == ']' }) {
		return primary, argument.Refuse(&c.Reply, "ERR Invalid master host")
	}
	return config.HostPort{Host: host, Port: int(port)}, true
}

func (h *handlers) role(c *exec.Call) {
	status, w := h.node.Status(), &c.Reply
	if status.Replica {
		host, port := status.Link.HostPort()
		w.Array(5)
		w.BulkString("slave")
		w.BulkString(host)
		w.Int(int64(port))
		w.BulkString([...]string{replication.LinkDown: "connect", replication.LinkSyncing: "sync", replication.LinkUp: "connected"}[status.Link.State])
		if status.Link.State != replication.LinkUp {
			status.Offset = -1
		}
		w.Int(status.Offset)
		return
	}
	w.Array(3)
	w.BulkString("master")
	w.Int(status.Offset)
	mark, online := w.Mark(), 0
	for _, r := range status.Replicas {
		if r.State == replication.ReplicaOnline {
			w.Strings(r.Host, strconv.Itoa(r.Port), strconv.FormatInt(r.Acked, 10))
			online++
		}
	}
	w.ArrayAt(mark, online)
}

func milliseconds(ms int64) time.Duration {
	return time.Duration(min(ms, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond
}

func (h *handlers) failover(c *exec.Call) {
	if len(c.Args) == 2 && exec.Is(c.Args[1], "abort") {
		if h.node.AbortFailover() {
			c.Reply.OK()
		} else {
			c.Reply.Error("ERR No failover in progress.")
		}
		return
	}
	request, ok := parseFailover(c)
	if !ok {
		return
	}
	if err := h.node.StartFailover(request); err != nil {
		c.Reply.Error(err.Error())
	} else {
		c.Reply.OK()
	}
}

func parseFailover(c *exec.Call) (request replication.FailoverRequest, ok bool) {
	for args := c.Args[1:]; len(args) > 0; args = args[1:] {
		switch {
		case exec.Is(args[0], "timeout") && len(args) > 1 && request.Timeout == 0:
			timeout, ok := c.Int(args[1])
			if !ok || timeout <= 0 && !argument.Refuse(&c.Reply, "ERR FAILOVER timeout must be greater than 0") {
				return request, false
			}
			request.Timeout, args = milliseconds(timeout), args[1:]
		case exec.Is(args[0], "to") && len(args) > 2 && request.Host == "":
			port, ok := c.Int(args[2])
			if !ok {
				return request, false
			}
			request.Host, request.Port, args = string(args[1]), int(port), args[2:]
		case exec.Is(args[0], "force") && !request.Force:
			request.Force = true
		default:
			return request, argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
	}
	return request, true
}
