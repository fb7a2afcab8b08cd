package controllers

import (
	"cmp"
	"context"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	reasonLeaseLapsed = "LeaseLapsed"
	leaseAdvice       = "keep an operator pod running, and the network open between the pods and from the operator to them"
	// recentLapse keeps an operator that starts from announcing what an earlier one has.
	recentLapse = time.Minute
)

// unready says why a client of the primary Service cannot work, if it cannot.
func (p *pass) unready(trouble podTrouble) topology.Cause {
	primary, status := p.primary(), p.plan.Status
	serving := primary != nil && primary.Said.Serving() && (status.Transition == nil || status.Transition.Planned)
	switch {
	case p.plan.Settling && p.was(v1alpha1.ConditionReady).Status == metav1.ConditionTrue && primary != nil:
		return topology.Cause{} // A handover is no outage.
	case !serving && trouble.blocked && !p.anyAnswers():
		return trouble.Cause
	case p.creating() && p.stalled.Reason != "":
		return p.stalled
	case p.plan.Waiting.Reason == topology.ReasonVolumeUnread, p.plan.Waiting.Reason == topology.ReasonLogDamaged:
		return p.plan.Waiting
	case serving && !primary.Said.Whole && p.sourceTrouble().Reason != "":
		return p.sourceTrouble()
	case p.creating() && (!serving || trouble.Reason != "" && !trouble.blocked):
		return cause(reasonCreating, "%s", cmp.Or(trouble.Message, p.plan.Waiting.Message))
	case !serving && primary != nil && primary.Said.Role == control.RolePrimary:
		return cmp.Or(p.plan.Waiting, cause(reasonLeaseLapsed, "%s refuses clients because nobody renews its lease; %s", primary.Name, leaseAdvice))
	case !serving:
		return cmp.Or(p.plan.Waiting, cause("NotServing", "%s does not answer as a primary with a lease", status.Primary))
	case p.creating() && !trouble.blocked && missingVoters(primary).Reason != "":
		return cause(reasonCreating, "%s is waiting for its synchronous replicas", primary.Name)
	case p.obstacle(primary).Reason != "":
		return p.obstacle(primary)
	case !p.routed():
		return cause(reasonRouting, "%s is the primary, and the Service %s is about to lead to it", primary.Name, p.cache.Name)
	}
	return topology.Cause{}
}

// obstacle explains what the primary says is in its clients' way. It says so for a moment longer than
// its log or quorum show the cause, and then there is nothing to report.
func (p *pass) obstacle(primary *topology.Member) topology.Cause {
	switch obstacle := primary.Said.Health.Obstacle; {
	case obstacle == "":
		return topology.Cause{}
	case primary.Stuck():
		return cmp.Or(p.plan.Waiting, cause(topology.ReasonPrimaryStuck, "%s is stuck in a %s", primary.Name, obstacle))
	case obstacle == control.ObstaclePause:
		return cause("ClientsPaused", "a client has sent CLIENT PAUSE to %s; send CLIENT UNPAUSE, or wait for its time to run out", primary.Name)
	case obstacle == control.ObstacleDisk:
		return diskObstacle(primary)
	case obstacle == control.ObstacleReplicas && p.waitsOnlyForVoters():
		return missingVoters(primary)
	case obstacle == control.ObstacleReplicas:
		return cmp.Or(missingVoters(primary), cause("TooFewReplicas", "%s refuses writes because it has fewer replicas than min-replicas-to-write; "+
			"raise spec.replicas or lower that setting", primary.Name))
	case obstacle == control.ObstacleMemory:
		return cmp.Or(p.misfit(), cause("MemoryFull", "%s refuses writes because its memory is full and it may evict nothing; "+
			"raise spec.maxMemory, delete keys, or allow eviction with spec.cacheMode and spec.evictionPolicy", primary.Name))
	default: // from a newer server
		return cause("NotServing", "the clients of %s cannot work (%s); its log says why", primary.Name, obstacle)
	}
}

func (p *pass) misfit() topology.Cause {
	// A volatile policy may yet evict enough, and then refuses no write.
	primary := p.primary()
	evicting := primary != nil && primary.Said.Supports(control.FeatureHealth) && primary.Said.Health.Obstacle != control.ObstacleMemory
	if p.size.Held == 0 || evicting {
		return topology.Cause{}
	}
	return cause("DataDoesNotFit", "the data cannot be evicted and is larger than maxMemory (%s), so writes are refused, and pods keep room for %s; "+
		"raise spec.maxMemory to that, or delete keys", formatBytes(p.size.MaxMemory), formatBytes(p.size.Held))
}

// announceLapse tells of an outage that no condition showed, since it came from there being no operator.
func (p *pass) announceLapse(ctx context.Context) {
	primary := p.primary()
	if primary == nil || primary.Said.Health.LastLapse == p.memo.lapse {
		return
	}
	lapse := primary.Said.Health.LastLapse
	p.memo.lapse = lapse
	if lapse.Ended != 0 && time.Duration(primary.Said.Ticket-lapse.Ended) < recentLapse {
		p.announce(ctx, topology.Event{Warning: true, Cause: cause(reasonLeaseLapsed, "%s refused clients for %s because nobody renewed its lease; %s",
			primary.Name, time.Duration(lapse.Ended-lapse.Began).Round(100*time.Millisecond), leaseAdvice)})
	}
}
