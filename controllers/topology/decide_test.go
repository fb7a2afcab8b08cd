package topology

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// scene is a healthy cache of three pods on three nodes, with x-0 as primary, for a test to disturb.
type scene struct {
	Input
	plan Plan
}

func newScene() *scene {
	s := &scene{Input: Input{Now: time.Unix(1, 0), Spec: new(defaultSpec(3)), Status: &v1alpha1.DragonflyCacheStatus{Primary: "x-0", Epoch: 1}}}
	for i := range 3 {
		id := fmt.Sprint(i)
		s.Members = append(s.Members, Member{
			Name: "x-" + id, UID: id, Node: id, Ordinal: i, Addrs: control.Peer{ControlAddr: id},
			Said: &control.Status{
				BootID: "boot" + id, Role: control.RoleReplica, Epoch: 1, Whole: true, DataEpoch: 1, SettingsRevision: "1",
				Upstream: control.Upstream{Primary: control.Peer{BootID: "boot0"}, Link: control.LinkUp},
			},
		})
	}
	primary := s.Members[0].Said
	primary.Role, primary.Upstream = control.RolePrimary, control.Upstream{}
	primary.Lease.Lease = control.Lease{Rule: control.LeaseOtherNodes, Duration: 3 * time.Second}
	s.Status.Writer = &v1alpha1.Writer{Pod: "x-0", PodUID: "0", Node: "0", BootID: "boot0"}
	setLease(s.Status.Writer, primary.Lease.Lease)
	s.run(time.Second)
	return s
}

// run decides again and again for a while. Fences take effect; no other step does.
func (s *scene) run(d time.Duration) {
	for end := s.Now.Add(d); s.Now.Before(end); s.Now = s.Now.Add(100 * time.Millisecond) {
		for i := range s.Members {
			s.Members[i].AskedAt = s.Now
		}
		s.plan = Decide(s.Input)
		s.Status, s.Memory = s.plan.Status, s.plan.Memory
		for _, step := range s.plan.Steps {
			if said := step.Member.Said; step.Fence != nil {
				said.Epoch, said.Role, said.Upstream = step.Fence.Epoch, control.RoleNone, control.Upstream{}
			}
		}
	}
}

func (s *scene) silence(ordinals ...int) {
	for i := range s.Members {
		m := &s.Members[i]
		if slices.Contains(ordinals, i) {
			m.Said, m.Failing, m.Silence = nil, true, time.Hour
		} else if m.Said != nil && slices.Contains(ordinals, 0) {
			m.Said.Upstream.Link, m.Said.Upstream.Silence = control.LinkDown, time.Hour
		}
	}
}

func (s *scene) reboot(ordinal int, snapshotOffset int64) {
	s.Members[ordinal].Failing, s.Members[ordinal].Silence = false, 0
	s.Members[ordinal].Said = &control.Status{
		BootID: fmt.Sprint("reboot", ordinal), Role: control.RoleNone, SettingsRevision: "1", Whole: snapshotOffset > 0, Offset: snapshotOffset,
	}
}

func (s *scene) request(id, target string, force bool) {
	s.Spec.Failover.Request = &v1alpha1.FailoverRequest{ID: id, Target: target, Force: force}
}

func (s *scene) expect(t *testing.T, primary, waiting string) {
	t.Helper()
	if s.Status.Primary != primary || s.plan.Waiting.Reason != waiting {
		t.Fatalf("the primary is %s, waiting for %+v; want %s and %q", s.Status.Primary, s.plan.Waiting, primary, waiting)
	}
}

func TestFailoverWaitsOutTheLeaseAndPicksTheNewestData(t *testing.T) {
	s := newScene()
	s.Members[1].Said.Offset, s.Members[2].Said.Offset = 5, 9
	s.silence(0)
	s.run(3 * time.Second)
	s.expect(t, "x-0", "FailingOver")
	s.run(time.Second)
	s.expect(t, "x-2", "Promoting")
}

func TestOnlyProofSkipsTheLease(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*scene)
		want   string
	}{
		"a new boot id":                {func(s *scene) { s.reboot(0, 0) }, "x-1"},
		"the container ended":          {func(s *scene) { s.Members[0].DeadBoots = []string{"boot0"} }, "x-1"},
		"an earlier container ended":   {func(s *scene) { s.Members[0].DeadBoots, s.Members[0].Stopped = []string{"older"}, true }, "x-0"},
		"a new pod of the same name":   {func(s *scene) { s.reboot(0, 0); s.Members[0].UID = "new" }, "x-0"},
		"the pod is gone from the API": {func(s *scene) { s.Members = s.Members[1:] }, "x-0"},
	} {
		s := newScene()
		s.silence(0)
		c.change(s)
		s.run(time.Second)
		if s.Status.Primary != c.want {
			t.Errorf("%s: the primary is %s, want %s", name, s.Status.Primary, c.want)
		}
	}
}

func TestAReplicaThatHearsThePrimaryPreventsAFailover(t *testing.T) {
	s := newScene()
	s.silence(0)
	s.Members[2].Said.Upstream.Silence = 0
	s.run(time.Minute)
	s.expect(t, "x-0", "PrimaryNotAnswering")
}

func TestWaitsThatOnlyForceEnds(t *testing.T) {
	for waiting, change := range map[string]func(*scene){
		"PrimaryLost":        func(s *scene) { s.Spec.Failover.Mode = v1alpha1.FailoverManual; s.silence(0, 2) },
		"ReplicaUnreachable": func(s *scene) { s.Spec.Failover.RequireAllReplicas = true; s.silence(0, 2) },
		"DataUnreachable":    func(s *scene) { s.silence(0, 2); s.reboot(1, 0) },
		"PrimaryUnleased":    func(s *scene) { s.Status.Writer.LeaseRule = 0; s.silence(0, 2) },
	} {
		s := newScene()
		change(s)
		s.request("gentle", "", false)
		s.run(time.Minute)
		s.expect(t, "x-0", waiting)
		if s.Status.Epoch != 1 || s.Status.LastFailover.Result != v1alpha1.FailoverRefused {
			t.Errorf("%s: epoch %d, %+v", waiting, s.Status.Epoch, s.Status.LastFailover)
		}
		s.request("forced", "", true)
		s.run(3 * time.Second)
		s.expect(t, "x-0", "FailingOver")
		s.run(time.Second)
		s.expect(t, "x-1", "Promoting")
	}
}

func TestForceNeverPromotesAnEmptyPodOverAWholeOne(t *testing.T) {
	s := newScene()
	s.Spec.Failover.Mode = v1alpha1.FailoverManual
	s.silence(0)
	s.reboot(1, 0)
	s.request("a", "x-1", true)
	s.run(time.Minute)
	if !strings.Contains(s.Status.LastFailover.Message, "x-1 has no data") {
		t.Errorf("%+v", s.Status.LastFailover)
	}
}

func TestColdStartWaitsForTheNewestSnapshot(t *testing.T) {
	start := func() *scene {
		s := newScene()
		s.Spec.Persistence = &v1alpha1.Persistence{StartupWait: metav1.Duration{Duration: time.Minute}}
		s.silence(2)
		s.reboot(0, 0)
		s.reboot(1, 10)
		s.run(50 * time.Second)
		s.expect(t, "x-0", "WaitingForPods")
		return s
	}
	lost := func(s *scene) bool {
		return meta.IsStatusConditionTrue(s.Status.Conditions, v1alpha1.ConditionDataLost)
	}
	inTime, late := start(), start()
	inTime.reboot(2, 20)
	inTime.run(time.Second)
	inTime.expect(t, "x-2", "Promoting")
	late.run(15 * time.Second)
	late.expect(t, "x-1", "Promoting")
	if lost(inTime) || !lost(late) {
		t.Errorf("DataLost is %t when the pod came in time, and %t when it did not", lost(inTime), lost(late))
	}
}

func TestANewCacheDoesNotStartEmptyPastASnapshotThatFailsToLoad(t *testing.T) {
	s := newScene()
	s.Spec.Persistence = &v1alpha1.Persistence{StartupWait: metav1.Duration{Duration: time.Minute}}
	s.Status = &v1alpha1.DragonflyCacheStatus{}
	s.reboot(1, 0)
	s.reboot(2, 0)
	for _, stage := range []struct {
		change  func(*Member)
		lasts   time.Duration
		waiting string
	}{
		{func(*Member) { s.silence(0) }, 50 * time.Second, "WaitingForPods"},
		{func(m *Member) { s.reboot(0, 0); m.Said.Loading = true }, 5 * time.Minute, "Loading"},
		{func(*Member) { s.silence(0) }, 10 * time.Second, "WaitingForPods"}, // The kubelet has not said yet.
		{func(m *Member) { m.Crashed = true }, 5 * time.Minute, ReasonVolumeUnread},
		{func(m *Member) { m.UID, m.Crashed = "replaced", false }, 55 * time.Second, "WaitingForPods"},
	} {
		stage.change(&s.Members[0])
		s.run(stage.lasts)
		s.expect(t, "", stage.waiting)
	}
	s.reboot(0, 10)
	s.run(time.Second)
	s.expect(t, "x-0", "Promoting")
}

func TestColdStartWaitsForAPodThatIsStillSaving(t *testing.T) {
	s := newScene()
	s.Spec.Persistence = &v1alpha1.Persistence{StartupWait: metav1.Duration{Duration: time.Minute}}
	s.reboot(0, 10)
	s.reboot(1, 10)
	s.Members[2].Said.Terminating, s.Members[2].Said.Offset = true, 20
	s.run(30 * time.Second)
	s.expect(t, "x-0", "WaitingForPods")
	s.reboot(2, 20)
	s.run(time.Second)
	s.expect(t, "x-2", "Promoting")
}

func TestASnapshotGetsNoRoleUnderAPrimaryThatIsStopping(t *testing.T) {
	s := newScene()
	s.Members[0].Said.Terminating = true
	s.reboot(1, 10)
	s.silence(2)
	s.run(time.Second)
	if len(s.plan.Steps) != 0 {
		t.Fatalf("steps: %+v", s.plan.Steps)
	}
}

func TestARestoredStatusFencesEveryPod(t *testing.T) {
	s := newScene()
	for _, m := range s.Members {
		m.Said.Epoch = 7
	}
	s.Members[1].Said.DataEpoch = 7
	s.run(3 * time.Second)
	s.expect(t, "x-0", "FailingOver")
	s.run(time.Second)
	s.expect(t, "x-1", "Promoting")
	if s.Status.Epoch != 8 {
		t.Errorf("epoch %d", s.Status.Epoch)
	}
}

func TestOnlyTheLastSixteenRequestsAreRemembered(t *testing.T) {
	s := newScene()
	for id := range 17 {
		s.request(fmt.Sprint(id), "nobody", false)
		s.run(time.Second)
	}
	for _, c := range [][2]string{{"1", "16"}, {"0", "0"}} {
		s.request(c[0], "nobody", false)
		s.run(time.Second)
		if s.Status.LastFailover.ID != c[1] {
			t.Errorf("after id %s again, the last request is %s, want %s", c[0], s.Status.LastFailover.ID, c[1])
		}
	}
}

func TestWholeReplicasMoveOneAtATime(t *testing.T) {
	s := newScene()
	s.reboot(1, 5)
	s.reboot(2, 5)
	s.run(time.Second)
	if len(s.plan.Steps) != 1 {
		t.Fatalf("steps: %+v", s.plan.Steps)
	}
	first := s.plan.Steps[0].Member.Said
	first.Role, first.Epoch, first.Whole = control.RoleReplica, 1, false
	first.Upstream = control.Upstream{Primary: s.plan.Steps[0].Assign.Primary, Link: control.LinkSyncing}
	s.run(time.Minute)
	if len(s.plan.Steps) != 0 {
		t.Fatalf("during a full sync: %+v", s.plan.Steps)
	}
	first.Whole, first.Upstream.Link = true, control.LinkUp
	s.run(time.Second)
	if len(s.plan.Steps) != 1 || s.plan.Steps[0].Member.Name != "x-2" {
		t.Fatalf("after it: %+v", s.plan.Steps)
	}
}

func TestWithNoPrimaryANewSpecReplacesOnlySilentPodsThatHoldNoData(t *testing.T) {
	recreate := func(s *scene) { s.Members[0].UID, s.Members[1].UID = "new0", "new1" }
	for name, c := range map[string]struct {
		change func(*scene)
		want   string
	}{
		"a cache that never had a primary": {func(s *scene) { s.Status, s.Memory = &v1alpha1.DragonflyCacheStatus{}, Memory{} }, "x-0 x-1 x-2"},
		"pods that have answered":          {func(*scene) {}, ""},
		"pods that never answered":         {recreate, "x-0 x-1"},
		"pods older than the operator":     {func(s *scene) { recreate(s); s.Memory = Memory{} }, ""},
		"pods that have only just started": {func(s *scene) { recreate(s); s.Members[0].Silence, s.Members[1].Silence = 0, 0 }, ""},
	} {
		s := newScene()
		s.silence(0, 1, 2)
		c.change(s)
		s.run(time.Second)
		if len(s.plan.Steps) != 0 {
			t.Errorf("%s, with the same spec: %+v", name, s.plan.Steps)
		}
		for i := range s.Members {
			s.Members[i].Outdated = true
		}
		s.run(time.Second)
		var deleted []string
		for _, step := range s.plan.Steps {
			if step.Delete != nil {
				deleted = append(deleted, step.Member.Name)
			}
		}
		if got := strings.Join(deleted, " "); got != c.want {
			t.Errorf("%s: deleted %q, want %q", name, got, c.want)
		}
	}
}
