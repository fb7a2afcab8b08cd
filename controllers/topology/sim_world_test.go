package topology

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	simTick = 100 * time.Millisecond
	apiNode = "api"
)

// stored is one version of the resource in the API server.
type stored struct {
	version, revision int
	spec              v1alpha1.DragonflyCacheSpec
	status            *v1alpha1.DragonflyCacheStatus
}

func (s stored) size() resources.Size {
	size, err := resources.SizeOf(&s.spec)
	if err != nil {
		panic(err)
	}
	return size
}

// podObject is what the API server knows of a pod.
type podObject struct {
	name, uid, node, deadBoot   string
	revision                    int
	terminating, stopped, ready bool
	limit                       int64
}

type pod struct {
	podObject
	server    *server
	startAt   time.Duration
	removed   bool
	readable  bool
	maxMemory int64
}

// world is a cluster in virtual time.
type world struct {
	rand   *rand.Rand
	bugs   bugs
	now    time.Duration
	serial int
	// stormy is true while messages are lost and delayed.
	stormy bool
	calm   bool
	due    map[time.Duration][]func()
	nodes  int
	// cutTo is when each node's cut ends, and severedTo the same for pairs of nodes.
	cutTo     map[string]time.Duration
	severedTo map[[2]string]time.Duration

	api    stored
	size   int
	budget Budget
	// checksReads is true while the read Service must never be empty.
	checksReads bool
	pods        []*pod
	byUID       map[string]*pod
	servers     map[string]*server
	running     []*server
	operators   [2]*operator

	volumes map[string]*volume
	// waiting is why the last plan had no primary.
	waiting          string
	waitsForRecovery bool
	// promised is the last write that syncReplicas must keep, and logged the last that the log must.
	promised, logged *write

	lastAcked  *write
	lostWrites bool
	toldOfLoss bool
	forced     bool
	violation  string
	log        []string
	outcomes   map[string]int
}

func (w *world) chance(p float64) bool              { return w.rand.Float64() < p }
func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rand.Int64N(int64(d))) }
func (w *world) anyNode() string                    { return fmt.Sprint("node", w.rand.IntN(w.nodes)) }

func (w *world) logf(format string, args ...any) {
	w.log = append(w.log, fmt.Sprint(w.now, " ", fmt.Sprintf(format, args...)))
}

func (w *world) violate(format string, args ...any) {
	if w.violation == "" {
		w.violation = fmt.Sprintf(format, args...)
	}
}

func (w *world) connected(a, b string) bool {
	return a == b || w.now >= w.cutTo[a] && w.now >= w.cutTo[b] && w.now >= w.severedTo[[2]string{min(a, b), max(a, b)}]
}

// later runs do at once or, in a storm, sometimes much later.
func (w *world) later(do func()) {
	switch {
	case w.stormy && w.chance(0.005):
		w.after(w.upTo(8*time.Second), do)
	case w.stormy && w.chance(0.2):
		w.after(w.upTo(2*simTick), do)
	default:
		do()
	}
}

func (w *world) after(delay time.Duration, do func()) {
	at := (w.now + delay + simTick).Truncate(simTick)
	w.due[at] = append(w.due[at], do)
}

// send delivers a call and its answer, or nil after a timeout. A call can take effect after that.
func (w *world) send(from string, to *server, do func(), answer func(*control.Status)) {
	answered := answer == nil
	reply := func(said *control.Status) {
		if !answered {
			answered = true
			answer(said)
		}
	}
	passes := func() bool { return w.connected(from, to.node) && !(w.stormy && w.chance(0.01)) }
	if to == nil || to.dead {
		reply(nil)
		return
	}
	w.later(func() {
		if to.dead || !passes() {
			return
		}
		do()
		said := to.status()
		w.later(func() {
			if passes() {
				reply(said)
			}
		})
	})
	if !answered {
		w.after(time.Second-simTick, func() { reply(nil) })
	}
}

func (w *world) edit(change func(*stored)) {
	change(&w.api)
	w.api.version++
}

func (w *world) store(plan Plan) {
	for _, event := range plan.Events {
		w.logf("%s: %s", event.Reason, event.Message)
		w.outcomes[event.Reason]++
		loss := meta.FindStatusCondition(plan.Status.Conditions, v1alpha1.ConditionDataLost)
		w.toldOfLoss = w.toldOfLoss || loss != nil && loss.Reason == event.Reason
	}
	if writer, old := plan.Status.Writer, w.api.status.Writer; old != nil && writer.BootID != old.BootID && !w.servers[writer.BootID].state.Whole && !w.forced {
		for _, s := range w.running {
			if !s.dead && s.state.Whole && s.state.Snapshot == nil && !w.orphaned(s) {
				w.violate("the empty %s is promoted over %s", writer.Pod, s.state.Pod)
			}
		}
	}
	if !reflect.DeepEqual(writers(plan.Status), writers(w.api.status)) && plan.Status.Writer.Copy != "" {
		w.logf("writer %+v, inherited %+v", plan.Status.Writer, plan.Status.Writer.Inherited)
	}
	w.release(plan.Status)
	w.edit(func(s *stored) { s.status = plan.Status })
}

// orphaned reports whether a server's pod was deleted by force.
func (w *world) orphaned(s *server) bool {
	return !slices.ContainsFunc(w.pods, func(p *pod) bool { return p.server == s })
}

func (w *world) acknowledge(next *write) {
	if !next.contains(w.lastAcked) {
		if !w.toldOfLoss {
			w.violate("writes were lost, and no condition said so")
		}
		w.lostWrites, w.toldOfLoss = true, false
	}
	w.lastAcked = next
}

func (w *world) podObjects() []podObject {
	objects := make([]podObject, len(w.pods))
	for i, p := range w.pods {
		objects[i] = p.podObject
	}
	return objects
}

func (w *world) tick() {
	w.now += simTick
	for _, do := range w.due[w.now] {
		do()
		w.checkOneWriter()
	}
	delete(w.due, w.now)
	w.runKubernetes()
	w.running = slices.DeleteFunc(w.running, func(s *server) bool { return s.dead })
	for _, s := range w.running {
		s.tick()
	}
	for i, o := range w.operators {
		if o.stopped {
			w.operators[i] = w.startOperator()
		}
		w.operators[i].tick()
	}
	if w.checksReads {
		w.checkReads()
	}
	w.checkOneWriter()
}

func (w *world) checkOneWriter() {
	var writer *server
	for _, s := range w.running {
		if s.serving() {
			if writer != nil {
				w.violate("two writers: %s and %s", writer.state.Pod, s.state.Pod)
			}
			writer = s
		}
	}
}

func (w *world) runKubernetes() {
	for _, s := range w.running {
		s.dead = s.dead || w.connected(s.node, apiNode) && w.orphaned(s)
	}
	for _, p := range w.pods {
		p.terminating = p.terminating || Ordinal(p.name) >= w.size
		if w.connected(p.node, apiNode) {
			w.runKubelet(p)
		}
	}
	w.pods = slices.DeleteFunc(w.pods, func(p *pod) bool { return p.removed })
	for ordinal := range w.size {
		at, exists := slices.BinarySearchFunc(w.pods, ordinal, func(p *pod, ordinal int) int { return Ordinal(p.name) - ordinal })
		if !exists {
			w.serial++
			p := &pod{startAt: w.now + w.upTo(time.Second), podObject: podObject{
				name: fmt.Sprint("x-", ordinal), uid: fmt.Sprint("uid", w.serial), node: w.anyNode(), revision: w.api.revision, stopped: true,
				limit: w.api.size().Limit,
			}}
			w.pods, w.byUID[p.uid] = slices.Insert(w.pods, at, p), p
		}
	}
}

func (w *world) runKubelet(p *pod) {
	p.ready = p.server != nil && !p.server.dead && p.server.state.Ready()
	switch s := p.server; {
	case s != nil && s.dead:
		if w.chance(0.2) {
			p.server, p.stopped, p.deadBoot = nil, true, s.state.BootID
		}
	case s == nil && p.terminating:
		p.removed = true
	case s == nil && w.now >= p.startAt:
		p.server, p.stopped = w.boot(p.name, p.node), false
	case p.terminating && !s.state.Terminating:
		s.state.Terminating, s.termAt = true, w.now
	}
}

// settled reports whether the cache is as the spec asks.
func (w *world) settled() bool {
	status := w.api.status
	if status.Writer == nil || status.Transition != nil || len(w.pods) != int(w.api.spec.Replicas) || !w.servers[status.Writer.BootID].serving() {
		return false
	}
	if request := w.api.spec.Failover.Request; request != nil && !slices.Contains(status.HandledRequests, request.ID) {
		return false
	}
	// Writes must flow, and no condition for a failover but the present voters may be left.
	writer, primary := status.Writer, w.servers[status.Writer.BootID]
	if primary.count() != int(w.api.spec.SyncReplicas) || !primary.hasVoters() || len(writer.Quorums) > 1 || writer.Inherited != nil {
		return false
	}
	if writer.Logged != (resources.AppendFsync(&w.api.spec) == v1alpha1.AppendFsyncAlways) {
		return false
	}
	for _, voter := range LastQuorum(writer).Voters {
		if !slices.ContainsFunc(w.running, func(s *server) bool { return string(s.state.Copy) == voter.Copy }) {
			return false
		}
	}
	return w.objectsSettled() && !slices.ContainsFunc(w.pods, func(p *pod) bool {
		if p.server == nil || p.server.dead || p.server.stuckAt != 0 || p.server.state.Log.State == control.LogStarting || p.terminating || p.revision != w.api.revision {
			return true
		}
		m := Member{Said: &p.server.state}
		return !m.Runs(status.Writer) && !m.Synced(status.Writer)
	})
}
