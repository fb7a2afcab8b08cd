package managed

import (
	"context"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// Assign implements control.Server.
func (m *Manager) Assign(_ context.Context, a control.Assignment) error {
	if err := m.checkAssignment(a); err != nil { // spares waiting for a handover only to be refused
		return err
	}
	m.changing.Lock()
	defer m.changing.Unlock()
	if err := m.checkAssignment(a); err != nil {
		return err
	}
	m.origin.noteRole()
	if a.Role == control.RolePrimary {
		m.becomePrimary(a)
		return nil
	}
	m.mu.Lock()
	role := m.role
	same := role == control.RoleReplica && m.upstream.peer == a.Primary
	repeat := same && m.epoch == a.Epoch
	m.mu.Unlock()
	if role == control.RolePrimary {
		m.standDown(a.Epoch)
	} else if !same {
		m.Node.Detach() // the same address may now be another process
	}
	if !repeat {
		m.becomeReplica(a.Epoch, a.Primary)
	}
	m.follow(a.Primary)
	return nil
}

func (m *Manager) checkAssignment(a control.Assignment) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	conflicts := m.role != control.RoleNone && (a.Role != m.role || m.role == control.RoleReplica && a.Primary.BootID != m.upstream.peer.BootID)
	switch {
	case a.Epoch < m.epoch || a.Epoch == m.epoch && conflicts:
		return control.Errorf(control.CodeStaleEpoch, "this server has the role %s in epoch %d", m.role, m.epoch)
	case m.loadingFile():
		return control.Errorf(control.CodeBusy, "a snapshot is loading")
	case m.handover.running():
		return control.Errorf(control.CodeBusy, "a handover is running")
	}
	return nil
}

func (m *Manager) becomePrimary(a control.Assignment) {
	m.mu.Lock()
	wasPrimary, followed := m.role == control.RolePrimary, m.upstream
	if wasPrimary && m.epoch == a.Epoch {
		m.lease.Rule = max(m.lease.Rule, a.Lease.Rule)
	} else {
		m.lease, m.leaseEnd = a.Lease, 0
		m.leaveUpstream()
	}
	m.takeQuorum(a, !wasPrimary || m.epoch != a.Epoch)
	m.epoch = a.Epoch
	m.extendLease(a.Ticket)
	m.mu.Unlock()

	if wasPrimary {
		m.succeed(followed)
	} else {
		m.slots.Lead(a, func() { m.succeed(followed) })
	}
	m.Node.SetEpoch(a.Epoch)
	m.Engine.Divert(nil)

	m.mu.Lock()
	defer m.mu.Unlock()
	m.role, m.upstream = control.RolePrimary, nil
	if !wasPrimary {
		m.Log.Info("now the primary", "epoch", a.Epoch)
	}
}

// becomeReplica takes the role and starts the lease loop. The node has stopped being a primary.
func (m *Manager) becomeReplica(epoch int64, primary control.Peer) {
	m.Engine.Divert(m.forwarder.Take)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.leaveUpstream()
	m.role, m.epoch = control.RoleReplica, epoch
	m.startUpstream(primary)
	m.Engine.SetLease(time.Time{})
	m.Log.Info("now a replica", "epoch", epoch, "primary", primary.Pod)
}

// Fence implements control.Server.
func (m *Manager) Fence(_ context.Context, f control.Fence) error {
	m.mu.Lock()
	if f.Epoch > m.epoch && m.handover.running() {
		m.handover.cancel(errFenced)
	}
	m.mu.Unlock()
	m.changing.Lock()
	defer m.changing.Unlock()
	m.mu.Lock()
	newer := f.Epoch > m.epoch
	m.mu.Unlock()
	if newer {
		m.standDown(f.Epoch)
		m.Log.Info("fenced", "epoch", f.Epoch)
	}
	return nil
}

// standDown takes an epoch with no role. Status shows that only once the offset is final.
func (m *Manager) standDown(epoch int64) {
	m.mu.Lock()
	m.leaveUpstream()
	m.lease, m.leaseEnd = control.Lease{Rule: control.LeaseAnyReplica}, 0 // of no duration, so no renewal revives it
	m.Engine.SetLease(m.booted)
	loading := m.loadingFile()
	m.mu.Unlock()

	m.Engine.Divert(m.forwarder.Take)
	if !loading {
		m.watchdog.fencing.Store(true) // a script that does not end would hold up the failover
		m.Node.Detach()
		m.slots.Follow()
		m.watchdog.fencing.Store(false)
	}

	m.mu.Lock()
	if m.role == control.RolePrimary {
		m.demotedAt = time.Now()
	}
	m.role, m.epoch, m.upstream = control.RoleNone, epoch, nil
	m.mu.Unlock()
	m.forwarder.Drop()
}
