package scripting

import (
	"runtime"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

const errScriptMemory = "OOM Script used more memory than script-memory-limit allows"

var errNoRoom error = exec.CommandError(exec.ErrNoRoom)

const (
	// patience is how long a run waits, in all, for memory that requests and other commands hold for the moment.
	patience = 2 * time.Second
	// muchGarbage is more than the Go heap has room for anyway.
	muchGarbage = 2 << 20
)

// allowance is the memory of one run.
type allowance struct {
	ledger   *ledger.Ledger
	call     *exec.Call // nil while a snapshot loads
	limit    int64      // on what is live
	covered  int64      // what it may use without reserving
	reserved int64
	waited   time.Duration
}

// Allow takes spare room for garbage only while that costs no keys.
func (a *allowance) Allow(d script.Demand) (bytes int64, errorText string) {
	if d.Live > a.limit {
		return 0, errScriptMemory
	}
	if d.Garbage >= muchGarbage && a.call != nil && a.ledger.Available(ledger.Scripts) < 2*d.Garbage {
		a.awaitCollection()
	}
	least, most := d.Least-a.covered, max(min(d.Most, a.limit), d.Least, a.covered)-a.covered
	switch {
	case a.reserved > 2*most:
		a.shrink(most)
	case a.reserved >= most:
	case a.ledger.TryReserve(ledger.Scripts, most-a.reserved):
		a.reserved = most
	case a.reserved >= least:
	case a.await(least - a.reserved):
		a.reserved = least
	default:
		return 0, exec.ErrNoRoom
	}
	return a.covered + a.reserved, ""
}

// awaitCollection has the garbage freed before its room is used again.
func (a *allowance) awaitCollection() {
	done := make(chan struct{})
	go func() {
		runtime.GC()
		close(done)
	}()
	for {
		select {
		case <-done:
			return
		case <-time.After(time.Millisecond):
			a.call.Yield()
		}
	}
}

// await reserves memory that a run cannot do without. It never waits for other scripts, which may be waiting too.
func (a *allowance) await(bytes int64) bool {
	if a.call == nil {
		a.ledger.Charge(ledger.Scripts, bytes)
		return true
	}
	for start := time.Now(); !a.call.Reserve(ledger.Scripts, bytes); start = time.Now() {
		if a.waited > patience || bytes > a.ledger.Available(ledger.Scripts)+a.heldByOthers() {
			return false
		}
		time.Sleep(time.Millisecond)
		a.call.Yield()
		a.waited += time.Since(start)
	}
	return true
}

func (a *allowance) heldByOthers() (bytes int64) {
	for _, purpose := range ledger.Purposes {
		if purpose != ledger.Scripts {
			bytes += a.ledger.Reserved(purpose)
		}
	}
	return bytes
}

func (a *allowance) shrink(reserved int64) {
	if a.reserved > reserved {
		a.ledger.Release(ledger.Scripts, a.reserved-reserved)
		a.reserved = reserved
	}
}

// compiling runs compile once there is memory for it. With no call, it takes only what is free.
func (s *Service) compiling(c *exec.Call, source []byte, compile func() error) error {
	cost, err := script.CompileCost(source, s.server.Config.Current().ScriptMemory())
	if err != nil {
		return err
	}
	if cost > exec.Unreserved {
		if !s.server.Ledger.TryReserve(ledger.Scripts, cost) && (c == nil || !c.Reserve(ledger.Scripts, cost)) {
			return errNoRoom
		}
		defer s.server.Ledger.Release(ledger.Scripts, cost)
	}
	return compile()
}

// cacheLimit is the memory that cached scripts may take from the data.
func (s *Service) cacheLimit() int64 {
	const least, most = 4 << 20, 32 << 20
	if limit := s.server.Config.Current().MaxMemory; limit > 0 {
		return min(max(limit/16, least), most)
	}
	return most
}

// takeRun returns the idle run of a shard that the call holds, or a new one, or nil if there is no memory for that.
func (s *Service) takeRun(c *exec.Call) *run {
	if idle := &s.idle[c.FirstShard()]; idle.run != nil {
		r := idle.run
		idle.run = nil
		return r
	}
	if !c.Reserve(ledger.Scripts, script.RunnerBytes) {
		return nil
	}
	return &run{service: s, runner: script.NewRunner(s.server.Logger, s.options.RedisVersion)}
}

func (s *Service) recycleRun(c *exec.Call, r *run) {
	if idle := &s.idle[c.FirstShard()]; idle.run == nil {
		idle.run = r
	} else {
		c.Release(ledger.Scripts, script.RunnerBytes)
	}
}

// lasting is what stays reserved while no script runs. Only a stopped server may ask.
func (s *Service) lasting() (bytes int64) {
	for i := range s.idle {
		if s.idle[i].run != nil {
			bytes += script.RunnerBytes
		}
	}
	return bytes + s.cache.Stats().Bytes + s.Libraries.charged.Load()
}
