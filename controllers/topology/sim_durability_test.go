package topology

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// voting is a model primary's account of its voters.
type voting struct {
	quorum *control.Quorum
	acks   map[control.CopyID]*write
	// written is the last write of a client, and shown the last that a client may have seen.
	written, shown *write
	// taken is the data when the quorum was.
	taken   *write
	settled bool
	// wasAsynchronous lasts from a count of 0 until a higher one has settled.
	wasAsynchronous bool
}

// appendLog is a model server's log.
type appendLog struct {
	fsync v1alpha1.AppendFsync
	// basedAt is when the log has its base, and flushAt when it is next synced.
	basedAt, flushAt time.Duration
}

// volume is what outlasts a pod.
type volume struct {
	data         *write
	dataEpoch    int64
	log, damaged bool
	lastOf       string
	// copy is set if the log proves that nothing is missing.
	copy control.CopyID
}

func (s *server) renameCopy() {
	s.w.serial++
	s.state.Copy = control.CopyID(fmt.Sprint("copy", s.w.serial))
}

func (s *server) count() int { return cmp.Or(s.quorum, &control.Quorum{}).Count }

func (s *server) takeQuorum(quorum *control.Quorum) {
	s.quorum, s.settled = quorum, false
	if s.count() > 0 {
		s.data = s.data.next(s.state.Epoch)
	}
	s.taken = s.data
}

// hasVoters is as lax as the contract allows: a voter that has gone may still seem present.
func (s *server) hasVoters() bool { return s.count() == 0 || len(s.quorum.Voters) >= s.count() }

// reply shows clients whatever has become safe.
func (s *server) reply() {
	safe := s.data
	if s.count() > 0 {
		var acks []*write
		for _, voter := range s.quorum.Voters {
			if ack, ok := s.acks[voter]; ok {
				acks = append(acks, ack)
			}
		}
		slices.SortFunc(acks, func(a, b *write) int { return cmp.Compare(b.position(), a.position()) })
		safe = nil
		if len(acks) >= s.count() {
			safe = acks[s.count()-1]
		}
	}
	s.settled = s.settled || safe.position() >= s.taken.position()
	if !s.serving() {
		return
	}
	if s.mayAcknowledge() && s.written.position() > s.shown.position() && safe.position() > s.shown.position() {
		s.shown = s.written.at(safe.position())
		s.w.acknowledge(s.shown)
	}
	s.w.show(s)
}

func (s *server) mayAcknowledge() bool {
	return s.fsync != v1alpha1.AppendFsyncAlways || s.state.Log.Always
}

func (s *server) configureLog(fsync v1alpha1.AppendFsync) {
	loaded := s.state.Log.Loaded && s.state.Whole
	switch {
	case fsync == "":
		s.state.Log.State = ""
	case s.fsync == "" && loaded:
		s.state.Log.State = control.LogOn
	case s.fsync == "":
		s.state.Log.State, s.basedAt = control.LogStarting, s.w.now+s.w.upTo(time.Second)
	}
	s.fsync = fsync
	s.keepLog()
}

func (s *server) restartLog() {
	if s.fsync != "" {
		s.state.Log.State, s.basedAt = control.LogStarting, s.syncedAt+s.w.upTo(time.Second)
	}
}

func (s *server) keepLog() {
	log := &s.state.Log
	if log.State == control.LogStarting && s.state.Whole && s.w.now >= s.basedAt {
		log.State = control.LogOn
	}
	log.Always = log.State == control.LogOn && s.fsync == v1alpha1.AppendFsyncAlways
	if s.state.Role == control.RoleNone {
		return
	}
	if stored := s.w.volumes[s.state.Pod]; stored != nil && stored.copy == s.state.Copy && !s.w.bugs.keepsCopyID {
		stored.copy = ""
	}
	if log.Always || log.State == control.LogOn && s.w.now >= s.flushAt {
		s.flushAt = s.w.now + time.Second
		s.save(log.Always || s.w.bugs.keepsCopyID)
	}
}

func (s *server) save(complete bool) *volume {
	saved := &volume{data: s.data, dataEpoch: s.state.DataEpoch, log: s.state.Log.State == control.LogOn}
	if complete && saved.log {
		saved.copy = s.state.Copy
	}
	s.w.volumes[s.state.Pod] = saved
	return saved
}

func (s *server) saveAtStop() {
	if s.w.api.spec.Persistence != nil && s.state.Whole {
		s.save(true).lastOf = cmp.Or(s.state.Snapshot, &control.Snapshot{LastOf: s.state.BootID}).LastOf
	}
}

func (s *server) load() {
	stored := s.w.volumes[s.state.Pod]
	if stored == nil {
		return
	}
	s.data, s.state.DataEpoch, s.state.Log.Loaded = stored.data, stored.dataEpoch, stored.log
	if stored.damaged {
		s.data, s.state.Log.Trouble = s.data.at(s.data.position()/2), control.LogDamaged
		return
	}
	s.state.Whole, s.state.Copy = true, cmp.Or(stored.copy, s.state.Copy)
	s.state.Snapshot = &control.Snapshot{Known: true, LastOf: stored.lastOf}
}

// show checks that a serving primary has all that was promised, and notes what it promises now.
func (w *world) show(s *server) {
	if !s.data.contains(w.promised) || !s.data.contains(w.logged) {
		w.violate("a promised write was lost: %s serves without it at %s", s.state.Pod, w.now)
	}
	w.promised, w.logged = nil, nil
	if s.count() > 0 && (s.settled || !s.wasAsynchronous) {
		w.promised = s.shown
	}
	s.wasAsynchronous = s.count() == 0 || s.wasAsynchronous && !s.settled
}

// release ends the promises that a person has given up, by force, by accepting the loss of EverySecond,
// or by turning syncReplicas off.
func (w *world) release(next *v1alpha1.DragonflyCacheStatus) {
	before, request := w.api.status.Transition, w.api.spec.Failover.Request
	forced := before != nil && (before.Force || request != nil && request.Force && next.LastFailover.ID == request.ID)
	if forced && next.Transition == nil && meta.IsStatusConditionTrue(next.Conditions, v1alpha1.ConditionDataLost) {
		w.promised, w.logged = nil, nil
	}
	loss := meta.FindStatusCondition(next.Conditions, v1alpha1.ConditionDataLost)
	everySecond := resources.AppendFsync(&w.api.spec) == v1alpha1.AppendFsyncEverySecond
	if everySecond && before != nil && next.Transition == nil && loss != nil && strings.Contains(loss.Message, "two seconds") {
		w.promised = nil
	}
	if w.api.spec.SyncReplicas == 0 && next.Writer != nil && len(next.Writer.Quorums) == 0 {
		w.promised = nil
	}
}

// forceIfNeeded is the person who ends a wait that has outlasted every fault.
func (w *world) forceIfNeeded(since time.Duration) {
	needed := slices.Contains([]string{ReasonNoQuorum, ReasonPrimaryLogMissing, ReasonLogDamaged, "DataUnreachable"}, w.waiting)
	if waited := w.now - since; needed && waited > 0 && waited%(30*time.Second) == 0 {
		w.outcomes["ForcedPast"+w.waiting]++
		w.outcomes["NeededForce"]++
		w.forced = true
		w.logf("force")
		w.edit(func(s *stored) {
			s.spec.Failover.Request = &v1alpha1.FailoverRequest{ID: fmt.Sprint(w.now), Force: true}
		})
	}
}

func (w *world) changeDurability() {
	w.edit(func(s *stored) {
		if s.spec.Persistence == nil || w.chance(0.5) {
			s.spec.SyncReplicas = w.rand.Int32N(s.spec.Replicas)
			return
		}
		s.spec.Persistence = persistence(w.anyFsync())
	})
	w.logf("syncReplicas %d, %+v", w.api.spec.SyncReplicas, w.api.spec.Persistence)
}

func (w *world) anyFsync() v1alpha1.AppendFsync {
	return []v1alpha1.AppendFsync{"", v1alpha1.AppendFsyncEverySecond, v1alpha1.AppendFsyncAlways}[w.rand.IntN(3)]
}

func persistence(fsync v1alpha1.AppendFsync) *v1alpha1.Persistence {
	p := &v1alpha1.Persistence{AppendFsync: fsync}
	p.StartupWait.Duration = 6 * time.Second
	return p
}

// killAll ends every process at once. Some come back only after startupWait.
func (w *world) killAll() {
	if writer := w.api.status.Writer; writer.Logged && w.waitsForRecovery {
		w.logged = w.lastAcked
	}
	for _, p := range w.pods {
		if p.server != nil {
			p.server.dead, p.startAt = true, w.now+w.upTo(12*time.Second)
		}
	}
	w.logf("kill all")
}

// deleteAll stops every pod at once, if they have volumes to save to.
func (w *world) deleteAll() {
	if w.api.spec.Persistence == nil {
		return
	}
	for _, p := range slices.Clone(w.pods) {
		p.terminating = true
		for range w.rand.IntN(3) {
			w.tick()
		}
	}
	w.logf("delete all")
}

func (w *world) damageLog() {
	p := w.victim()
	if stored := w.volumes[p.name]; stored != nil && stored.log && p.server != nil {
		p.server.dead, stored.damaged = true, true
		w.logf("damage the log of %s", p.name)
	}
}

// crashSuccessor ends the primary, and then the next one about when it takes over.
func (w *world) crashSuccessor() {
	first := w.api.status.Writer
	w.pick(func() { w.request(false) }, func() { w.servers[first.BootID].dead = true }, func() { w.cut(w.byUID[first.PodUID]) })
	for until := w.now + 8*time.Second; w.now < until && w.api.status.Writer.BootID == first.BootID; {
		w.tick()
	}
	for range w.rand.IntN(4) {
		w.tick()
	}
	w.servers[w.api.status.Writer.BootID].dead = true
	w.logf("crash %s, the successor of %s", w.api.status.Primary, first.Pod)
}

// isolatePrimary leaves the primary to its clients and the operator, and crashes it a little later.
func (w *world) isolatePrimary() {
	primary := w.byUID[w.api.status.Writer.PodUID]
	for _, p := range w.pods {
		if w.chance(0.7) {
			w.severedTo[[2]string{min(p.node, primary.node), max(p.node, primary.node)}] = w.now + 3*time.Second
		}
	}
	w.logf("isolate %s", primary.name)
	for range w.rand.IntN(20) {
		w.tick()
	}
	w.crash()
}

// weaken puts a flaw into the planner's proof, by showing it a status that asks for less.
func (b bugs) weaken(status *v1alpha1.DragonflyCacheStatus, members []Member) *v1alpha1.DragonflyCacheStatus {
	lost := !slices.ContainsFunc(members, func(m Member) bool { return m.Answering() && m.Runs(status.Writer) })
	if status.Writer == nil || !lost || b == (bugs{}) {
		return status
	}
	status = status.DeepCopy()
	switch w := status.Writer; {
	case b.forgetsInheritance:
		w.Inherited = nil
	case b.forgetsOldQuorums && len(w.Quorums) > 0:
		w.Quorums = w.Quorums[len(w.Quorums)-1:]
	case b.forgetsLog:
		w.Logged = false
	case b.trustsOneVoter:
		for i, q := range w.Quorums {
			w.Quorums[i].Count = max(q.Count, int32(len(q.Voters)))
		}
	}
	return status
}
