package managed

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// Status implements control.Server.
func (m *Manager) Status() control.Status {
	usage := m.usage()
	revision, rejected := m.settings.report()
	m.mu.Lock()
	defer m.mu.Unlock()
	loading := m.loadingFile()
	node := m.Node.Status()
	status := control.Status{
		CacheUID: m.identity.CacheUID, Pod: m.identity.PodName, BootID: m.bootID, Ticket: m.ticket(),
		Role: m.role, Epoch: m.epoch, Terminating: m.terminating,
		Loading: loading, Whole: node.Whole && !loading, Offset: node.Offset,
		SettingsRevision: revision, Rejected: rejected, Usage: usage, Features: features,
		Health: m.health(), Snapshot: m.origin.loaded.Load(), Copy: control.CopyID(node.Copy), Log: m.reportLog(),
	}
	switch m.role {
	case control.RolePrimary:
		status.Lease = control.LeaseStatus{Lease: m.lease, Remaining: max(time.Duration(m.leaseEnd-status.Ticket), 0)}
		status.Source, status.Quorum = reportSource(node), m.reportQuorum(node.Quorum)
		status.Slots = m.slots.Status()
	case control.RoleReplica:
		m.noteProgress(node)
		node = m.Node.Status()
		status.Offset = node.Offset
		status.Upstream = m.upstream.report(node.Link)
		if status.Upstream.Link == control.LinkUp && !m.runtime.copied.Load() {
			status.Upstream.Link = control.LinkSyncing // its readers' users may not be here yet
		}
	}
	if cluster := m.Router.Map(); cluster != nil {
		status.ClusterRevision = cluster.Revision
	}
	if m.handover != nil {
		status.Handover = m.handover.status
	}
	status.DataEpoch = node.Epoch
	status.RuntimeRevision = m.runtime.revision.Load()
	return status
}

// loadingFile reports whether the snapshot file is still being read. Any later load is a replica's. m.mu is held.
func (m *Manager) loadingFile() bool {
	m.started = m.started || !m.Snapshots.Loading()
	return !m.started
}

func (m *Manager) usage() control.Usage {
	stats := m.Engine.KeyspaceStats()
	usage := control.Usage{UsedMemory: stats.Used, MaxMemory: m.Config.Current().MaxMemory, Hits: stats.Hits, Misses: stats.Misses}
	for _, db := range stats.DBs {
		usage.Keys += db.Keys
	}
	return usage
}
