package managed

import (
	"context"
	"errors"
	"net"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

const (
	renewTimeout = max(control.RenewInterval, time.Second)
	// linkPatience is longer than control.LinkTimeout, so that a link reported as down can still recover.
	linkPatience = 10 * time.Second
)

func (m *Manager) ticket() control.Ticket { return control.Ticket(max(time.Since(m.booted), 1)) }

// serving reports whether this is a primary within its lease. m.mu is held.
func (m *Manager) serving() bool {
	return m.role == control.RolePrimary && (m.lease.Rule == control.LeaseNone || m.ticket() < m.leaseEnd)
}

// extendLease honours a ticket and tells the engine. m.mu is held.
func (m *Manager) extendLease(ticket control.Ticket) {
	if ticket > 0 && ticket <= m.ticket() {
		m.leaseEnd = max(m.leaseEnd, ticket+control.Ticket(m.lease.Duration))
	}
	if m.lease.Rule == control.LeaseNone {
		m.Engine.SetLease(time.Time{})
	} else {
		m.Engine.SetLease(m.booted.Add(time.Duration(m.leaseEnd)))
	}
}

// Renew implements control.Server.
func (m *Manager) Renew(_ context.Context, r control.Renewal) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.role != control.RolePrimary:
		return control.Errorf(control.CodeWrongRole, "this server has the role %s", m.role)
	case r.Epoch != m.epoch:
		return control.Errorf(control.CodeStaleEpoch, "this server is in epoch %d", m.epoch)
	case m.lease.Rule != control.LeaseOtherNodes || r.Replica == "" || r.Node != m.identity.NodeName:
		m.extendLease(r.Ticket)
	}
	return nil
}

// upstream is a replica's assignment. Manager.mu guards it.
type upstream struct {
	peer    control.Peer
	epoch   int64
	heardAt time.Time
	// target is an offset that the primary has reported in this epoch, or -1.
	target int64
	ctx    context.Context
	cancel context.CancelFunc
	mirror mirror
	// inheritance is the last word of a primary that is handing over, kept until the promotion.
	inheritance control.Inheritance
}

// startUpstream begins the lease loop. m.mu is held.
func (m *Manager) startUpstream(peer control.Peer) {
	u := &upstream{peer: peer, epoch: m.epoch, heardAt: time.Now(), target: -1}
	u.ctx, u.cancel = context.WithCancel(m.ctx)
	if m.upstream == nil {
		m.runtime.disown()
	}
	m.upstream = u
	m.startMirror(u)
	m.spawn(func() {
		ticker := time.NewTicker(control.RenewInterval)
		defer ticker.Stop()
		for u.ctx.Err() == nil {
			m.renewOnce(u)
			select {
			case <-ticker.C:
			case <-u.ctx.Done():
			}
		}
	})
}

// leaveUpstream ends the lease loop, if there is one: no ticket read after this is handed back. m.mu is held.
func (m *Manager) leaveUpstream() {
	if m.upstream != nil {
		m.noteProgress(m.Node.Status())
		m.upstream.cancel()
	}
}

func (m *Manager) renewOnce(u *upstream) {
	ctx, cancel := context.WithTimeout(u.ctx, renewTimeout)
	defer cancel()
	status, err := m.peers.Status(ctx, u.peer.ControlAddr)
	if err != nil || status.BootID != u.peer.BootID || status.Epoch != u.epoch || status.Role != control.RolePrimary {
		return
	}
	m.noteRevision(u, status)
	if status.Source != (control.SourceStatus{}) {
		m.Node.ConfirmOffset(status.Offset)
	}
	m.mu.Lock()
	current := u.ctx.Err() == nil
	u.heardAt = time.Now()
	if u.target < 0 {
		u.target = status.Offset
	}
	m.noteProgress(m.Node.Status())
	m.mu.Unlock()
	if current {
		ctx, cancel := context.WithTimeout(u.ctx, renewTimeout)
		defer cancel()
		renewal := control.Renewal{BootID: u.peer.BootID, Epoch: u.epoch, Ticket: status.Ticket, Replica: m.identity.PodName, Node: m.identity.NodeName}
		_, _ = m.peers.Renew(ctx, u.peer.ControlAddr, renewal) // the next round tries again
	}
}

// noteProgress raises the data's epoch once the replica has caught up with its primary. m.mu is held.
func (m *Manager) noteProgress(node replication.Status) {
	u := m.upstream
	if u != nil && u.ctx.Err() == nil && u.target >= 0 && node.Whole && node.Link.State == replication.LinkUp && node.Offset >= u.target {
		m.Node.RaiseEpoch(u.epoch)
	}
}

func (m *Manager) follow(primary control.Peer) {
	m.Node.Follow(replication.Upstream{
		Addr: primary.DataAddr, Cache: m.identity.CacheUID, Token: m.identity.ControlToken,
		Name: m.identity.PodName, Timeout: linkPatience,
	})
}

func (u *upstream) report(link replication.LinkStatus) control.Upstream {
	report := control.Upstream{Primary: u.peer, Silence: time.Since(u.heardAt)}
	report.Link, report.Error = describeLink(link, control.LinkTimeout)
	return report
}

// describeLink counts a link as down once it has been silent for timeout, unless that is 0.
func describeLink(link replication.LinkStatus, timeout time.Duration) (state control.Link, why string) {
	switch {
	case link.State == replication.LinkSyncing:
		return control.LinkSyncing, ""
	case link.State == replication.LinkUp && (timeout == 0 || time.Since(link.HeardAt) <= timeout):
		return control.LinkUp, ""
	case link.State == replication.LinkUp:
		why = "the primary has sent nothing for " + timeout.String()
	case link.Err != nil:
		why = link.Err.Error()
		// Each attempt has its own local port, and a new text is a new write of the cache's status.
		if op, ok := errors.AsType[*net.OpError](link.Err); ok && op.Source != nil {
			why = strings.Replace(why, op.Source.String()+"->", "", 1)
		}
	}
	return control.LinkDown, why
}
