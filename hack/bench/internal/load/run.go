//go:build linux

package load

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Plan says how to play a script against a loopback port.
type Plan struct {
	Port        int
	Connections int
	Threads     int
	// Duration is how long to repeat the script. With 0 and no Stop it is played once.
	Duration time.Duration
	// Stop, once closed, ends the run.
	Stop <-chan struct{}
	// Rate, in batches a second, makes the loop open: batches leave on time whether or not replies have come, and
	// latency counts from when each was due.
	Rate float64
	// Timed records each batch's latency.
	Timed bool
	// Skip is the fraction of the script to start after, so that short runs need not all touch the same keys.
	Skip float64
}

// Result is what a run did. Every reply counted was checked.
type Result struct {
	Operations int
	Elapsed    time.Duration
	Latencies  []time.Duration // sorted
}

// PerSecond is the throughput.
func (r Result) PerSecond() float64 { return float64(r.Operations) / r.Elapsed.Seconds() }

// Quantile returns the latency that the fraction q of batches beat.
func (r Result) Quantile(q float64) time.Duration {
	return r.Latencies[int(q*float64(len(r.Latencies)-1))]
}

const silenceLimit = time.Minute

// Run plays the script, and fails at the first wrong reply.
func Run(script *Script, plan Plan) (Result, error) {
	plan.Threads = max(1, min(plan.Threads, plan.Connections))
	workers := make([]*worker, plan.Threads)
	for i := range workers {
		workers[i] = &worker{script: script, plan: plan, next: i + int(plan.Skip*float64(len(script.ends)))}
		defer workers[i].close()
		if err := workers[i].connect((plan.Connections + i) / plan.Threads); err != nil {
			return Result{}, err
		}
	}
	var (
		group  sync.WaitGroup
		errs   = make([]error, len(workers))
		start  = time.Now()
		result Result
	)
	for i, w := range workers {
		group.Go(func() { errs[i] = w.run(start) })
	}
	group.Wait()
	result.Elapsed = time.Since(start)
	for _, w := range workers {
		result.Operations += w.operations
		result.Latencies = append(result.Latencies, w.latencies...)
	}
	slices.Sort(result.Latencies)
	return result, errors.Join(errs...)
}

// worker is one epoll loop. It plays every Threads-th batch.
type worker struct {
	script *Script
	plan   Plan
	epoll  int
	conns  []*conn
	buffer []byte

	start      time.Time
	next, sent int
	inFlight   int
	ending     bool
	operations int
	latencies  []time.Duration
}

func (w *worker) connect(connections int) (err error) {
	w.buffer = make([]byte, 256<<10)
	if w.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return err
	}
	for i := range connections {
		c, err := dialLoopback(w.plan.Port)
		if err != nil {
			return fmt.Errorf("connecting to port %d: %w", w.plan.Port, err)
		}
		w.conns = append(w.conns, c)
		event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLOUT | unix.EPOLLET, Fd: int32(i)}
		if err := unix.EpollCtl(w.epoll, unix.EPOLL_CTL_ADD, c.fd, &event); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) close() {
	for _, c := range w.conns {
		_ = unix.Close(c.fd)
	}
	_ = unix.Close(w.epoll)
}

func (w *worker) run(start time.Time) error {
	w.start = start
	wait := 0 // an open loop spins: no timer is fine enough
	if w.plan.Rate == 0 {
		wait = 100
		for _, c := range w.conns {
			if err := w.issue(c, time.Since(start)); err != nil {
				return err
			}
		}
	}
	events := make([]unix.EpollEvent, len(w.conns))
	for heard := time.Duration(0); !w.ending || w.inFlight > 0; {
		n, err := unix.EpollWait(w.epoll, events, wait)
		if err != nil && err != unix.EINTR {
			return err
		}
		now := time.Since(start)
		if n > 0 {
			heard = now
		} else if now-heard > silenceLimit {
			return fmt.Errorf("no reply for %v", silenceLimit)
		}
		if err := w.turn(events[:max(n, 0)], now); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) turn(events []unix.EpollEvent, now time.Duration) error {
	select {
	case <-w.plan.Stop:
		w.ending = true
	default:
		w.ending = w.ending || w.plan.Duration > 0 && now >= w.plan.Duration
	}
	for _, event := range events {
		c := w.conns[event.Fd]
		if err := c.flush(); err != nil {
			return err
		}
		if event.Events == unix.EPOLLOUT {
			continue
		}
		if err := w.receive(c); err != nil {
			return err
		}
	}
	return w.issueDue(now)
}

func (w *worker) issueDue(now time.Duration) error {
	for w.plan.Rate > 0 && !w.ending {
		due := time.Duration(float64(w.sent*w.plan.Threads) / w.plan.Rate * float64(time.Second))
		if due > now {
			break
		}
		if err := w.issue(w.conns[w.sent%len(w.conns)], due); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) issue(c *conn, due time.Duration) error {
	once := w.plan.Duration == 0 && w.plan.Stop == nil
	if w.ending = w.ending || once && w.next >= len(w.script.ends); w.ending {
		return nil
	}
	request, reply, operations := w.script.batch(w.next % len(w.script.ends))
	w.next += w.plan.Threads
	w.sent++
	w.inFlight++
	c.inFlight = append(c.inFlight, flight{expected: reply, operations: operations, due: due})
	return c.send(request)
}

func (w *worker) receive(c *conn) error {
	for {
		n, err := unix.Read(c.fd, w.buffer)
		switch {
		case err == unix.EAGAIN:
			return nil
		case err != nil:
			return fmt.Errorf("read: %w", err)
		case n == 0:
			return errors.New("the server closed a connection")
		}
		// A short read has drained the socket, which saves the call that would say so.
		if err := w.check(c, w.buffer[:n]); err != nil || n < len(w.buffer) {
			return err
		}
	}
}

func (w *worker) check(c *conn, got []byte) (err error) {
	for len(got) > 0 {
		if len(c.inFlight) == 0 {
			return fmt.Errorf("a reply to nothing: %.60q", got)
		}
		oldest := &c.inFlight[0]
		if oldest.expected, got, err = w.script.match(oldest.expected, got); err != nil {
			return err
		}
		if len(oldest.expected) > 0 {
			continue
		}
		if err := w.complete(c); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) complete(c *conn) error {
	var now time.Duration
	if w.plan.Timed {
		now = time.Since(w.start)
		w.latencies = append(w.latencies, now-c.inFlight[0].due)
	}
	w.operations += c.inFlight[0].operations
	w.inFlight--
	c.inFlight = slices.Delete(c.inFlight, 0, 1)
	if w.plan.Rate > 0 {
		return nil
	}
	return w.issue(c, now)
}
