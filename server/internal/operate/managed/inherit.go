package managed

import (
	"context"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// Inherit implements control.RuntimeSharer.
func (m *Manager) Inherit(_ context.Context, i control.Inheritance) error {
	m.mu.Lock()
	u := m.upstream
	follows := u != nil && u.ctx.Err() == nil && u.peer.BootID == i.From
	if follows {
		u.inheritance = i
	}
	m.mu.Unlock()
	switch {
	case !follows:
		return control.Errorf(control.CodeWrongRole, "this server does not follow the caller")
	case m.hasRevision(u, i.Revision):
		return nil
	}
	return m.fetch(u)
}

// succeed leads in place of the primary that this server has just left, if any, and with what that one passed on.
func (m *Manager) succeed(followed *upstream) {
	// A fetch that ended later would undo what this server's clients do.
	m.runtime.copying.Lock()
	m.runtime.copied.Store(true)
	m.runtime.copying.Unlock()

	var i control.Inheritance
	if followed != nil {
		m.mu.Lock()
		i = followed.inheritance
		m.mu.Unlock()
	}
	if i.Pause > 0 {
		m.Connections.Pause(i.Pause, i.PauseAll)
	}
	if len(i.Subscribers) > 0 {
		m.holdWritesFor(i.Subscribers, i.SubscriberWait)
	}
	m.lead()
	if i.Flush > 0 { // not earlier, as a replica drops one that is due
		m.Memcached.ScheduleFlush(i.Flush)
	}
}

// holdWritesFor pauses writes and expiry until these subscribers are here, so that they miss no message.
func (m *Manager) holdWritesFor(subscribers []int64, limit time.Duration) {
	resume := m.Engine.Pause(false)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.spawn(func() {
		defer resume()
		await(m.ctx, limit, func() bool {
			subscribers = slices.DeleteFunc(subscribers, func(id int64) bool { return m.Engine.Session(id) != nil })
			return len(subscribers) == 0
		})
	})
}
