package replication

import (
	"context"
	"errors"
	"net"
	"strconv"
	"time"
)

// FailoverRequest is the arguments of FAILOVER.
type FailoverRequest struct {
	Host    string // of the target; with none, the first replica to catch up
	Port    int
	Timeout time.Duration // for catching up; 0 is none
	Force   bool          // go on when it has passed
}

// failover is a running FAILOVER.
type failover struct {
	FailoverRequest
	abort     context.CancelFunc
	switching bool // guarded by node.mu
}

func (f *failover) matches(d *downstream) bool {
	return d.Port != 0 && (f.Host == "" || d.Host == f.Host && d.Port == f.Port)
}

// StartFailover begins swapping roles with a replica, losing no write. It does not block. An error's
// text is Redis's reply.
//
//nolint:staticcheck // Redis's texts are sentences.
func (n *Node) StartFailover(request FailoverRequest) error {
	f := &failover{FailoverRequest: request}
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case n.failover != nil:
		return errors.New("ERR FAILOVER already in progress.")
	case n.isReplica:
		return errors.New("ERR FAILOVER is not valid when server is a replica.")
	case len(n.downstream) == 0:
		return errors.New("ERR FAILOVER requires connected replicas.")
	case f.Force && (f.Timeout == 0 || f.Host == ""):
		return errors.New("ERR FAILOVER with force option requires both a timeout and target HOST and IP.")
	case f.Host != "" && n.count(f.matches) == 0:
		return errors.New("ERR FAILOVER target HOST and PORT is not a replica.")
	}
	ctx, abort := context.WithCancel(n.ctx)
	f.abort, n.failover = abort, f
	n.spawn(func() {
		defer abort()
		if err := n.runFailover(ctx, f); err != nil {
			n.Log.Warn("FAILOVER was given up, and this server stays primary", "reason", err)
		}
	})
	return nil
}

// FailingOver reports whether a FAILOVER is running. It does not block.
func (n *Node) FailingOver() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.failover != nil
}

// AbortFailover gives up the running FAILOVER, and reports whether there is one. It does not block.
func (n *Node) AbortFailover() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.failover != nil {
		n.failover.abort()
	}
	return n.failover != nil
}

func (n *Node) runFailover(ctx context.Context, f *failover) error {
	n.roleMu.Lock()
	defer n.roleMu.Unlock()
	offset, release := n.Freeze()
	defer func() {
		n.mu.Lock()
		n.failover = nil
		n.mu.Unlock()
		release()
	}()
	addr, err := n.awaitSuccessor(ctx, f, offset)
	if err != nil {
		return err
	}
	answer := make(chan error, 1)
	n.follow(Upstream{Addr: addr}, answer)
	select {
	case err = <-answer:
	case <-ctx.Done():
		err = errors.New("it was aborted")
	}
	if err != nil {
		n.promote()
	}
	return err
}

// awaitSuccessor returns the address of the replica to hand over to, once it has reached offset.
func (n *Node) awaitSuccessor(ctx context.Context, f *failover, offset int64) (addr string, err error) {
	waiting := ctx
	if f.Timeout > 0 {
		var cancel context.CancelFunc
		waiting, cancel = context.WithTimeoutCause(ctx, f.Timeout, errors.New("no replica caught up in time"))
		defer cancel()
	}
	host, port := f.Host, f.Port
	err = n.await(waiting, func() bool {
		return n.count(func(d *downstream) bool {
			caughtUp := f.matches(d) && d.acked >= offset
			if caughtUp {
				host, port = d.Host, d.Port
			}
			return caughtUp
		}) > 0 && n.Host.Guard().Settled()
	})
	if err != nil && (!f.Force || ctx.Err() != nil) {
		return "", err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	f.switching = true
	return net.JoinHostPort(host, strconv.Itoa(port)), nil
}
