package managed

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

// takeQuorum gives the node its term before it leads, or before Status shows a new epoch. m.mu is held.
func (m *Manager) takeQuorum(a control.Assignment, newEpoch bool) {
	var next, present control.Quorum
	if a.Quorum != nil {
		next = *a.Quorum
	}
	if m.quorum != nil {
		present = *m.quorum
	}
	if !newEpoch && next.Revision <= present.Revision {
		return
	}
	m.quorum = a.Quorum
	term := replication.Term{Epoch: a.Epoch, Count: next.Count}
	for _, voter := range next.Voters {
		term.Voters = append(term.Voters, string(voter))
	}
	m.Node.SetTerm(term)
}

// reportQuorum is called with m.mu held.
func (m *Manager) reportQuorum(node replication.QuorumStatus) *control.QuorumStatus {
	if m.quorum == nil {
		return nil
	}
	return &control.QuorumStatus{Quorum: *m.quorum, Settled: node.Settled, Present: node.Present}
}

func (m *Manager) reportLog() control.LogStatus {
	log := m.AppendLog.Status()
	report := control.LogStatus{Always: log.Claimed, Loaded: m.origin.fromLog.Load() && m.origin.loaded.Load() != nil}
	switch {
	case !log.On:
	case log.Following:
		report.State = control.LogOn
	default:
		report.State = control.LogStarting
	}
	switch {
	case log.Damage != "":
		report.Trouble, report.Detail = control.LogDamaged, log.Damage
	case log.Failure != "":
		report.Trouble, report.Detail = control.LogFailing, log.Failure
	case log.Slow:
		report.Trouble, report.Detail = control.LogSlow, "the disk does not sync the append-only log in time"
	case log.Cramped != "":
		report.Trouble, report.Detail = control.LogCramped, log.Cramped
	}
	return report
}

func (m *Manager) diskStopsWrites() bool {
	log := m.AppendLog.Status()
	return !m.Engine.IsReplica() && log.Holding && (log.Slow || log.Failure != "" || m.watchdog.paused >= control.StuckAfter)
}
