package topology

import (
	"fmt"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// write is one record of the stream, and through prev all the data before it.
type write struct {
	prev   *write
	offset int64
	// epoch is that of the last epoch record up to here.
	epoch int64
}

func (w *write) next(epoch int64) *write {
	if w != nil {
		epoch = max(epoch, w.epoch)
	}
	return &write{w, w.position() + 1, epoch}
}

// at returns the data as it was at an earlier offset.
func (w *write) at(offset int64) *write {
	for w.position() > offset {
		w = w.prev
	}
	return w
}

func (w *write) position() int64 {
	if w == nil {
		return 0
	}
	return w.offset
}

func (w *write) contains(other *write) bool { return w.at(other.position()) == other }

// server models one process that keeps the contract of package control.
type server struct {
	w       *world
	node    string
	dead    bool
	state   control.Status
	data    *write
	bootAt  time.Duration
	leaseTo time.Duration
	// stuckAt is when a script that never ends began, or 0.
	stuckAt time.Duration

	heardAt, renewAt, syncedAt, termAt, demotedAt time.Duration

	handover *control.Handover
	paused   bool
	deadline time.Duration

	voting
	appendLog
}

func (w *world) boot(pod, node string) *server {
	w.serial++
	s := &server{w: w, node: node, bootAt: w.now - 1, demotedAt: -time.Hour}
	s.state = control.Status{Pod: pod, BootID: fmt.Sprint("boot", w.serial), Role: control.RoleNone, SettingsRevision: "1"}
	s.state.Features = []control.Feature{control.FeatureSyncReplicas, control.FeatureAppendLog}
	s.renameCopy()
	s.load()
	w.servers[s.state.BootID] = s
	w.running = append(w.running, s)
	return s
}

func (s *server) status() *control.Status {
	status := s.state
	status.Ticket, status.Offset = control.Ticket(s.w.now-s.bootAt), s.data.position()
	status.Lease.Remaining = max(0, s.leaseTo-s.w.now)
	status.Upstream.Silence = s.w.now - s.heardAt
	if s.state.Role == control.RolePrimary && s.quorum != nil {
		status.Quorum = &control.QuorumStatus{Quorum: *s.quorum, Settled: s.settled}
	}
	if s.stuckAt != 0 {
		status.Health = control.Health{Obstacle: control.ObstacleScript, For: s.w.now - s.stuckAt}
	}
	return &status
}

func (s *server) serving() bool {
	return !s.dead && s.state.Role == control.RolePrimary && (s.state.Lease.Rule == control.LeaseNone || s.leaseTo > s.w.now)
}

func (s *server) extend(ticket control.Ticket) {
	s.leaseTo = max(s.leaseTo, s.bootAt+time.Duration(ticket)+s.state.Lease.Duration)
}

func (s *server) assign(a control.Assignment) {
	state := &s.state
	differs := state.Role != control.RoleNone && (state.Role != a.Role || state.Upstream.Primary.BootID != a.Primary.BootID)
	if a.BootID != state.BootID || a.Epoch < state.Epoch || a.Epoch == state.Epoch && differs || s.handover != nil || s.stuckAt != 0 {
		return
	}
	switch {
	case a.Role == control.RoleReplica:
		s.follow(a.Primary)
	case a.Epoch == state.Epoch && state.Role == control.RolePrimary:
		state.Lease.Rule = max(state.Lease.Rule, a.Lease.Rule)
		s.extend(a.Ticket)
		if a.Quorum != nil && (s.quorum == nil || a.Quorum.Revision > s.quorum.Revision) {
			s.takeQuorum(a.Quorum)
		}
	default:
		if !state.Whole && state.Log.Trouble != control.LogDamaged {
			s.data = nil
		}
		if state.Role != control.RolePrimary {
			s.voting = voting{shown: s.data, acks: map[control.CopyID]*write{}}
		}
		state.Epoch, state.Log.Trouble = a.Epoch, ""
		s.takeQuorum(a.Quorum)
		s.w.logf("%s is primary in epoch %d with %+v", state.Pod, a.Epoch, a.Lease)
		state.Lease.Lease, state.Upstream, state.Whole, state.DataEpoch, s.leaseTo = a.Lease, control.Upstream{}, true, a.Epoch, 0
		s.extend(a.Ticket)
	}
	state.Role, state.Epoch, state.Snapshot, state.Log.Loaded = a.Role, a.Epoch, nil, false
}

func (s *server) follow(primary control.Peer) {
	if s.state.Upstream.Primary.BootID != primary.BootID {
		s.state.Upstream, s.heardAt = control.Upstream{Primary: primary, Link: control.LinkDown}, s.w.now
	}
}

func (s *server) fence(f control.Fence) {
	// A stuck server is modelled at its worst: it does not even give up its lease.
	if f.BootID == s.state.BootID && f.Epoch > s.state.Epoch && s.stuckAt == 0 {
		s.endHandover(control.HandoverAborted)
		s.state.Role, s.state.Epoch, s.state.Upstream = control.RoleNone, f.Epoch, control.Upstream{}
	}
}

func (s *server) renew(r control.Renewal) {
	ignored := s.state.Lease.Rule == control.LeaseOtherNodes && r.Node == s.node
	if r.BootID == s.state.BootID && s.state.Role == control.RolePrimary && r.Epoch == s.state.Epoch && !ignored {
		s.extend(r.Ticket)
	}
}

func (s *server) beginHandover(h control.Handover) {
	fresh := h.Epoch > s.state.Epoch && h.Epoch > s.state.Handover.Epoch
	if h.BootID == s.state.BootID && fresh && s.state.Role == control.RolePrimary && s.handover == nil {
		s.handover, s.deadline = &h, s.w.now+h.CatchUp
		s.state.Handover = control.HandoverStatus{Epoch: h.Epoch, State: control.HandoverRunning}
	}
}

func (s *server) endHandover(outcome control.HandoverState) {
	if s.handover != nil {
		s.state.Handover.State, s.handover, s.paused = outcome, nil, false
	}
}

func (s *server) tick() {
	if s.stuckAt != 0 {
		s.dead = s.state.Terminating && s.w.now-s.termAt > 3*time.Second
		return
	}
	if s.serving() && !s.paused && s.hasVoters() && s.w.chance(0.3) {
		s.data = s.data.next(0)
		s.written = s.data
	}
	s.keepLog()
	if s.state.Role == control.RolePrimary {
		s.reply()
	}
	if s.handover != nil {
		s.advanceHandover()
	}
	if s.state.Role == control.RoleReplica {
		primary := s.w.servers[s.state.Upstream.Primary.BootID]
		s.replicate(primary)
		s.renewLease(primary)
	}
	if s.w.bugs.renewsWithoutRole && s.state.Epoch == 0 {
		s.renewForAnyone()
	}
	if s.state.Terminating && !s.awaitsRelief() && s.w.now > s.unroutedAt() {
		s.dead = true
		s.saveAtStop()
	}
}

func (s *server) unroutedAt() time.Duration {
	if s.state.Role == control.RoleReplica {
		return max(s.demotedAt, s.termAt) + control.RoutingDelay
	}
	return s.demotedAt + control.RoutingDelay
}

func (s *server) reaches(other *server) bool { return !other.dead && s.w.connected(s.node, other.node) }

func (s *server) awaitsRelief() bool {
	for _, other := range s.w.running {
		connected := other.state.Upstream.Primary.BootID == s.state.BootID && s.reaches(other)
		if connected && s.state.Role == control.RolePrimary && s.w.now-s.termAt < control.ReliefWait {
			return true
		}
	}
	return false
}

func (s *server) advanceHandover() {
	h := s.handover
	target := s.w.servers[h.Target.BootID]
	linked := s.reaches(target) && target.state.Upstream.Primary.BootID == s.state.BootID && target.state.Upstream.Link == control.LinkUp
	switch {
	case s.w.now > s.deadline:
		s.endHandover(control.HandoverAborted)
	case linked && !s.paused && target.state.Log.State != control.LogStarting:
		s.paused, s.deadline = true, s.w.now+h.MaxPause
	case linked && s.paused && target.data == s.data && s.shown.contains(s.written):
		promotion := control.Assignment{BootID: h.Target.BootID, Epoch: h.Epoch, Role: control.RolePrimary, Lease: h.Lease, Quorum: h.Quorum, Ticket: target.status().Ticket}
		s.state.Role, s.state.Epoch, s.demotedAt = control.RoleReplica, h.Epoch, s.w.now
		s.follow(h.Target)
		s.endHandover(control.HandoverDone)
		s.w.send(s.node, target, func() { target.assign(promotion) }, nil)
	}
}

func (s *server) replicate(primary *server) {
	link := &s.state.Upstream.Link
	switch {
	case !s.reaches(primary) || primary.state.Role != control.RolePrimary:
		*link = control.LinkDown
	case *link == control.LinkDown && s.state.Whole && primary.data.contains(s.data):
		*link = control.LinkUp
	case *link == control.LinkDown:
		*link, s.state.Whole, s.data, s.syncedAt = control.LinkSyncing, false, nil, s.w.now+s.w.upTo(time.Second)
		s.renameCopy()
		s.restartLog()
	case *link == control.LinkSyncing && s.w.now < s.syncedAt, *link == control.LinkUp && s.w.chance(0.5):
		// The replica lags.
	case *link == control.LinkUp && primary.count() > 0 && s.w.chance(0.5):
		s.data = primary.data.at(s.data.position() + 1)
		s.state.DataEpoch = max(s.state.DataEpoch, s.data.epoch)
	default:
		*link, s.state.Whole, s.data, s.state.DataEpoch = control.LinkUp, true, primary.data, min(s.state.Epoch, primary.state.Epoch)
		if s.data != nil {
			s.state.DataEpoch = max(s.state.DataEpoch, s.data.epoch)
		}
		s.state.Log.Trouble = ""
	}
	s.keepLog()
	if *link == control.LinkUp && s.mayAcknowledge() {
		primary.acks[s.state.Copy] = s.data
	}
}

func (s *server) renewLease(primary *server) {
	if s.w.now < s.renewAt {
		return
	}
	s.renewAt = s.w.now + control.RenewInterval
	s.w.send(s.node, primary, func() {}, func(said *control.Status) {
		if s.dead || said == nil || said.Role != control.RolePrimary || said.Epoch != s.state.Epoch || said.BootID != s.state.Upstream.Primary.BootID {
			return
		}
		s.heardAt = s.w.now
		renewal := control.Renewal{BootID: said.BootID, Epoch: said.Epoch, Ticket: said.Ticket, Node: s.node}
		s.w.send(s.node, primary, func() { primary.renew(renewal) }, nil)
	})
}

// renewForAnyone is what a new pod would have to do to keep a primary serving with no operator. It
// cannot know of a failover that is under way, or that has ended.
func (s *server) renewForAnyone() {
	for _, primary := range s.w.running {
		if s.reaches(primary) {
			primary.renew(control.Renewal{BootID: primary.state.BootID, Epoch: primary.state.Epoch, Ticket: primary.status().Ticket, Node: s.node})
		}
	}
}
