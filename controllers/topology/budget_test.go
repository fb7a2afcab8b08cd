package topology

import (
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

func TestTheBudgetLoosensAfterTenMinutesWithoutAPod(t *testing.T) {
	for evicts, loose := range map[bool]Budget{true: BudgetNone, false: BudgetKeepOne} {
		s := newScene()
		s.Spec.CacheMode = &evicts
		s.Members[0].Said.Lease.Remaining = time.Second
		for i, step := range []struct {
			after time.Duration
			link  control.Link
			want  Budget
		}{
			{0, control.LinkDown, BudgetOneAtATime},
			{time.Hour, control.LinkUp, BudgetOneAtATime},
			{time.Second, control.LinkDown, BudgetOneAtATime},
			{9 * time.Minute, control.LinkDown, BudgetOneAtATime},
			{time.Minute, control.LinkDown, loose},
			{time.Second, control.LinkUp, BudgetOneAtATime},
		} {
			s.Now = s.Now.Add(step.after)
			s.Members[2].Said.Upstream.Link = step.link
			s.run(time.Millisecond)
			if s.plan.Budget != step.want {
				t.Errorf("evicts %t, step %d: got %d, want %d", evicts, i, s.plan.Budget, step.want)
			}
		}
	}
}

func TestAReplicaWithNoLinkDoesNotCountAsACopy(t *testing.T) {
	for link, want := range map[control.Link]Budget{control.LinkUp: BudgetOneAtATime, control.LinkDown: BudgetKeepPrimary} {
		s := newScene()
		s.Spec.CacheMode = new(false)
		s.Members[0].Said.Lease.Remaining = time.Second
		for i := 1; i < 3; i++ {
			s.Members[i].Said.Upstream.Link = link
		}
		s.run(time.Millisecond)
		if s.plan.Budget != want {
			t.Errorf("link %s: got %d, want %d", link, s.plan.Budget, want)
		}
	}
}
