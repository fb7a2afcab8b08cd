package topology

import (
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// operator models one operator process. Every one of them acts as if it were the leader.
type operator struct {
	w       *world
	node    string
	stopped bool
	// frozenTo and blindTo end a pause of the whole process, and of its informers.
	frozenTo, blindTo   time.Duration
	resumedAt, tickedAt time.Duration

	memory Memory
	view   stored
	pods   []podObject
	heard  map[string]*hearing
}

type hearing struct {
	said                *control.Status
	askedAt, at, pollAt time.Duration
	failing             bool
	busy                map[string]bool
}

func (w *world) startOperator() *operator {
	o := &operator{w: w, node: w.anyNode(), heard: map[string]*hearing{}, frozenTo: w.now + w.upTo(2*time.Second)}
	o.view, o.pods = w.api, w.podObjects()
	return o
}

func (o *operator) reachesAPI() bool { return o.w.connected(o.node, apiNode) }

func (o *operator) tick() {
	w := o.w
	if w.now < o.frozenTo {
		return
	}
	if w.now-o.tickedAt > 750*time.Millisecond { // Package monitor notices such a gap in a poll that times out.
		o.resumedAt = w.now
	}
	o.tickedAt = w.now
	if o.reachesAPI() && w.chance(0.8) {
		o.view = w.api
	}
	if o.reachesAPI() && w.now >= o.blindTo && w.chance(0.8) {
		o.pods = w.podObjects()
	}
	if w.chance(0.5) {
		o.reconcile()
	}
	for _, pod := range o.pods {
		if h := o.hearing(pod.uid); w.now >= h.pollAt {
			h.pollAt = w.now + 250*time.Millisecond
			o.call(pod.uid, "poll", func(*server) {})
		}
	}
}

func (o *operator) hearing(uid string) *hearing {
	if o.heard[uid] == nil {
		o.heard[uid] = &hearing{at: o.w.now, busy: map[string]bool{}}
	}
	return o.heard[uid]
}

// call does what package monitor does: one call of a kind at a time, and the newest answer stands.
func (o *operator) call(uid, kind string, do func(*server)) {
	h, target, askedAt := o.hearing(uid), o.w.byUID[uid].server, o.w.now
	if h.busy[kind] {
		return
	}
	h.busy[kind] = true
	// Two polls lost in a row are a partition, which is a fault of its own.
	if o.w.calm && o.w.stormy && h.failing {
		o.w.stormy = false
		defer func() { o.w.stormy = true }()
	}
	o.w.send(o.node, target, func() { do(target) }, func(said *control.Status) {
		h.busy[kind] = false
		if o.stopped {
			return
		}
		if kind == "poll" {
			h.failing = said == nil
		}
		if said == nil || h.said != nil && (said.BootID == h.said.BootID && said.Ticket < h.said.Ticket || said.BootID != h.said.BootID && askedAt < h.askedAt) {
			return
		}
		h.said, h.askedAt, h.at = said, askedAt, o.w.now
		if kind == "poll" && NeedsRenewal(said) && o.mayRenew(said) {
			o.call(uid, "renew", func(s *server) { s.renew(control.Renewal{BootID: said.BootID, Epoch: said.Epoch, Ticket: said.Ticket}) })
		}
	})
}

func (o *operator) mayRenew(said *control.Status) bool {
	if o.w.bugs.renewsFromStaleStatus {
		return MayRenew(o.view.status, said)
	}
	return o.reachesAPI() && MayRenew(o.w.api.status, said)
}

func (o *operator) members() (members []Member) {
	for _, pod := range o.pods {
		h := o.hearing(pod.uid)
		m := Member{
			Name: pod.name, UID: pod.uid, Node: pod.node, Ordinal: Ordinal(pod.name), Addrs: control.Peer{ControlAddr: pod.uid},
			Terminating: pod.terminating, Outdated: pod.revision != o.view.revision, Stopped: pod.stopped, DeadBoots: []string{pod.deadBoot},
			OtherRevision: pod.revision != o.view.revision, Unready: !pod.ready, MemoryLimit: pod.limit,
			Failing: h.failing, Silence: o.w.now - max(h.at, o.resumedAt),
		}
		if o.w.now-h.at < o.view.spec.Failover.DetectionTime.Duration {
			m.Said, m.AskedAt = h.said, time.Unix(0, int64(h.askedAt))
		}
		members = append(members, m)
	}
	return members
}

func (o *operator) reconcile() {
	w := o.w
	size, members := o.view.size(), o.members()
	plan := Decide(Input{
		Now: time.Unix(0, int64(w.now)), Spec: &o.view.spec, Status: w.bugs.weaken(o.view.status, members), Members: members, Size: size,
		Needs: slices.Sorted(maps.Keys(resources.Needs(&o.view.spec))), Memory: o.memory,
	})
	o.memory = plan.Memory
	if w.bugs.skipsLeaseWait {
		o.memory.fencedAt = time.Time{}
	}
	samePod := func(seen podObject, actual *pod) bool { return seen.uid == actual.uid }
	if !o.reachesAPI() || o.view.version != w.api.version || plan.Elective && !slices.EqualFunc(o.pods, w.pods, samePod) {
		return
	}
	if len(plan.Events) > 0 || plan.Status.Epoch != o.view.status.Epoch || !reflect.DeepEqual(writers(plan.Status), writers(o.view.status)) ||
		len(plan.Status.HandledRequests) != len(o.view.status.HandledRequests) || !slices.Equal(plan.Status.Features, o.view.status.Features) {
		w.store(plan)
		if w.stormy && w.chance(0.1) {
			o.stopped = true // Killed between the intent and the act.
			return
		}
	}
	w.size, w.waiting = plan.Pods, plan.Waiting.Reason
	w.applyObjects(plan, size)
	if w.bugs.ignoresPodSize {
		plan.MaxMemory = size.MaxMemory
	}
	for _, m := range members {
		if m.Answering() {
			w.configure(w.byUID[m.UID], plan.MaxMemory)
			o.configureLog(w.servers[m.Said.BootID], plan)
		}
	}
	for _, step := range plan.Steps {
		switch uid := step.Member.UID; {
		case step.Assign != nil:
			o.call(uid, "assign", func(s *server) { s.assign(*step.Assign) })
		case step.Fence != nil:
			o.call(uid, "fence", func(s *server) { s.fence(*step.Fence) })
		case step.Handover != nil:
			o.call(uid, "handover", func(s *server) { s.beginHandover(*step.Handover) })
		default:
			w.byUID[uid].terminating = true
		}
	}
}

func (o *operator) configureLog(s *server, plan Plan) {
	var fsync v1alpha1.AppendFsync
	if slices.Contains(plan.Status.Features, string(control.FeatureAppendLog)) {
		fsync = resources.AppendFsync(&o.view.spec)
	}
	if !s.dead && s.fsync != fsync {
		s.configureLog(fsync)
	}
}
