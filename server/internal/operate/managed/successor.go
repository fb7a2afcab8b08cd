package managed

import (
	"context"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// maxAnnounced keeps a message with subscribers' ids within the protocol's limit on size.
const maxAnnounced = 50_000

// successor passes the run-time state to the target of one handover.
type successor struct {
	m    *Manager
	peer control.Peer

	shares   bool  // it has control.FeatureRuntimeState; if not, it gets nothing
	revision int64 // what it is known to have, or 0
}

func (s *successor) message() control.Inheritance {
	return control.Inheritance{BootID: s.peer.BootID, From: s.m.bootID, Revision: s.m.runtime.revision.Load()}
}

// update brings the target up to the present revision.
func (s *successor) update(ctx context.Context) error {
	if next := s.message(); s.shares && next.Revision != s.revision {
		return s.send(ctx, next)
	}
	return nil
}

func (s *successor) send(ctx context.Context, i control.Inheritance) error {
	_, err := s.m.peers.Inherit(ctx, s.peer.ControlAddr, i)
	if err == nil {
		s.revision = i.Revision
	}
	return err
}

// finish passes on the timers, and what changed while only writes were paused. The clients have been diverted.
func (s *successor) finish(ctx context.Context, maxPause time.Duration, subscribers []int64) {
	if !s.shares || s.m.Engine.Barrier(func(*exec.Call) {}) != nil {
		return
	}
	last := s.message()
	last.Pause, last.PauseAll = s.m.Connections.TakePause()
	last.Flush = s.m.Memcached.TakeFlush()
	// A subscriber that reads nothing never arrives, and must not use up the whole pause.
	last.Subscribers, last.SubscriberWait = subscribers, maxPause/4
	if last.Revision == s.revision && last.Pause == 0 && last.Flush == 0 && len(subscribers) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, maxPause)
	defer cancel()
	if err := s.send(ctx, last); err != nil {
		s.m.Log.Warn("the target may lack the last changes to scripts, users and settings", "target", s.peer.Pod, "error", err)
	}
}

// movingSubscribers returns the ids of the clients that wait for pushes and follow the primary role.
func (m *Manager) movingSubscribers() (ids []int64) {
	for _, session := range m.Engine.Sessions() {
		if session.NeverIdle.Load() && slices.Contains(m.Engine.Movable, session.Listener) && len(ids) < maxAnnounced {
			ids = append(ids, session.ID)
		}
	}
	return ids
}
