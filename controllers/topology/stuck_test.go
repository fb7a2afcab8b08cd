package topology

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func stuckScene(since time.Duration) *scene {
	s := newScene()
	s.Spec.Failover.StuckTimeout = nil
	s.Members[0].Said.Offset = 9
	s.Members[0].Said.Health = control.Health{Obstacle: control.ObstacleScript, For: since}
	return s
}

func TestAStuckPrimaryIsReplacedUnaskedOnlyWhenWaitingWouldNotHelp(t *testing.T) {
	unlink := func(offset int64) func(*scene) {
		return func(s *scene) {
			for _, m := range s.Members[1:] {
				m.Said.Upstream.Link, m.Said.Offset = control.LinkDown, offset
			}
		}
	}
	drain := func(s *scene) { s.Members[0].Terminating = true }
	for name, c := range map[string]struct {
		since    time.Duration
		change   func(*scene)
		replaced bool
	}{
		"before the time-out":              {59 * time.Second, func(*scene) {}, false},
		"after it":                         {time.Minute, func(*scene) {}, true},
		"the replicas are behind":          {time.Hour, unlink(3), false},
		"they have no link, and all of it": {time.Hour, unlink(9), true},
		"a slow script in a drain":         {7 * time.Second, drain, false},
		"one that would outlast the pod":   {15 * time.Second, drain, true},
	} {
		s := stuckScene(c.since)
		c.change(s)
		s.run(time.Millisecond)
		if replaced := s.Status.Transition != nil; replaced != c.replaced {
			t.Errorf("%s: replaced is %t; %+v", name, replaced, s.plan.Waiting)
		}
	}
}

func TestForceWaitsForTheVolumeOfAStuckPrimaryWhenTheOthersAreEmpty(t *testing.T) {
	start := func() *scene {
		s := stuckScene(time.Second)
		s.Spec.Persistence = &v1alpha1.Persistence{StartupWait: metav1.Duration{Duration: time.Minute}}
		s.reboot(1, 0)
		s.reboot(2, 0)
		s.request("first", "", true)
		s.run(30 * time.Second)
		s.expect(t, "x-0", "WaitingForPods")
		return s
	}
	back, insisted := start(), start()
	back.reboot(0, 5)
	back.run(time.Second)
	back.expect(t, "x-0", "Promoting")
	insisted.silence(0)
	insisted.request("second", "", true)
	insisted.run(5 * time.Second)
	insisted.expect(t, "x-1", "Promoting")
}
