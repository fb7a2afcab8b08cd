//go:build linux

package load

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Plan says how to play a script against a server.
type Plan struct {
	Target
	Connections int
	Threads     int
	// Duration is how long to repeat the script. With 0 and no Stop it is played once.
	Duration time.Duration
	// Stop, once closed, ends the run.
	Stop <-chan struct{}
	// Rate, in batches a second, makes the loop open: batches leave on time whether or not replies have come, and
	// latency counts from when each was due. Those due while the generator itself stalled are left out.
	Rate float64
	// Timed records each batch's latency.
	Timed bool
	// WarmUp is the first part of Duration, whose latencies are left out.
	WarmUp time.Duration
	// First is the batch to start at, so that short runs need not all touch the same keys.
	First int
	// Connected, if set, is called between the last greeting and the first batch.
	Connected func()
}

// Result is what a run did. Every reply counted was checked.
type Result struct {
	Operations int
	Batches    int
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

var errSilent = fmt.Errorf("no reply for %v", silenceLimit)

// Run plays the script, and fails at the first wrong reply.
func Run(script *Script, plan Plan) (Result, error) {
	plan.Threads = max(1, min(plan.Threads, plan.Connections))
	workers := make([]*worker, plan.Threads)
	for i := range workers {
		workers[i] = &worker{script: script, plan: plan, next: i + plan.First}
		defer workers[i].close()
		if err := workers[i].connect((plan.Connections + i) / plan.Threads); err != nil {
			return Result{}, err
		}
	}
	if plan.Connected != nil {
		plan.Connected()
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
		result.Batches += w.sent
		result.Latencies = append(result.Latencies, w.timing.latencies()...)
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
	timing     timing
}

func (w *worker) connect(connections int) (err error) {
	w.buffer = make([]byte, 256<<10)
	w.timing.ignored = append(make([]period, 0, 1024), period{to: w.plan.WarmUp})
	w.timing.samples = make([]sample, 0, int(w.plan.Rate*w.plan.Duration.Seconds())+1024)
	w.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	for i := range connections {
		c, err := dial(w.plan.Target)
		if err != nil {
			return fmt.Errorf("connecting to port %d: %w", w.plan.Port, err)
		}
		w.conns = append(w.conns, c)
		event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLOUT | unix.EPOLLET, Fd: int32(i)}
		if err := unix.EpollCtl(w.epoll, unix.EPOLL_CTL_ADD, c.socket.fd, &event); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) close() {
	for _, c := range w.conns {
		_ = unix.Close(c.socket.fd)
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
		now := w.now()
		if n > 0 {
			heard = now
		} else if now-heard > silenceLimit {
			return errSilent
		}
		if err := w.turn(events[:max(n, 0)], now); err != nil {
			return err
		}
	}
	return nil
}

// now reads the clock. An open loop does so after every system call, and so sees its own stalls.
func (w *worker) now() time.Duration {
	now := time.Since(w.start)
	if w.plan.Rate > 0 {
		w.timing.running(now)
	}
	return now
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
		if err := c.socket.flush(); err != nil {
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
		w.now()
	}
	return nil
}

func (w *worker) issue(c *conn, due time.Duration) error {
	once := w.plan.Duration == 0 && w.plan.Stop == nil
	w.ending = w.ending || once && w.next >= len(w.script.ends)
	if w.ending {
		return nil
	}
	request, reply, operations := w.script.batch(w.next % len(w.script.ends))
	w.next += w.plan.Threads
	w.sent++
	w.inFlight++
	c.inFlight = append(c.inFlight, flight{expected: reply, operations: operations, due: due})
	_, err := c.stream.Write(request)
	return err
}

func (w *worker) receive(c *conn) error {
	for c.socket.drained = false; ; {
		n, err := c.stream.Read(w.buffer)
		switch {
		case err == errDrained:
			return nil
		case err == io.EOF:
			return errors.New("the server closed a connection")
		case err != nil:
			return err
		}
		if err := w.check(c, w.buffer[:n]); err != nil {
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
		oldest.expected, got, err = w.script.match(oldest.expected, got)
		if err != nil {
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
		now = w.now()
		due := c.inFlight[0].due
		w.timing.samples = append(w.timing.samples, sample{due, now - due})
	}
	w.operations += c.inFlight[0].operations
	w.inFlight--
	c.inFlight = slices.Delete(c.inFlight, 0, 1)
	if w.plan.Rate > 0 {
		return nil
	}
	return w.issue(c, now)
}
