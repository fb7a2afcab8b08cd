// Package throttle keeps the buffers that writes fill (a snapshot's, a replica's) within a limit.
//
// While a buffer is over half full and its consumer is making progress, clients' writes are held
// back, in slices so short that none stalls. A consumer that has stopped holds nobody back: its
// buffer runs to the limit, and its owner gives it up. The package only counts bytes and calls
// the hold function that it is given.
package throttle

import (
	"sync"
	"time"
)

const (
	// Writes are held for at most slice at a stretch, or longSlice once a buffer is nearly full.
	slice     = 50 * time.Millisecond
	longSlice = 600 * time.Millisecond
	// admitted is how much may be written after a slice before the next begins.
	admitted = 16 << 10
)

// Throttle joins the demands of all buffers, so that their holds cannot add up to a stall.
// It is safe for concurrent use, and no method but Wait blocks.
type Throttle struct {
	hold func() (release func())

	mu       sync.Mutex
	pressing int           // gauges that want writes held
	release  func()        // set while they are held
	ended    chan struct{} // closed when that hold ends
	timer    *time.Timer
	credit   int64 // bytes still to admit before the next hold
}

// New returns a throttle that holds writes back by calling hold, which must not block.
func New(hold func() (release func())) *Throttle { return &Throttle{hold: hold} }

// Wait returns when the present hold, if any, has ended. It is for writers that hold does not reach.
func (t *Throttle) Wait() {
	t.mu.Lock()
	ended := t.ended
	t.mu.Unlock()
	if ended != nil {
		<-ended
	}
}

func (t *Throttle) begin(longest time.Duration) {
	ended := make(chan struct{})
	t.release, t.ended = t.hold(), ended
	t.timer = time.AfterFunc(longest, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.ended == ended {
			t.end()
			t.credit = admitted
		}
	})
}

func (t *Throttle) end() {
	t.timer.Stop()
	t.release()
	close(t.ended)
	t.release, t.ended = nil, nil
}

// Gauge measures one buffer.
type Gauge struct {
	throttle *Throttle
	limit    int64
	patience time.Duration

	queued   int64
	largest  int64 // addition since the buffer was last low
	progress time.Time
	pressing bool
	closed   bool
}

// Gauge starts measuring a buffer. Its consumer counts as stopped after patience with no progress.
func (t *Throttle) Gauge(limit int64, patience time.Duration) *Gauge {
	return &Gauge{throttle: t, limit: limit, patience: patience, progress: time.Now()}
}

// SetPatience changes how long the consumer may make no progress, counting from now.
func (g *Gauge) SetPatience(patience time.Duration) {
	g.throttle.mu.Lock()
	defer g.throttle.mu.Unlock()
	g.patience, g.progress = patience, time.Now()
}

// Add counts bytes put into the buffer, and reports whether it is still within its limit.
// The largest addition is not counted against that, since one value may exceed any limit.
func (g *Gauge) Add(n int) (fits bool) { return g.AddExcusing(n, 0) }

// AddExcusing is Add for a buffer of which so many bytes cost it no memory. They count only once its consumer has stopped.
func (g *Gauge) AddExcusing(n int, excused int64) (fits bool) {
	t := g.throttle
	t.mu.Lock()
	defer t.mu.Unlock()
	if g.queued == 0 {
		g.progress = time.Now() // an idle consumer has not stopped
	}
	g.queued += int64(n)
	g.largest = max(g.largest, int64(n))
	if g.queued > g.limit/2 {
		g.press(!g.closed && time.Since(g.progress) < g.patience)
	}
	if g.pressing && t.release == nil {
		t.credit -= int64(n)
		if t.credit <= 0 {
			t.begin(g.slice())
		}
	}
	return g.queued-g.largest <= g.limit || g.pressing && g.queued-excused <= g.limit
}

func (g *Gauge) slice() time.Duration {
	if g.nearlyFull() {
		return longSlice
	}
	return slice
}

func (g *Gauge) nearlyFull() bool { return g.queued > g.limit*3/4 }

// NearlyFull reports whether holding writes in short slices has not been enough.
func (g *Gauge) NearlyFull() bool {
	g.throttle.mu.Lock()
	defer g.throttle.mu.Unlock()
	return g.nearlyFull()
}

// Remove counts bytes taken out of the buffer. With 0 it only records that the consumer is at work.
func (g *Gauge) Remove(n int) {
	g.throttle.mu.Lock()
	defer g.throttle.mu.Unlock()
	g.progress = time.Now()
	g.queued -= int64(n)
	if g.queued <= g.limit*7/16 {
		g.largest = 0
		g.press(false)
	}
}

// Close withdraws the buffer's demand for good.
func (g *Gauge) Close() {
	g.throttle.mu.Lock()
	defer g.throttle.mu.Unlock()
	g.closed = true
	g.press(false)
}

func (g *Gauge) press(on bool) {
	if on == g.pressing {
		return
	}
	t := g.throttle
	g.pressing = on
	if on {
		t.pressing++
		return
	}
	t.pressing--
	if t.pressing == 0 && t.release != nil {
		t.end()
	}
}
