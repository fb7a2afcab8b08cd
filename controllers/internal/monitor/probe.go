package monitor

import (
	"context"
	"reflect"
	"sync"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	pollInterval = 250 * time.Millisecond
	// A synced replica is polled less often: nothing urgent starts with it.
	quietInterval = 500 * time.Millisecond
	// After a call its effects are awaited with polls this far apart, doubling.
	hurriedInterval = 15 * time.Millisecond
)

// Heard is what is known of one pod.
type Heard struct {
	// Said is the newest answer, or nil. It was asked for at AskedAt.
	Said    *control.Status
	AskedAt time.Time
	// At is when the last answer came, or else when polling began.
	At time.Time
	// ResumedAt is when this process last found that it had been frozen, and had asked nobody.
	ResumedAt time.Time
	// Err is why the last poll failed, if it did.
	Err error
}

// Silence is for how long the pod has been asked in vain.
func (h Heard) Silence() time.Duration { return min(time.Since(h.At), time.Since(h.ResumedAt)) }

// Probe polls one pod.
type Probe struct {
	Target
	ctx    context.Context
	stop   context.CancelFunc
	hooks  Hooks
	client *control.Client
	hurry  chan struct{}

	mu       sync.Mutex
	heard    Heard
	polledAt time.Time // when the last poll ended
	calling  map[string]bool
}

// Heard returns what is known now.
func (p *Probe) Heard() Heard {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard
}

// Request is a call to a pod. A status without a boot id means that it chose not to call.
type Request func(ctx context.Context, client *control.Client, addr string) (control.Status, error)

// Call makes a request in the background, unless one of that name is still under way.
func (p *Probe) Call(name string, timeout time.Duration, request Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.calling[name] {
		return
	}
	p.calling[name] = true
	go func() {
		changed, err := p.ask(timeout, request)
		if err != nil && p.ctx.Err() == nil {
			log.FromContext(p.ctx).Info("A control call failed", "cache", p.Cache, "pod", p.Pod, "call", name, "error", err.Error())
		}
		p.mu.Lock()
		delete(p.calling, name)
		p.mu.Unlock()
		if changed {
			p.hooks.Changed(p.Cache)
			select {
			case p.hurry <- struct{}{}:
			default:
			}
		}
	}()
}

// Ask makes a request and waits for it.
func (p *Probe) Ask(timeout time.Duration, request Request) error {
	changed, err := p.ask(timeout, request)
	if changed {
		p.hooks.Changed(p.Cache)
	}
	return err
}

func (p *Probe) run() {
	for wait := hurriedInterval; ; {
		usual := p.poll()
		select {
		case <-p.ctx.Done():
			return
		case <-p.hurry:
			wait = hurriedInterval
		case <-time.After(min(wait, usual)):
			wait = min(2*wait, quietInterval)
		}
	}
}

// poll asks for the status, and returns how long to wait before asking again.
func (p *Probe) poll() time.Duration {
	changed, err := p.ask(p.Timeout, func(ctx context.Context, client *control.Client, addr string) (control.Status, error) {
		return client.Status(ctx, addr)
	})
	p.mu.Lock()
	changed = changed || (err == nil) != (p.heard.Err == nil)
	p.heard.Err = err
	p.notePollEnd(time.Now())
	said := p.heard.Said
	p.mu.Unlock()
	if changed {
		p.hooks.Changed(p.Cache)
	}
	if err != nil {
		return pollInterval
	}
	p.hooks.Answered(p, said)
	if upstream := said.Upstream; upstream.Link == control.LinkUp && upstream.Silence < quietInterval {
		return quietInterval
	}
	return pollInterval
}

// notePollEnd notices a gap between polls that a wait and a time-out cannot explain. p.mu is held.
func (p *Probe) notePollEnd(now time.Time) {
	if !p.polledAt.IsZero() && now.Sub(p.polledAt) > p.Timeout+quietInterval+pollInterval {
		p.heard.ResumedAt = now
	}
	p.polledAt = now
}

func (p *Probe) ask(timeout time.Duration, request Request) (changed bool, err error) {
	ctx, cancel := context.WithTimeout(p.ctx, timeout)
	defer cancel()
	askedAt := time.Now()
	said, err := request(ctx, p.client, p.Addr)
	if err != nil || said.BootID == "" {
		return false, err
	}
	if said.Pod != p.Pod {
		return false, control.Errorf(control.CodeWrongBoot, "%s now leads to %s", p.Addr, said.Pod)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	last := p.heard.Said
	if last != nil && (said.BootID == last.BootID && said.Ticket < last.Ticket || said.BootID != last.BootID && askedAt.Before(p.heard.AskedAt)) {
		return false, nil // A newer answer has overtaken it.
	}
	p.heard.Said, p.heard.AskedAt, p.heard.At = &said, askedAt, time.Now()
	return last == nil || !reflect.DeepEqual(state(*last), state(said)), nil
}

// state drops what changes all the time in a healthy server.
func state(s control.Status) control.Status {
	s.Ticket, s.Offset, s.Upstream.Silence, s.Upstream.Error = 0, 0, 0, ""
	s.Usage, s.Lease.Remaining = control.Usage{}, min(s.Lease.Remaining, 1)
	s.Health.For, s.Health.OperatorSilence = 0, 0
	if s.Slots != nil {
		s.Slots = new(*s.Slots)
		s.Slots.Move.Percent = 0
	}
	return s
}
