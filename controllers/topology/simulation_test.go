package topology

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

var histories = flag.Int("histories", 1000, "histories that each simulation runs")

// bugs are faults built into the model operator and server, to show that the simulation notices them.
type bugs struct {
	skipsLeaseWait, renewsFromStaleStatus, renewsWithoutRole, ignoresPodSize, ignoresBudget bool
	trustsOneVoter, forgetsOldQuorums, forgetsInheritance, forgetsLog, keepsCopyID          bool
}

// scenario is a kind of history. Most kinds lose and delay messages, and restart, freeze and blind operators.
type scenario struct {
	// disrupt does one thing to the cluster.
	disrupt            func(*world)
	requireAllReplicas bool
	// waits makes each disruption wait until the cache has recovered from the last.
	waits bool
	// calm means that no disruption may lose a write.
	calm bool
	// keepsData makes it a cache that does not evict, of two pods or more.
	keepsData bool
	// fair spares the operators and the messages.
	fair bool
	// durable adds to the first spec.
	durable func(*world)
	// recovers means that no disruption may need force.
	recovers bool
}

var (
	planned = scenario{disrupt: (*world).plannedChange, waits: true, calm: true}
	// oneFault has at most one node cut off at a time, amid any crashes and planned changes.
	oneFault = scenario{disrupt: func(w *world) { w.pick(w.plannedChange, w.crash, w.crashInHandover, w.cutOneNode) }}
	// drains come at any time, to a cache that does not evict.
	drains = scenario{disrupt: func(w *world) { w.pick(w.drain, w.drain, func() { w.request(false) }) }, keepsData: true, calm: true}
	// attended makes planned changes with no trouble to the operator or the network.
	attended = scenario{disrupt: (*world).plannedChange, waits: true, calm: true, fair: true}
	// newPod cuts off the primary together with a pod that has just restarted.
	newPod = scenario{disrupt: (*world).cutWithNewPod, waits: true}
	// stuck has one pod at a time run a script that never ends.
	stuck = scenario{disrupt: func(w *world) { w.pick(w.plannedChange, w.hang) }, waits: true}
	// manyFaults cuts any nodes and links at once.
	manyFaults = scenario{disrupt: func(w *world) { w.pick(w.plannedChange, w.crash, w.crashInHandover, w.cutAnyNode, w.sever) }, requireAllReplicas: true}

	// syncPlanned makes planned changes to a cache with synchronous replicas, and to those settings.
	syncPlanned = scenario{
		disrupt: func(w *world) { w.pick(w.plannedChange, w.changeDurability) },
		durable: (*world).anySynchronous, waits: true, calm: true, recovers: true,
	}
	// syncOneFault loses one pod at a time.
	syncOneFault = scenario{
		disrupt: func(w *world) {
			w.pick(w.plannedChange, w.crash, w.crashInHandover, w.cutAnyNode, w.isolatePrimary, w.hang, w.damageLog, w.deleteAll)
		},
		durable: (*world).anySynchronous, waits: true, recovers: true, requireAllReplicas: true,
	}
	// syncManyFaults changes the count, the pods and the log amid any faults.
	syncManyFaults = scenario{
		disrupt: func(w *world) {
			w.pick(func() {}, w.plannedChange, w.changeDurability)
			w.pick(w.crash, w.crashInHandover, w.crashSuccessor, w.isolatePrimary, w.killAll, w.damageLog, w.cutAnyNode, w.sever)
		},
		durable: (*world).anySynchronous, requireAllReplicas: true,
	}
	// blackout kills every process of a cache with appendFsync: Always.
	blackout = scenario{
		disrupt: func(w *world) { w.pick(w.plannedChange, w.killAll) },
		durable: func(w *world) {
			w.api.spec.SyncReplicas, w.api.spec.Persistence = w.rand.Int32N(w.api.spec.Replicas), persistence(v1alpha1.AppendFsyncAlways)
		},
		waits: true, recovers: true,
	}
)

func (w *world) anySynchronous() {
	spec := &w.api.spec
	spec.Replicas = max(2, spec.Replicas)
	spec.SyncReplicas = 1 + w.rand.Int32N(spec.Replicas-1)
	if w.chance(0.6) {
		spec.Persistence = persistence(w.anyFsync())
	}
}

func (w *world) pick(choices ...func()) { choices[w.rand.IntN(len(choices))]() }

// victim is the primary's pod half of the time.
func (w *world) victim() *pod {
	if writer := w.api.status.Writer; writer != nil && w.chance(0.5) {
		return w.byUID[writer.PodUID]
	}
	return w.pods[w.rand.IntN(len(w.pods))]
}

func (w *world) request(force bool) {
	request := &v1alpha1.FailoverRequest{ID: fmt.Sprint(w.now), Force: force}
	if w.chance(0.5) {
		request.Target = w.victim().name
	}
	w.logf("request %+v", *request)
	w.edit(func(s *stored) { s.spec.Failover.Request = request })
}

func (w *world) plannedChange() {
	redundant := func(change func()) func() {
		return func() {
			if w.api.spec.Replicas > 1 {
				change()
			}
		}
	}
	w.pick(
		func() { w.request(false) },
		func() {
			w.edit(func(s *stored) { s.spec.MaxMemory = v1alpha1.ByteSize(fmt.Sprint(1+w.rand.IntN(4), "Gi")) })
			w.logf("maxMemory of %s", w.api.spec.MaxMemory)
		},
		redundant(func() { p := w.victim(); p.terminating = true; w.logf("delete %s", p.name) }),
		redundant(func() { w.edit(func(s *stored) { s.revision++ }); w.logf("roll") }),
		func() {
			w.edit(func(s *stored) { s.spec.Replicas = max(1+w.rand.Int32N(4), s.spec.SyncReplicas+1) })
			w.logf("scale to %d", w.api.spec.Replicas)
		},
		func() {
			w.edit(func(s *stored) {
				s.spec.Failover.LeaseDuration.Duration = time.Duration(2+w.rand.IntN(7)) * time.Second
			})
			w.logf("lease of %s", w.api.spec.Failover.LeaseDuration.Duration)
		},
	)
}

func (w *world) crash() {
	if p := w.victim(); p.server != nil {
		p.server.dead, p.startAt = true, w.now+w.upTo(5*time.Second)
		w.logf("crash %s", p.name)
	}
}

func (w *world) crashInHandover() {
	w.request(false)
	for range 1 + w.rand.IntN(4) {
		w.tick()
	}
	w.crash()
}

func (w *world) hang() {
	p := w.victim()
	if p.server == nil {
		return
	}
	if w.chance(0.3) {
		w.request(false)
		w.tick()
	}
	p.server.stuckAt = w.now
	w.logf("hang %s", p.name)
	// The operator leaves an only copy to a person.
	if w.api.spec.Replicas == 1 || w.chance(0.3) {
		w.forceUntilGone(p.server)
	}
}

func (w *world) forceUntilGone(s *server) {
	w.after(2*time.Second, func() {
		if !s.dead {
			w.forced = true
			w.request(true)
			w.forceUntilGone(s)
		}
	})
}

func (w *world) cutAnyNode() { w.cut(w.victim()) }

func (w *world) cut(p *pod) {
	w.cutTo[p.node] = w.now + w.upTo(15*time.Second)
	w.logf("cut %s, with %s, until %s", p.node, p.name, w.cutTo[p.node])
}

func (w *world) cutOneNode() {
	for _, until := range w.cutTo {
		if w.now < until+3*time.Second {
			return
		}
	}
	p := w.victim()
	w.cut(p)
	// Nothing stops a primary without a lease, so people are trusted not to override that.
	leased := p.server != nil && p.server.state.Lease.Rule != control.LeaseNone && w.api.spec.Replicas > 1
	switch {
	case leased && w.api.spec.Persistence == nil && w.chance(0.2):
		w.logf("force-delete %s", p.name)
		p.removed = true
	case leased && w.chance(0.2):
		w.forced = true
		w.request(true)
	}
}

func (w *world) cutWithNewPod() {
	primary, other := w.byUID[w.api.status.Writer.PodUID], w.pods[w.rand.IntN(len(w.pods))]
	inside := func(node string) bool { return node == primary.node || node == other.node }
	if other == primary || slices.ContainsFunc(w.pods, func(p *pod) bool { return p != primary && p != other && inside(p.node) }) {
		return
	}
	other.server.dead = true
	for i := range w.nodes {
		if outside := fmt.Sprint("node", i); !inside(outside) {
			for _, node := range []string{primary.node, other.node} {
				w.severedTo[[2]string{min(node, outside), max(node, outside)}] = w.now + 10*time.Second
			}
		}
	}
	w.logf("crash %s, and cut it off with %s", other.name, primary.name)
}

func (w *world) sever() {
	a, b := w.victim().node, w.anyNode()
	until := w.now + w.upTo(15*time.Second)
	w.severedTo[[2]string{min(a, b), max(a, b)}] = until
	w.logf("sever %s from %s until %s", a, b, until)
}

func (w *world) troubleOperator() {
	o, until := w.operators[w.rand.IntN(len(w.operators))], w.now+w.upTo(6*time.Second)
	w.pick(func() { o.stopped = true }, func() { o.frozenTo = until }, func() { o.blindTo = until })
}

func (w *world) settle() {
	for start := w.now; !w.settled() && w.violation == ""; w.tick() {
		w.forceIfNeeded(start)
		if w.now > start+2*time.Minute {
			w.violate("no convergence: %+v", w.api.status)
		}
	}
}

func defaultSpec(replicas int32) v1alpha1.DragonflyCacheSpec {
	spec := v1alpha1.DragonflyCacheSpec{Replicas: replicas}
	spec.Failover.StuckTimeout = &metav1.Duration{Duration: 5 * time.Second}
	spec.Failover.DetectionTime.Duration, spec.Failover.LeaseDuration.Duration, spec.Failover.MaxPause.Duration = 2*time.Second, 3*time.Second, time.Second
	return spec
}

func simulate(seed int, s scenario, b bugs) *world {
	w := &world{
		rand: rand.New(rand.NewPCG(uint64(seed), 0)), bugs: b, calm: s.calm, due: map[time.Duration][]func(){}, outcomes: map[string]int{},
		cutTo: map[string]time.Duration{}, severedTo: map[[2]string]time.Duration{}, byUID: map[string]*pod{}, servers: map[string]*server{},
		volumes: map[string]*volume{}, waitsForRecovery: s.waits,
	}
	w.nodes = 2 + w.rand.IntN(4)
	w.api = stored{spec: defaultSpec(1 + w.rand.Int32N(4)), status: &v1alpha1.DragonflyCacheStatus{}}
	w.api.spec.Failover.RequireAllReplicas = s.requireAllReplicas
	if s.keepsData {
		w.api.spec.CacheMode, w.api.spec.Replicas = new(false), max(2, w.api.spec.Replicas)
	}
	if s.durable != nil {
		s.durable(w)
	}
	w.operators = [2]*operator{w.startOperator(), w.startOperator()}
	w.settle()
	w.stormy, w.checksReads = !s.fair, s.fair
	for range 4 {
		if !s.fair && w.chance(0.5) {
			w.troubleOperator()
		}
		s.disrupt(w)
		for until := w.now + w.upTo(6*time.Second); w.now < until; {
			w.tick()
		}
		if s.waits {
			w.settle()
		}
	}
	w.stormy = false
	w.settle()
	return w
}

func (w *world) story() string {
	return w.violation + "\n" + strings.Join(w.log, "\n")
}

func TestSimulatedHistoriesKeepThePromises(t *testing.T) {
	for name, c := range map[string]struct {
		scenario
		reaches []string
	}{
		"planned":     {planned, []string{"HandoverStarted", "FailoverRefused"}},
		"one fault":   {oneFault, []string{"FailoverStarted", "FailoverAborted", "RestartedEmpty"}},
		"attended":    {attended, []string{"HandoverStarted"}},
		"drains":      {drains, []string{"HandoverStarted", "EvictionRefused"}},
		"new pod":     {newPod, []string{"FailoverStarted"}},
		"stuck":       {stuck, []string{"FailoverStarted", ReasonPrimaryLost, "RestartedEmpty"}},
		"many faults": {manyFaults, []string{"FailoverStarted", "FailoverAborted"}},

		"synchronous, planned":     {syncPlanned, []string{"HandoverStarted"}},
		"synchronous, one fault":   {syncOneFault, []string{"FailoverStarted"}},
		"synchronous, many faults": {syncManyFaults, []string{"ForcedPast" + ReasonNoQuorum, "ForcedPast" + ReasonLogDamaged, "Forced"}},
		"blackout":                 {blackout, []string{"FailoverStarted"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			seen := map[string]int{}
			for seed := range *histories {
				w := simulate(seed, c.scenario, bugs{})
				if c.calm && w.lostWrites {
					w.violate("a planned change lost acknowledged writes")
				}
				if c.calm && w.outcomes["FailoverStarted"] > 0 {
					w.violate("a planned change led to a failover")
				}
				if c.recovers && (w.outcomes["NeededForce"] > 0 || w.lostWrites || w.toldOfLoss) {
					w.violate("one fault lost writes, was said to, or needed force")
				}
				if w.violation != "" {
					t.Fatalf("seed %d: %s", seed, w.story())
				}
				for outcome, n := range w.outcomes {
					seen[outcome] += n
				}
			}
			t.Log(seen)
			for _, outcome := range c.reaches {
				if seen[outcome] == 0 {
					t.Errorf("no history reached %s", outcome)
				}
			}
		})
	}
}

func TestSimulationCatchesBrokenOperators(t *testing.T) {
	for b, s := range map[bugs]scenario{{skipsLeaseWait: true}: oneFault, {renewsFromStaleStatus: true}: oneFault, {renewsWithoutRole: true}: newPod} {
		caught := false
		for seed := 0; seed < 1000 && !caught; seed++ {
			caught = strings.HasPrefix(simulate(seed, s, b).violation, "two writers")
		}
		if !caught {
			t.Errorf("%+v went unnoticed", b)
		}
	}
}

func TestSimulationCatchesAnIgnoredSizeOrBudget(t *testing.T) {
	for b, s := range map[bugs]scenario{{ignoresPodSize: true}: planned, {ignoresBudget: true}: drains} {
		caught := false
		for seed := 0; seed < 1000 && !caught; seed++ {
			w := simulate(seed, s, b)
			caught = strings.Contains(w.violation, "in a container of") || w.lostWrites
		}
		if !caught {
			t.Errorf("%+v went unnoticed", b)
		}
	}
}

func TestSimulationCatchesAFlawedProof(t *testing.T) {
	for b, s := range map[bugs]scenario{
		{trustsOneVoter: true}: syncManyFaults, {forgetsOldQuorums: true}: syncManyFaults, {forgetsInheritance: true}: syncManyFaults,
		{keepsCopyID: true}: syncManyFaults, {forgetsLog: true}: blackout,
	} {
		caught := false
		for seed := 0; seed < 5000 && !caught; seed++ {
			caught = strings.HasPrefix(simulate(seed, s, b).violation, "a promised write was lost") && simulate(seed, s, bugs{}).violation == ""
		}
		if !caught {
			t.Errorf("%+v went unnoticed", b)
		}
	}
}
