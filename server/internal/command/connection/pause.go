package connection

import (
	"context"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (s *Service) clientPause(c *exec.Call) {
	const longest = 100 * 365 * 24 * time.Hour
	all := len(c.Args) == 3 || exec.Is(c.Args[3], "all")
	milliseconds, ok := resp.ParseInt(c.Args[2])
	switch {
	case len(c.Args) > 4:
		reply.BadSubcommand(c)
	case !all && !exec.Is(c.Args[3], "write"):
		c.Reply.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
	case !ok:
		c.Reply.Error("ERR timeout is not an integer or out of range")
	case milliseconds < 0:
		c.Reply.Error("ERR timeout is negative")
	default:
		s.pause.extend(s.sequencer, all, time.Duration(min(milliseconds, longest.Milliseconds()))*time.Millisecond)
		if c.Nested() {
			c.Reply.OK()
			return
		}
		// OK means that nothing more changes, so writes already admitted must finish first.
		c.Await(func(_ context.Context, w *resp.Writer) { reply.Outcome(w, s.sequencer.Barrier(func(*exec.Call) {})) })
	}
}

// TakePause ends a CLIENT PAUSE and returns what was left of it, for the next primary's Pause.
func (s *Service) TakePause() (left time.Duration, all bool) {
	p := &s.pause
	p.mu.Lock()
	defer p.mu.Unlock()
	left, all = max(time.Until(p.until), 0), p.all
	p.release()
	return left, all
}

// Pause acts as CLIENT PAUSE does.
func (s *Service) Pause(length time.Duration, all bool) { s.pause.extend(s.sequencer, all, length) }

// clientPause merges overlapping pauses: the latest end and the widest scope hold.
type clientPause struct {
	mu     sync.Mutex
	all    bool
	until  time.Time
	timer  *time.Timer
	resume func() // nil when there is no pause
}

func (p *clientPause) extend(e exec.Sequencer, all bool, length time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	all, until := all || p.all, time.Now().Add(length)
	if p.until.After(until) {
		until = p.until
	}
	resume := e.Pause(all) // before the old one ends, so that nothing slips between
	p.release()
	p.all, p.until, p.resume = all, until, resume
	p.timer = time.AfterFunc(time.Until(until), func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if !time.Now().Before(p.until) {
			p.release()
		}
	})
}

func (p *clientPause) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.release()
}

func (p *clientPause) release() {
	if p.resume != nil {
		p.timer.Stop()
		p.resume()
		p.all, p.until, p.resume = false, time.Time{}, nil
	}
}
