package managed

import (
	"bytes"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

const (
	watchInterval = 250 * time.Millisecond
	// pingInterval keeps an idle server's threads asleep most of the time.
	pingInterval = time.Second
	// fullLinger keeps a cache that hovers at its limit from changing its status with every write.
	fullLinger = 3 * time.Second
)

// LongScripts are the scripts and functions that have outlasted their first slice.
type LongScripts interface {
	// Longest returns how long the oldest has run, and whether other clients get BUSY.
	Longest() (elapsed time.Duration, busy bool)
	// Interrupt kills those that have not written, and ends any MIGRATE.
	Interrupt()
}

// watchdog notices what stops clients while the control port still answers. It measures time by
// counting its own rounds, so that a process that was frozen does not wake up looking stuck.
type watchdog struct {
	scripts    LongScripts
	pinging    atomic.Bool
	fencing    atomic.Bool
	operatorAt atomic.Int64 // the ticket of the operator's last call

	// Only the watchdog's goroutine uses these.
	sincePing, paused, fullFor time.Duration
	served                     bool
	lapsedAt                   control.Ticket

	mu     sync.Mutex
	health control.Health
}

// Watch prepares the health reports, before the engine starts. Call start once it runs.
func (m *Manager) Watch(scripts LongScripts) (start func()) {
	m.watchdog.scripts = scripts
	m.Snapshots.OnLoad(m.origin.noteLoad)
	m.Snapshots.Annotate(func(notes snapshot.Notes, _ int) { m.origin.annotate(notes, m.bootID) })
	return m.startWatchdog
}

func (m *Manager) startWatchdog() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.spawn(func() {
		for sleep(m.ctx, watchInterval) {
			if m.watchdog.fencing.Load() {
				m.watchdog.scripts.Interrupt()
			}
			m.watchClients()
			m.watchLease()
		}
	})
}

func (m *Manager) watchClients() {
	w := &m.watchdog
	obstacle, lasted := m.findObstacle()
	w.mu.Lock()
	before := w.health.Obstacle
	w.health.Obstacle, w.health.For = obstacle, lasted
	w.mu.Unlock()
	switch obstacle {
	case before:
	case "":
		m.Log.Info("clients can work again", "obstacle", before)
	default:
		m.Log.Warn("clients cannot work", "obstacle", obstacle)
	}
}

func (m *Manager) findObstacle() (control.Obstacle, time.Duration) {
	w, e := &m.watchdog, m.Engine
	silent := m.pingThreads()
	w.paused += watchInterval
	if !e.Paused() {
		w.paused = 0
	}
	w.fullFor = max(w.fullFor-watchInterval, 0)
	if e.Budget.Refuses() {
		w.fullFor = fullLinger
	}
	switch running, busy := w.scripts.Longest(); {
	case busy || running >= control.StuckAfter:
		return control.ObstacleScript, running
	case silent >= control.StuckAfter:
		return control.ObstacleThread, silent
	case m.diskStopsWrites():
		return control.ObstacleDisk, 0
	case w.paused >= control.StuckAfter:
		return control.ObstaclePause, 0
	case e.IsReplica(): // it takes no writes in any case
		w.fullFor = 0
	case e.Mode()&(modes.LackingReplicas|modes.Refusing) != 0:
		return control.ObstacleReplicas, 0
	case w.fullFor > 0:
		return control.ObstacleMemory, 0
	}
	return "", 0
}

// pingThreads returns for how long the last ping has gone unanswered, and sends the next when it is due.
func (m *Manager) pingThreads() (silent time.Duration) {
	w := &m.watchdog
	w.sincePing += watchInterval
	if w.pinging.Load() {
		return w.sincePing
	}
	if w.sincePing >= pingInterval {
		w.sincePing = 0
		w.pinging.Store(true)
		go func() { // Close must not wait for a thread that is stuck
			m.Engine.Ping()
			w.pinging.Store(false)
		}()
	}
	return 0
}

// watchLease says in the log why a primary stops serving, since the operator that would say so may be gone.
func (m *Manager) watchLease() {
	w := &m.watchdog
	m.mu.Lock()
	primary := m.role == control.RolePrimary && m.lease.Duration > 0
	serving, leaseEnd := m.serving(), m.leaseEnd
	m.mu.Unlock()
	switch {
	case !primary:
		w.lapsedAt = 0
	case !serving && w.served:
		w.lapsedAt = leaseEnd
		m.Log.Error("stopped serving: neither a replica nor the operator has renewed the lease; "+
			"start the operator, or mend the network to it or to a replica", "operator_silent_for", m.operatorSilence().Round(time.Second))
	case serving && w.lapsedAt != 0:
		lapse := control.Lapse{Began: w.lapsedAt, Ended: m.ticket()}
		w.lapsedAt = 0
		w.mu.Lock()
		w.health.LastLapse = lapse
		w.mu.Unlock()
		m.Log.Info("serving again: the lease is renewed", "after", time.Duration(lapse.Ended-lapse.Began).Round(time.Millisecond))
	}
	w.served = serving
}

// NoteOperator wraps the control port's handler, to record when the operator last called.
func (m *Manager) NoteOperator(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.UserAgent() == control.OperatorAgent {
			m.watchdog.operatorAt.Store(int64(m.ticket()))
		}
		next.ServeHTTP(w, r)
	})
}

func (m *Manager) operatorSilence() time.Duration {
	return time.Duration(int64(m.ticket()) - m.watchdog.operatorAt.Load())
}

func (m *Manager) health() control.Health {
	m.watchdog.mu.Lock()
	defer m.watchdog.mu.Unlock()
	health := m.watchdog.health
	health.OperatorSilence = m.operatorSilence()
	return health
}

// LeaseLapsed reports whether this is a primary that has lost its lease. It does not block.
func (m *Manager) LeaseLapsed() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.role == control.RolePrimary && !m.serving()
}

// endsStuckScript reports whether a SHUTDOWN is the one that the BUSY and UNKILLABLE errors advise.
func (m *Manager) endsStuckScript(args [][]byte) bool {
	_, busy := m.watchdog.scripts.Longest()
	return busy && slices.ContainsFunc(args, func(arg []byte) bool { return bytes.EqualFold(arg, []byte("nosave")) })
}
