package managed

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

const fetchTimeout = 10 * time.Second

// mirror is a replica's progress in copying one primary's run-time state.
type mirror struct {
	last  atomic.Pointer[fetched]
	stale chan struct{} // the lease loop has seen a change
}

// fetched says what the last fetch saw: the primary's revision, and the count of edits here. An edit
// here calls for another fetch, as the spec may have given up a name that the primary's clients use.
type fetched struct{ revision, edits int64 }

// RuntimeState implements control.RuntimeSharer.
func (m *Manager) RuntimeState(_ context.Context, request control.RuntimeRequest) (control.RuntimeState, error) {
	m.mu.Lock()
	role := m.role
	m.mu.Unlock()
	if role != control.RolePrimary {
		return control.RuntimeState{}, control.Errorf(control.CodeWrongRole, "this server has the role %s", role)
	}
	held := make(map[string]bool, len(request.Scripts))
	for _, sha := range request.Scripts {
		held[sha] = true
	}
	state := m.runtime.export(func(sha string) bool { return !held[sha] })
	state.BootID = m.bootID
	return state, nil
}

// startMirror fetches on a goroutine of its own, so that compiling scripts delays no renewal. m.mu is held.
func (m *Manager) startMirror(u *upstream) {
	u.mirror.stale = make(chan struct{}, 1)
	m.spawn(func() {
		for failing := false; ; {
			select {
			case <-u.ctx.Done():
				return
			case <-u.mirror.stale:
			}
			err := m.fetch(u)
			if err != nil && !failing && u.ctx.Err() == nil && control.CodeOf(err) != control.CodeWrongRole {
				m.Log.Warn("could not fetch the primary's scripts, users and settings; trying again", "error", err)
			}
			failing = err != nil
		}
	})
}

// noteRevision takes each status that the lease loop reads. It waits for no other server.
func (m *Manager) noteRevision(u *upstream, primary control.Status) {
	switch {
	case !primary.Supports(control.FeatureRuntimeState):
		m.runtime.startAfresh()
	case !m.hasRevision(u, primary.RuntimeRevision):
		notify(u.mirror.stale)
	}
}

func (m *Manager) hasRevision(u *upstream, revision int64) bool {
	last := u.mirror.last.Load()
	return last != nil && *last == fetched{revision, m.runtime.edits.Load()}
}

// fetch copies the primary's state. It applies nothing once this server has left that primary.
func (m *Manager) fetch(u *upstream) error {
	m.runtime.copying.Lock()
	defer m.runtime.copying.Unlock()
	var held []string
	for _, listed := range m.Scripts.List() {
		held = append(held, listed.SHA)
	}
	err := m.fetchAllBut(u, held)
	if errors.Is(err, errScriptMissing) { // this server's own clients evicted it meanwhile
		err = m.fetchAllBut(u, nil)
	}
	return err
}

func (m *Manager) fetchAllBut(u *upstream, scripts []string) error {
	ctx, cancel := context.WithTimeout(u.ctx, fetchTimeout)
	defer cancel()
	edits := m.runtime.edits.Load()
	state, err := m.peers.RuntimeState(ctx, u.peer.ControlAddr, control.RuntimeRequest{BootID: u.peer.BootID, Scripts: scripts})
	if err != nil {
		return err
	}
	if err := m.runtime.apply(state); err != nil {
		return err
	}
	u.mirror.last.Store(&fetched{state.Revision, edits})
	m.runtime.copied.Store(true)
	return nil
}

// notify wakes the reader of a channel of capacity 1, without waiting.
func notify(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
