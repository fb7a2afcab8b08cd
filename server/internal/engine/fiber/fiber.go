// Package fiber lets a command that runs on an event loop's own goroutine yield. It knows nothing else of the loop.
//
// The command starts as a plain function call, so it costs no switch unless it yields. Go cannot move a stack to another
// goroutine, so at the first yield it is the loop that moves: the command keeps the goroutine, and a new one takes over
// the loop. The loop's frames below the command are abandoned, and must hold no deferred call.
package fiber

import (
	"runtime"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const maxSpares = 8

// Fiber is a runner whose calls may yield. Once one has, it takes turns with the loops that resume it.
type Fiber struct {
	exec.Runner
	from     *Pool
	turn     chan bool // true when the command has ended
	detached bool
}

// Pool is one loop's fibers.
type Pool struct {
	// Thread is the loop's.
	Thread *exec.Thread
	// TakeOver runs on a new goroutine when a command first yields, and must do all that its callers had left to do.
	TakeOver func(*Fiber)

	spares []*Fiber
}

// Take returns an idle fiber.
func (p *Pool) Take(settings *config.Settings) (f *Fiber) {
	if last := len(p.spares) - 1; last >= 0 {
		f, p.spares[last], p.spares = p.spares[last], nil, p.spares[:last]
	} else {
		f = &Fiber{turn: make(chan bool)}
		f.SetYield(f.yield)
	}
	f.from = p
	f.SetSettings(settings)
	f.Bind(p.Thread)
	return f
}

func (f *Fiber) yield() {
	if f.detached {
		f.turn <- false
	} else {
		f.detached = true
		go f.handOver()
	}
	<-f.turn
}

func (f *Fiber) handOver() {
	growStack(0)
	f.from.TakeOver(f)
}

// growStack gives a new goroutine the stack that a loop needs while there is nothing on it to copy.
//
//go:noinline
func growStack(at int) byte {
	var room [24 << 10]byte
	return room[at]
}

// Yielded reports whether the running command has yielded, so that its loop has gone on without it.
func (f *Fiber) Yielded() bool { return f.detached }

// End gives the fiber up, after its last command. If that has yielded, End does not return.
func (f *Fiber) End() {
	if !f.detached {
		f.from.put(f)
		return
	}
	f.detached = false
	f.turn <- true
	runtime.Goexit()
}

// Resume runs a command that has yielded in any loop, until it yields again or ends.
func (p *Pool) Resume(f *Fiber) (ended bool) {
	f.Bind(p.Thread)
	f.turn <- false
	ended = <-f.turn
	if ended {
		p.put(f)
	}
	return ended
}

func (p *Pool) put(f *Fiber) {
	if len(p.spares) < maxSpares {
		p.spares = append(p.spares, f)
	}
}
