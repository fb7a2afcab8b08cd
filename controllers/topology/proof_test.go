package topology

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// newDurableScene has pods at the offsets 30, 20 and 10, and a primary whose voters have caught up.
func newDurableScene(syncReplicas int32, fsync v1alpha1.AppendFsync) *scene {
	s := newScene()
	s.Spec.SyncReplicas, s.Needs = syncReplicas, []control.Feature{control.FeatureAppendLog, control.FeatureSyncReplicas}
	if fsync != "" {
		s.Spec.Persistence = persistence(fsync)
	}
	for i, m := range s.Members {
		m.Said.Features, m.Said.Copy, m.Said.Offset = s.Needs, control.CopyID(fmt.Sprint("copy", i)), int64(30-10*i)
		m.Said.Log.Always = fsync == v1alpha1.AppendFsyncAlways
	}
	s.catchUp()
	return s
}

// catchUp has the primary take the stored quorum, and its voters settle it.
func (s *scene) catchUp() {
	s.run(100 * time.Millisecond)
	if quorum := quorumOf(s.Status.Writer); quorum != nil {
		s.Members[Ordinal(s.Status.Primary)].Said.Quorum = &control.QuorumStatus{Quorum: *quorum, Settled: true}
	}
	s.run(100 * time.Millisecond)
}

// reload restarts a pod from its log.
func (s *scene) reload(ordinal int, id control.CopyID, offset int64) *control.Status {
	s.reboot(ordinal, offset)
	said := s.Members[ordinal].Said
	said.Features, said.Copy, said.DataEpoch, said.Log.Loaded, said.Snapshot = s.Needs, id, 1, true, &control.Snapshot{Known: true}
	return said
}

func (s *scene) damage(ordinal int, offset int64) {
	said := s.reload(ordinal, "part", offset)
	said.Whole, said.Log.Trouble, said.Log.Detail = false, control.LogDamaged, "the file 1.incr.aof"
}

func (s *scene) expectLoss(t *testing.T, reason, text string) {
	t.Helper()
	loss := cmp.Or(meta.FindStatusCondition(s.Status.Conditions, v1alpha1.ConditionDataLost), &metav1.Condition{})
	if loss.Reason != reason || !strings.Contains(loss.Message, text) {
		t.Fatalf("DataLost is %+v; want %q, with %q", loss, reason, text)
	}
}

func expectVoters(t *testing.T, w *v1alpha1.Writer, want string) {
	t.Helper()
	var quorums []string
	for _, q := range w.Quorums {
		text := fmt.Sprint(q.Count, " of")
		for _, voter := range q.Voters {
			text += " " + voter.Pod
		}
		quorums = append(quorums, text)
	}
	if got := strings.Join(quorums, ", "); got != want {
		t.Fatalf("the quorums are %q, want %q", got, want)
	}
}

func TestAProvenFailoverLosesNothing(t *testing.T) {
	s := newDurableScene(1, "")
	expectVoters(t, s.Status.Writer, "1 of x-1 x-2")
	s.silence(0)
	s.run(4 * time.Second)
	s.expect(t, "x-1", "Promoting")
	s.expectLoss(t, "", "")
	expectVoters(t, s.Status.Writer, "1 of x-2")
}

func TestNoPreferenceBeatsTheProof(t *testing.T) {
	for name, prefer := range map[string]func(*scene){
		"a pod that stays": func(s *scene) { s.Members[1].Terminating = true },
		"a restored status": func(s *scene) {
			s.reboot(0, 0)
			s.Members[1].Terminating, s.Members[1].Said.Epoch = true, 7
		},
		"a forced target": func(s *scene) { s.request("a", "x-2", true) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newDurableScene(1, "")
			s.silence(0)
			prefer(s)
			s.run(4 * time.Second)
			s.expect(t, "x-1", "Promoting")
			s.expectLoss(t, "", "")
		})
	}
}

func TestOnlyForceEndsTheWaitForProof(t *testing.T) {
	for name, c := range map[string]struct {
		syncReplicas int32
		fsync        v1alpha1.AppendFsync
		change       func(*scene)
		waiting, why string
	}{
		"a silent voter":  {1, "", func(s *scene) { s.silence(0, 1) }, ReasonNoQuorum, "x-1 does not answer"},
		"an empty voter":  {1, "", func(s *scene) { s.silence(0); s.reboot(1, 0) }, ReasonNoQuorum, "x-1 no longer has"},
		"the count unset": {1, "", func(s *scene) { s.silence(0, 1); s.Spec.SyncReplicas = 0 }, ReasonNoQuorum, "x-1"},
		"manual mode":     {1, "", func(s *scene) { s.silence(0, 1); s.Spec.Failover.Mode = v1alpha1.FailoverManual }, ReasonNoQuorum, "x-1"},
		"a restored status": {1, "", func(s *scene) {
			s.Members[2].Said.Epoch = 7
			s.silence(0, 1)
		}, ReasonNoQuorum, "older than the pods"},
		"a voter that may have more than the logs": {1, v1alpha1.AppendFsyncEverySecond, func(s *scene) {
			s.silence(1)
			s.reload(0, "new", 5)
		}, ReasonNoQuorum, "x-1 does not answer"},
		"only a replica's log": {0, v1alpha1.AppendFsyncAlways, func(s *scene) {
			s.silence(0, 1)
			s.reload(2, "copy2", 10)
		}, ReasonPrimaryLogMissing, "x-0 does not answer"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newDurableScene(c.syncReplicas, c.fsync)
			c.change(s)
			s.run(10 * time.Minute)
			s.expect(t, "x-0", c.waiting)
			if !strings.Contains(s.plan.Waiting.Message, c.why) {
				t.Errorf("the reason is %q", s.plan.Waiting.Message)
			}
			s.request("a", "", true)
			s.run(4 * time.Second)
			s.expect(t, "x-2", "Promoting")
			s.expectLoss(t, "Forced", "x-2")
		})
	}
}

func TestAStuckPrimaryIsReplacedOnlyWithProof(t *testing.T) {
	s := newDurableScene(1, "")
	s.Members[0].Said.Health = control.Health{Obstacle: control.ObstacleScript, For: time.Hour}
	s.silence(1)
	s.run(time.Minute)
	s.expect(t, "x-0", ReasonNoQuorum)
}

func TestAColdStartSaysWhatTheLogLost(t *testing.T) {
	always := newDurableScene(0, v1alpha1.AppendFsyncAlways)
	always.silence(1, 2)
	always.reload(0, "copy0", 30)
	always.Spec.Persistence.StartupWait.Duration = time.Hour
	always.run(6 * time.Second)
	always.expect(t, "x-0", "Promoting")
	always.expectLoss(t, "", "")

	for syncReplicas := range int32(2) {
		everySecond := newDurableScene(syncReplicas, v1alpha1.AppendFsyncEverySecond)
		for i := range 3 {
			everySecond.reload(i, control.CopyID(fmt.Sprint("new", i)), int64(5+i))
		}
		everySecond.run(time.Second)
		everySecond.expect(t, "x-2", "Promoting")
		everySecond.expectLoss(t, "LogBehind", "two seconds")
	}
}

// The kills reach the operator one by one, so it begins a failover while a replica still seems to run.
func TestAFailoverThatTurnsIntoAColdStartWaitsForTheOtherLogs(t *testing.T) {
	s := newDurableScene(0, v1alpha1.AppendFsyncEverySecond)
	s.Spec.Persistence.StartupWait.Duration = time.Hour
	s.silence(0, 2)
	s.run(time.Second)
	s.reload(1, "new1", 5)
	s.run(time.Minute)
	s.expect(t, "x-0", "WaitingForPods")
	s.reload(0, "new0", 9)
	s.reload(2, "new2", 7)
	s.run(time.Second)
	s.expect(t, "x-0", "Promoting")
}

func TestADamagedLogIsPromotedOnlyByForce(t *testing.T) {
	for name, status := range map[string]*v1alpha1.DragonflyCacheStatus{"a running cache": nil, "a new cache": {}} {
		t.Run(name, func(t *testing.T) {
			s := newDurableScene(0, v1alpha1.AppendFsyncEverySecond)
			s.Status = cmp.Or(status, s.Status)
			s.reboot(0, 0)
			s.damage(1, 5)
			s.damage(2, 9)
			s.run(10 * time.Minute)
			s.expect(t, s.Status.Primary, ReasonLogDamaged)
			s.request("a", "", true)
			s.run(time.Second)
			s.expect(t, "x-2", "Promoting")
			s.expectLoss(t, ReasonLogDamaged, "1.incr.aof")
		})
	}
}

// The pod x-0 ranks highest, but with the writes of an epoch that x-1 never saw, in place of those that x-1 has shown.
func TestDataOfAnEpochInBetweenDoesNotHoldTheInheritance(t *testing.T) {
	s := newDurableScene(1, "")
	s.Status.Epoch, s.Status.Primary = 3, "x-1"
	s.Status.Writer = &v1alpha1.Writer{
		Pod: "x-1", PodUID: "1", BootID: "boot1", Copy: "copy1", LeaseRule: 2,
		Quorums: []v1alpha1.Quorum{{Revision: 1, Count: 1}}, Inherited: &v1alpha1.Inheritance{Epoch: 3, DataEpoch: 1, Offset: 20},
	}
	s.Members[0].Said.DataEpoch = 2
	s.silence(1)
	s.run(time.Minute)
	s.expect(t, "x-1", ReasonNoQuorum)
}

func TestVotersFollowThePods(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*scene)
		want   string
	}{
		"one is silent":                 {func(s *scene) { s.silence(1) }, "1 of x-2"},
		"one is leaving":                {func(s *scene) { s.Members[2].Terminating = true }, "1 of x-1"},
		"one has restarted":             {func(s *scene) { s.reboot(1, 0) }, "1 of x-2"},
		"one is on the primary's node":  {func(s *scene) { s.Members[1].Node = "0" }, "1 of x-2"},
		"only that one is left":         {func(s *scene) { s.Members[1].Node = "0"; s.silence(2) }, "1 of x-1"},
		"both are silent":               {func(s *scene) { s.silence(1, 2) }, "1 of x-1 x-2"},
		"the count rises":               {func(s *scene) { s.Spec.SyncReplicas = 2 }, "2 of x-1 x-2"},
		"the cache follows some source": {func(s *scene) { s.Spec.ReplicaOf = &v1alpha1.ReplicaOf{} }, "0 of"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newDurableScene(1, "")
			c.change(s)
			s.run(time.Second)
			if c.want != "1 of x-1 x-2" {
				expectVoters(t, s.Status.Writer, "1 of x-1 x-2, "+c.want)
			}
			s.catchUp()
			expectVoters(t, s.Status.Writer, c.want)
		})
	}
}

func TestAVoterLeavesTheQuorumBeforeItsPodGoes(t *testing.T) {
	rollout := newDurableScene(1, "")
	for i := range rollout.Members {
		rollout.Members[i].Outdated = true
	}
	rollout.run(time.Second)
	if rollout.plan.Deletes(&rollout.Members[2]) {
		t.Fatal("a voter was restarted")
	}
	rollout.catchUp()
	if !rollout.plan.Deletes(&rollout.Members[2]) {
		t.Fatalf("steps: %+v", rollout.plan.Steps)
	}

	scaled := newDurableScene(1, "")
	scaled.Spec.Replicas = 2
	scaled.run(time.Second)
	before := scaled.plan.Pods
	scaled.catchUp()
	if before != 3 || scaled.plan.Pods != 2 {
		t.Errorf("%d pods while x-2 votes, and %d afterwards", before, scaled.plan.Pods)
	}
}

func TestAHandoverNamesTheOldPrimaryAndAvoidsAnUnfinishedLog(t *testing.T) {
	s := newDurableScene(1, v1alpha1.AppendFsyncEverySecond)
	s.Members[0].Terminating, s.Members[1].Said.Log.State = true, control.LogStarting
	s.run(time.Second)
	successor := s.Status.Transition.Successor
	expectVoters(t, successor, "1 of x-0 x-1")
	if sent := s.plan.Steps[0].Handover; sent.Target.Pod != "x-2" || fmt.Sprint(sent.Quorum.Voters) != "[copy0 copy1]" {
		t.Errorf("%+v", sent)
	}
}

func TestADrainNeverTakesTheQuorum(t *testing.T) {
	s := newDurableScene(1, "")
	s.silence(2)
	s.run(budgetPatience + time.Second)
	if s.plan.Budget != BudgetKeepQuorum {
		t.Errorf("the budget is %v", s.plan.Budget)
	}
}
