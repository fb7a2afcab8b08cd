package managed

import (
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
	m.mu.Unlock()
	await(ctx, control.ReliefWait, m.relieved)

	m.mu.Lock()
	routing := time.Until(m.demotedAt.Add(control.RoutingDelay))
	m.mu.Unlock()
	sleep(ctx, routing)

	m.mu.Lock()
	m.retired = true
	m.mu.Unlock()
	m.Engine.DropClients()
	m.forwarder.Finish()
	await(ctx, lastReplies, func() bool { return m.forwarder.Count() == 0 && m.clients() == 0 })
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
