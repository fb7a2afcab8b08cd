package managed

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

// source is the outside server that the primary is to follow, if any. Data that this cache has
// written itself is never given up for it, even if a pod missed the cut-over and was then promoted.
func (m *Manager) source() (source control.Source, ok bool) {
	if last := m.settings.last.Load(); last != nil {
		source = last.source
	}
	return source, source.Addr != "" && !m.Node.HasOwnHistory()
}

// lead makes the node the head of the cache: a primary, or the one that follows the source. m.changing is held.
func (m *Manager) lead() {
	if source, ok := m.source(); ok {
		m.Node.Follow(replication.Upstream{
			Addr: source.Addr, User: source.User, Password: source.Password, Name: m.identity.PodName,
			Plain: true, MustFit: true, PasswordSetting: "spec.replicaOf.passwordSecret",
		})
		return
	}
	m.Node.Promote()
	m.Snapshots.SetWhole(true)
}

// applySource carries out a cut-over, or a change of source, and resumes a link that has stopped. A running handover calls it when it ends.
func (m *Manager) applySource() {
	m.changing.Lock()
	defer m.changing.Unlock()
	m.mu.Lock()
	leading := m.role == control.RolePrimary && !m.handover.running()
	m.mu.Unlock()
	if leading {
		m.lead()
	}
}

func reportSource(node replication.Status) (report control.SourceStatus) {
	if node.Replica {
		report.Link, report.Error = describeLink(node.Link, 0)
	}
	return report
}
