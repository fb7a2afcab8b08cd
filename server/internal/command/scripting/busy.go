package scripting

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// longRuns are the scripts that have lasted long enough to pause. The rest never come here, and so take no lock.
type longRuns struct {
	refusal atomic.Pointer[string] // set while one is past busy-reply-threshold

	mu   sync.Mutex
	runs []*run // oldest first
}

func busyError(r *run) string {
	return "BUSY Redis is busy running a script. You can only call " + r.family() + " KILL or SHUTDOWN NOSAVE."
}

func (l *longRuns) admit(c *exec.Call) (refusal string) {
	if busy := l.refusal.Load(); busy != nil && !c.Nested() && c.Command.Flags&exec.AllowBusy == 0 {
		return *busy
	}
	return ""
}

func (l *longRuns) passes(*exec.Session) bool { return l.refusal.Load() == nil }

// note records that a run is still going, and returns for how long it has been.
func (l *longRuns) note(r *run) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r.started.IsZero() {
		r.started, l.runs = time.Now(), append(l.runs, r)
	}
	elapsed, threshold := time.Since(r.started), r.call.Settings.BusyReplyThreshold
	if !r.busy && threshold > 0 && elapsed >= threshold {
		r.busy = true
		r.call.Server.Logger.Warn("a script is taking long, so other clients get BUSY", "command", r.call.Command.Name, "elapsed", elapsed)
		l.publish()
	}
	return elapsed
}

func (l *longRuns) remove(r *run) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.runs = slices.DeleteFunc(l.runs, func(other *run) bool { return other == r })
	r.started, r.busy = time.Time{}, false
	l.publish()
}

func (l *longRuns) publish() {
	if at := slices.IndexFunc(l.runs, func(r *run) bool { return r.busy }); at >= 0 {
		l.refusal.Store(new(busyError(l.runs[at])))
	} else {
		l.refusal.Store(nil)
	}
}

// kill serves SCRIPT KILL and FUNCTION KILL. It aims at the oldest run, and at any other that is past the threshold.
func (l *longRuns) kill(c *exec.Call) {
	l.mu.Lock()
	defer l.mu.Unlock()
	refusal := "NOTBUSY No scripts in execution right now."
	for i, r := range l.runs {
		if i > 0 && !r.busy {
			continue
		}
		if outcome := r.kill(strings.TrimSuffix(c.Command.Name, "|kill")); i == 0 || outcome == "" {
			refusal = outcome
		}
	}
	if refusal != "" {
		c.Reply.Error(refusal)
	} else {
		c.Reply.OK()
	}
}

func (r *run) kill(family string) (refusal string) {
	if !strings.EqualFold(family, r.family()) {
		return busyError(r)
	}
	if r.state.CompareAndSwap(killable, killed) || r.state.Load() == killed {
		return ""
	}
	return "UNKILLABLE Sorry the script already executed write commands against the dataset. " +
		"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command."
}

// describeFunction writes FUNCTION STATS's running_script.
func (l *longRuns) describeFunction(c *exec.Call) {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := slices.IndexFunc(l.runs, func(r *run) bool { return r.runner == nil })
	if at < 0 {
		c.Reply.Null()
		return
	}
	r := l.runs[at]
	c.Reply.Map(3)
	c.Reply.BulkString("name")
	c.Reply.Bulk(r.command[1])
	c.Reply.BulkString("command")
	c.Reply.Array(len(r.command))
	for _, arg := range r.command {
		c.Reply.Bulk(arg)
	}
	c.Reply.BulkString("duration_ms")
	c.Reply.Int(time.Since(r.started).Milliseconds())
}

// Longest returns how long the oldest long script has run, and whether other clients get BUSY.
func (s *Service) Longest() (elapsed time.Duration, busy bool) {
	s.long.mu.Lock()
	defer s.long.mu.Unlock()
	if len(s.long.runs) == 0 {
		return 0, false
	}
	return time.Since(s.long.runs[0].started), s.long.refusal.Load() != nil
}

// Interrupt kills the long scripts that have not written.
func (s *Service) Interrupt() {
	s.long.mu.Lock()
	defer s.long.mu.Unlock()
	for _, r := range s.long.runs {
		r.state.CompareAndSwap(killable, killed)
	}
}
