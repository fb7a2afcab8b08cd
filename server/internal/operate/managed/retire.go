package managed

import (
	"cmp"
	"context"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// lastReplies bounds how long a retiring server waits for its clients' last commands.
const lastReplies = 2 * time.Second

// Retire prepares the server to exit: a primary waits to be relieved, and then every client is closed between commands.
func (m *Manager) Retire(ctx context.Context) {
	m.mu.Lock()
	m.terminating = true
	signalled := time.Now()
	m.mu.Unlock()
	await(ctx, control.ReliefWait, m.relieved)
	sleep(ctx, time.Until(m.unroutedAt(signalled)))

	m.mu.Lock()
	m.retired = true
	m.mu.Unlock()
	m.origin.stopping.Store(true)
	m.Engine.DropClients()
	m.forwarder.Finish()
	await(ctx, lastReplies, func() bool { return m.forwarder.Count() == 0 && m.clients() == 0 })
}

// unroutedAt is when no Service leads here any more.
func (m *Manager) unroutedAt(signalled time.Time) time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	left := m.demotedAt
	if m.role == control.RoleReplica && signalled.After(left) {
		left = signalled
	}
	return left.Add(cmp.Or(time.Duration(m.delay.Load()), control.RoutingDelay))
}

func (m *Manager) relieved() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !m.handover.running() && (m.role != control.RolePrimary || len(m.Node.Status().Replicas) == 0)
}

func (m *Manager) clients() (n int) {
	for _, s := range m.Engine.Sessions() {
		if !s.IsPrimaryLink() {
			n++
		}
	}
	return n
}

func await(ctx context.Context, limit time.Duration, done func() bool) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for !done() && sleep(ctx, pollInterval) {
	}
}
