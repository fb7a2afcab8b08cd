// Package cluster makes a server one shard of a cache. It turns the slot map and the slots that the server may serve
// into the rules of the engine's gate, and keeps the links over which PUBLISH reaches the other shards. Who owns
// a slot is decided elsewhere.
//
// It touches the control ports of other shards, and clients that wait on a slot which leaves. It changes no key.
package cluster

import (
	"encoding/json"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/tracking"
	"github.com/dragonflycache/dragonflycache/server/internal/command/channels"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// patience is how long after a change commands wait for a slot that is neither served nor known to be elsewhere.
const patience = 2 * time.Second

// A Router decides, for each slot, whether its commands run, wait or are redirected. A new one serves everything.
type Router struct {
	engine   *engine.Engine
	gate     *cluster.Gate
	channels *channels.Service
	tracking *tracking.Table
	stored   atomic.Pointer[control.Cluster]

	serving sync.Mutex // held throughout a Serve or a Hold; taken before mu

	mu           sync.Mutex // never held while waiting
	told         bool       // Serve has been called
	closed       bool
	served, held control.Slots
	paused       control.Slots // by Hold
	redirected   control.Slots
	redirectedTo int
	elsewhere    control.Slots
	patientUntil time.Time
	impatience   *time.Timer
}

// NewRouter returns the router of an engine that has not started.
func NewRouter(e *engine.Engine, gate *cluster.Gate, channels *channels.Service, tracking *tracking.Table) *Router {
	r := &Router{engine: e, gate: gate, channels: channels, tracking: tracking}
	e.Gate = gate
	gate.SetUsable(control.AllSlots())
	e.Hooks.Import = append(e.Hooks.Import, r.imported)
	return r
}

// Map returns the last that SetMap took, or nil. The caller must not change it.
func (r *Router) Map() *control.Cluster { return r.stored.Load() }

// SetMap says whom to redirect to, and what CLUSTER answers. It ignores a map that is older than the one it has.
// Until Serve is first called, a server with a map serves nothing. It does not wait.
func (r *Router) SetMap(m *control.Cluster) {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.stored.Load()
	if m == nil && old == nil || m != nil && old != nil && m.ID == old.ID && m.Revision < old.Revision {
		return
	}
	r.stored.Store(m)
	if m == nil || old == nil || m.Revision != old.Revision {
		r.bePatient()
	}
	r.publish()
}

// Redirect says where some slots have gone that the map still gives to this shard. It counts only for those that are
// neither served nor held, and replaces the last call. It does not wait.
func (r *Router) Redirect(slots control.Slots, shard int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if slots != r.redirected || shard != r.redirectedTo {
		r.redirected, r.redirectedTo = slots, shard
		r.publish()
	}
}

// Serve makes commands on held slots wait, those on the other owned slots run, and the rest be redirected. While any slot
// is held, so are flushes and the scripts that may touch any key. Once it returns, no command that was admitted
// earlier is running, and no client is blocked on a slot that is not served. Commands on served slots do not wait for it.
func (r *Router) Serve(owned, held control.Slots) error {
	r.serving.Lock()
	defer r.serving.Unlock()
	served := owned.Without(held)
	before, changed := r.change(served, held)
	if !changed {
		return nil
	}
	if before.Without(served).IsZero() {
		return r.engine.Drain(func(*exec.Call) {})
	}
	return r.vacate(control.AllSlots().Without(served), func() {
		r.gate.SetUsable(served)
		r.tracking.Flushed() // nothing here will see those keys change
	})
}

// Hold makes the commands on some slots wait until release, as Serve would, but for a moment after which they are still here.
func (r *Router) Hold(slots control.Slots) (release func(), err error) {
	r.serving.Lock()
	r.pause(slots)
	release = func() {
		r.pause(control.Slots{})
		r.serving.Unlock()
	}
	if err := r.vacate(slots, func() {}); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

func (r *Router) pause(slots control.Slots) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.paused = slots
	r.publish()
}

// vacate is for slots on which the gate admits nothing. It calls done on all threads, once no command is running or blocked on them.
func (r *Router) vacate(slots control.Slots, done func()) error {
	for vacant := false; !vacant; {
		err := r.afterRunning(func(c *exec.Call) {
			vacant = c.Redispatch(func(key []byte) bool { return slots.Has(control.SlotOf(key)) })
			if vacant {
				done()
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// afterRunning runs fn on all threads once the commands that have been admitted are over. Later ones do not wait for those.
func (r *Router) afterRunning(fn func(*exec.Call)) error {
	if err := r.engine.Drain(func(*exec.Call) {}); err != nil {
		return err
	}
	return r.engine.Interpose(fn)
}

// change returns the slots on which commands may still be running.
func (r *Router) change(served, held control.Slots) (before control.Slots, changed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before = r.served
	if !r.told {
		before = control.AllSlots()
	} else if served == r.served && held == r.held {
		return before, false
	}
	r.told, r.served, r.held = true, served, held
	r.gate.SetUsable(before.Union(served))
	r.bePatient()
	r.publish()
	return before, true
}

func (r *Router) bePatient() {
	r.patientUntil = time.Now().Add(patience)
	if r.impatience != nil {
		r.impatience.Stop()
	}
	r.impatience = time.AfterFunc(patience, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.publish()
	})
}

// publish gives the gate its rules, and has the commands that wait look again.
func (r *Router) publish() {
	if r.closed {
		return
	}
	var rules *cluster.Rules
	m := r.stored.Load()
	served := r.served
	if m == nil && !r.told {
		served = control.AllSlots()
	}
	if m != nil || served != control.AllSlots() || !r.paused.IsZero() {
		rules = &cluster.Rules{Served: served.Without(r.paused), Held: r.held.Union(r.paused.Within(served)), Patient: time.Now().Before(r.patientUntil)}
	}
	var elsewhere control.Slots
	if m != nil {
		rules.Layout = cluster.NewLayout(r.corrected(m))
		elsewhere = rules.Layout.Elsewhere().Without(r.held)
	}
	r.gate.SetRules(rules)
	r.engine.SetGated(rules != nil)
	r.engine.ReleaseHeld()
	left := elsewhere.Without(r.elsewhere)
	r.elsewhere = elsewhere
	if !left.IsZero() {
		go r.dismissSubscribers()
	}
}

// corrected is the map with what this server knows before the operator has stored it.
func (r *Router) corrected(stored *control.Cluster) *control.Cluster {
	m := *stored
	m.Shards = slices.Clone(m.Shards)
	give := func(slots control.Slots, to int) {
		for i := range m.Shards {
			m.Shards[i].Slots = m.Shards[i].Slots.Without(slots)
		}
		m.Shards[to].Slots = m.Shards[to].Slots.Union(slots)
	}
	if r.redirectedTo >= 0 && r.redirectedTo < len(m.Shards) {
		give(r.redirected.Within(m.Shards[m.Self].Slots).Without(r.held), r.redirectedTo)
	}
	give(r.served, m.Self)
	return &m
}

// dismissSubscribers ends the subscriptions to shard channels that are elsewhere. That comes
// after the messages and subscriptions that were admitted while they were here.
func (r *Router) dismissSubscribers() {
	_ = r.afterRunning(func(*exec.Call) { // fails only if the server is stopping
		slots := r.slotsElsewhere()
		for _, s := range r.engine.Sessions() {
			r.channels.LeaveSlots(client.Of(s), &slots)
		}
	})
}

func (r *Router) slotsElsewhere() control.Slots {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.elsewhere
}

// imported deals with a subscriber whose slot left while it was between two servers.
func (r *Router) imported(s *exec.Session, _ map[string]json.RawMessage) error {
	slots := r.slotsElsewhere()
	r.channels.LeaveSlots(client.Of(s), &slots)
	return nil
}

// Close comes before the engine's.
func (r *Router) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	if r.impatience != nil {
		r.impatience.Stop()
	}
}
