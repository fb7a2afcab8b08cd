// Package migrate has MIGRATE, which sends keys to another server. It touches the keys that the command names, and
// connections of its own. Those are served by goroutines, while the command keeps its intents and is parked.
package migrate

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const (
	// watchInterval is how soon a command that waits notices that it must give up.
	watchInterval = 50 * time.Millisecond
	// abandonedWait limits each wait once the caller has hung up. It is not 0, since one that has only finished
	// sending looks the same, and still wants its keys moved.
	abandonedWait = time.Second
)

// Options is what MIGRATE needs from the rest of the server.
type Options struct {
	// Dial is told whether tls-cluster is set.
	Dial func(ctx context.Context, addr string, secure bool) (net.Conn, error)
	// Wake resumes the commands that are parked. It must not block.
	Wake func()
	// Stopping is closed when the server begins to stop.
	Stopping <-chan struct{}
}

// Service is one server's migrations.
type Service struct {
	options    Options
	pool       pool
	running    atomic.Int64
	interrupts atomic.Int64
}

// New adds the command to an engine that has not started.
func New(e *exec.Server, options Options) *Service {
	s := &Service{options: options}
	e.Table.Add(exec.Command{
		Name: "migrate", Arity: -6, Flags: exec.Write | exec.Replaces | exec.Yields, Run: s.migrate,
		Keys: exec.KeyRange{First: keyAt, Last: keyAt, Step: 1}, FindKeys: findKeys, Group: "generic", Categories: "dangerous",
		Syntax:  `host port <key|""> destination-db timeout [COPY] [REPLACE] [AUTH password|AUTH2 username password] [KEYS key [key ...]]`,
		Summary: "Moves keys to another server.",
	})
	return s
}

// IdleLinks is the number of connections that are kept for the next MIGRATE.
func (s *Service) IdleLinks() int { return s.pool.len() }

// Interrupt ends the running migrations with an error. The keys that the targets have not confirmed stay.
func (s *Service) Interrupt() { s.interrupts.Add(1) }

// Close closes the idle connections, and keeps no more.
func (s *Service) Close() { s.pool.close() }

func (s *Service) migrate(c *exec.Call) {
	r, refusal := parse(c.Args)
	if refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	r.target.secure = c.Settings.TLS.Cluster
	var present [][]byte
	for _, key := range r.keys {
		if c.Lookup(key) != nil {
			present = append(present, key)
		}
		c.CloseValues()
	}
	if present == nil {
		c.Reply.Simple("NOKEY")
		return
	}
	confirmed, refusal := s.send(c, r, present)
	if !r.keep {
		deleteKeys(c, confirmed)
	}
	if refusal != "" {
		c.Reply.Error(refusal)
	} else {
		c.Reply.OK()
	}
}

// send returns the keys that the target has stored, and the first error.
func (s *Service) send(c *exec.Call, r request, keys [][]byte) (confirmed [][]byte, refusal string) {
	s.running.Add(1)
	defer s.running.Add(-1)
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	t := transfer{service: s, call: c, replace: r.replace}
	t.link = link{target: r.target, timeout: r.timeout, login: r.login, dial: s.options.Dial, socket: s.pool.take(r.target)}
	go s.watch(ctx, cancel, c.Server, c.Session, &t.link, s.interrupts.Load())
	t.run(ctx, keys)
	if t.refusal == "" && t.link.socket != nil {
		s.pool.put(r.target, t.link.socket)
	} else {
		t.link.close()
	}
	return t.confirmed, t.refusal
}

// watch cancels a migration that must not wait out its timeout.
func (s *Service) watch(ctx context.Context, cancel context.CancelCauseFunc, e *exec.Server, session *exec.Session, l *link, interrupts int64) {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.options.Stopping:
			cancel(exec.ErrClosed)
		case <-ticker.C:
			switch {
			case e.Session(session.ID) != session:
				cancel(errors.New("the client was closed"))
			case session.Activity().Gone && l.waited() > abandonedWait:
				cancel(errors.New("the client has hung up"))
			case s.interrupts.Load() != interrupts:
				cancel(errors.New("the server is giving up its role"))
			}
		}
	}
}

func deleteKeys(c *exec.Call, keys [][]byte) {
	effect := [][]byte{[]byte("DEL")}
	for _, key := range keys {
		if c.Delete(key) {
			c.Changed(key, exec.GenericEvent, "del")
			effect = append(effect, key)
		}
	}
	if len(effect) > 1 {
		c.Journal(effect...)
	}
}
