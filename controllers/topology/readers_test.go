package topology

import (
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func twoPods() *scene {
	s := newScene()
	s.Spec.Replicas, s.Members = 2, s.Members[:2]
	return s
}

func TestThePrimaryServesReadsBeforeTheOnlyReplicaIsRestarted(t *testing.T) {
	for _, outdated := range []bool{false, true} {
		s := twoPods()
		s.Members[1].Outdated = outdated
		s.run(time.Millisecond)
		for _, label := range s.plan.Labels {
			if want := outdated || label.Member.Name == "x-1"; label.Readable != want || len(s.plan.Labels) != 2 {
				t.Errorf("outdated %t: %s is readable: %t", outdated, label.Member.Name, label.Readable)
			}
		}
	}
}

func TestARolloutWaitsUntilTheKubeletCallsTheRestartedPodReady(t *testing.T) {
	for restarted := range 2 {
		for _, unready := range []bool{false, true} {
			s := twoPods()
			s.Members[restarted].Unready, s.Members[1-restarted].Outdated = unready, true
			s.run(time.Millisecond)
			if goesOn := len(s.plan.Steps) > 0; goesOn == unready {
				t.Errorf("x-%d is unready: %t, and the steps are %+v", restarted, unready, s.plan.Steps)
			}
		}
	}
}

func TestAHandoverIsSettlingUntilTheNewPrimaryIsHeard(t *testing.T) {
	s := twoPods()
	s.request("a", "x-1", false)
	s.run(time.Millisecond)
	old := s.Members[0].Said
	old.Role, old.Epoch = control.RoleReplica, s.Status.Epoch
	old.Handover = control.HandoverStatus{Epoch: s.Status.Epoch, State: control.HandoverDone}
	old.Upstream = control.Upstream{Primary: control.Peer{BootID: "boot1"}, Link: control.LinkUp}
	s.run(time.Second)
	if s.Status.LastFailover.Result != v1alpha1.FailoverSucceeded || !s.plan.Settling {
		t.Errorf("%+v; settling: %t", s.Status.LastFailover, s.plan.Settling)
	}
}
