package controllers

import (
	"context"
	"slices"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// redirectPeriod is how long a shard that has left the map goes on redirecting the clients that have an older one.
const redirectPeriod = 10 * time.Second

const reasonShardedVolumes = "ShardedVolumes"

// shrink is since when the map has had that many shards, while the status has more rows.
type shrink struct {
	shards int
	since  time.Time
}

// haste is since when every pass has put upkeep off for a new primary's order.
type haste struct{ since time.Time }

// allows gives an order the time of one call, and then upkeep a turn, since the order may never be taken.
func (h *haste) allows(wanted bool, now time.Time) bool {
	switch {
	case wanted && h.since.IsZero():
		h.since = now
	case !wanted || now.Sub(h.since) >= callTimeout:
		h.since = time.Time{}
	}
	return !h.since.IsZero()
}

// sharded reports whether a new primary must wait for its order.
func (p *pass) sharded(status *v1alpha1.DragonflyCacheStatus) bool {
	return p.shard > 0 || slotplan.Sharded(status.SlotMap)
}

func mapSize(slotMap *v1alpha1.SlotMap) int {
	if slotMap == nil {
		return 1
	}
	return len(slotMap.Shards)
}

// planSlots adds the slot planner's decision to the status that is about to be stored.
func (p *pass) planSlots(ctx context.Context) error {
	if p.shard > 0 {
		return nil
	}
	spec, stored := &p.cache.Spec, p.cache.Status.SlotMap
	in := slotplan.Input{Now: p.now, CacheMode: resources.Evicts(spec), Map: stored, Shards: p.shardsForPlanner(), Listed: len(p.cache.Status.Shards)}
	var err error
	in.Volumes, err = p.shardsOnVolumes(ctx, in.Shards[0].Primary)
	// With a map, the shards that have data are running, and a failover must not wait for their claims.
	if err != nil && (stored == nil || stored.Rebuilding) {
		return err
	}
	in.Want, err = p.possibleShards(ctx)
	if err != nil {
		return err
	}
	p.slots = slotplan.Decide(in)
	if count := mapSize(p.slots.Map); count > 1 && !spec.ClusterProtocol {
		p.slots = slotplan.Plan{Map: stored}
		p.summary.Unready = cause(reasonShardedVolumes, "the volumes hold a cache of %d shards; set spec.clusterProtocol to use its data, or delete their claims", count)
		p.summary.Stalled = p.summary.Unready
	}
	p.plan.Status.SlotMap = p.slots.Map
	for _, event := range p.slots.Events {
		p.plan.Events = append(p.plan.Events, topology.Event{Cause: topology.Cause(event.Cause), Warning: event.Warning})
	}
	p.noteLostSlots()
	p.describeShards(in.Shards)
	return nil
}

func (p *pass) shardsForPlanner() []slotplan.Shard {
	all := make([]slotplan.Shard, len(p.family))
	all[0] = shards.ForPlanner(p.planned(), p.members, &p.cache.Status)
	for index, child := range p.family {
		if index > 0 && child != nil {
			all[index] = shards.ForPlanner(child.cache, child.members, &p.cache.Status)
			all[index].Steady = all[index].Steady && p.follows(index) && p.reachable(index)
		}
	}
	return all
}

// reachable reports whether clients can be sent to a child. A new one is ready only once its Service leads to it
// on every node. One that has slots need not be ready: it may be full, and waiting to give some away.
func (p *pass) reachable(index int) bool {
	rows := p.cache.Status.Shards
	return index < len(rows) && rows[index].SlotCount > 0 || meta.IsStatusConditionTrue(p.family[index].cache.Status.Conditions, v1alpha1.ConditionReady)
}

// follows reports whether a child has caught up with the parent's spec.
func (p *pass) follows(index int) bool {
	return shards.Follows(p.family[index].cache, shards.Child(p.cache, index, p.defaults))
}

// possibleShards is the number that the spec asks for, unless the cache is not yet able to grow to it.
func (p *pass) possibleShards(ctx context.Context) (int, error) {
	wanted, present := shards.Wanted(&p.cache.Spec), mapSize(p.cache.Status.SlotMap)
	if wanted <= present {
		return wanted, nil
	}
	lacksPorts := slices.ContainsFunc(p.members, func(m topology.Member) bool { return !resources.HasClusterPorts(p.pods[m.Name]) })
	if present == 1 && (lacksPorts || !slices.Contains(p.plan.Status.Features, string(control.FeatureCluster))) {
		return 1, nil
	}
	if free, err := p.hasNames(ctx, present, wanted); !free {
		return present, err
	}
	var secret corev1.Secret
	if err := p.client.Get(ctx, client.ObjectKey{Namespace: p.cache.Namespace, Name: resources.ControlSecretName(p.whole)}, &secret); err != nil {
		return present, client.IgnoreNotFound(err)
	}
	certified := shards.Certified(p.cache, secret.Data[corev1.TLSCertKey])
	if certified == wanted {
		return wanted, nil
	}
	p.summary.Stalled = cause("CertificateIncomplete", "no shard is added, because clients would be sent to %s, which the certificate in the Secret %s does not cover",
		shards.Host(p.cache, certified), p.cache.Spec.TLS.SecretName)
	return present, nil
}

// shardsOnVolumes counts the shards that an earlier cache of this name has left claims of. A cache that has
// served as a single shard is not asked, since those volumes are older than its own data.
func (p *pass) shardsOnVolumes(ctx context.Context, primary *control.Status) (int, error) {
	spec, status := &p.cache.Spec, &p.cache.Status
	maybeSharded := slotplan.Sharded(status.SlotMap) || primary != nil && primary.Slots != nil || spec.ClusterProtocol && status.Epoch == 0
	if spec.Persistence == nil || !maybeSharded {
		return 0, nil
	}
	if p.memo.volumes == 0 || p.was(v1alpha1.ConditionStalled).Reason == reasonShardedVolumes {
		var claims corev1.PersistentVolumeClaimList
		if err := p.live.List(ctx, &claims, client.InNamespace(p.cache.Namespace), client.MatchingLabels(resources.ClusterSelector(p.whole))); err != nil {
			return 0, err
		}
		p.memo.volumes = 1
		for _, claim := range claims.Items {
			if index, err := strconv.Atoi(claim.Labels[v1alpha1.ShardLabel]); err == nil && index < resources.MaxShards && claim.DeletionTimestamp.IsZero() {
				p.memo.volumes = max(p.memo.volumes, index+1)
			}
		}
	}
	return p.memo.volumes, nil
}

func (p *pass) noteLostSlots() {
	lost, conditions := p.slots.Lost, &p.plan.Status.Conditions
	// The planner repeats it until the shard has its order.
	shown := meta.FindStatusCondition(*conditions, v1alpha1.ConditionDataLost)
	if lost.Reason == "" || shown != nil && shown.Message == lost.Message && p.now.Sub(shown.LastTransitionTime.Time) < time.Minute {
		return
	}
	meta.RemoveStatusCondition(conditions, v1alpha1.ConditionDataLost)
	meta.SetStatusCondition(conditions, metav1.Condition{Type: v1alpha1.ConditionDataLost, Status: metav1.ConditionTrue, Reason: lost.Reason, Message: lost.Message})
	p.plan.Events = append(p.plan.Events, topology.Event{Cause: topology.Cause(lost), Warning: true})
}

// rowCount keeps the row of a shard that has left the map until its child is gone. The row shows that it was released.
func (p *pass) rowCount() int {
	status := p.plan.Status
	count, known := mapSize(status.SlotMap), &p.memo.shrink
	switch {
	case !p.cache.Spec.ClusterProtocol && !p.sharded(status):
		return 0
	case len(p.cache.Status.Shards) <= count:
		*known = shrink{}
		return count
	case known.shards != count:
		*known = shrink{count, p.now}
	}
	rows := len(p.cache.Status.Shards)
	for rows > count && !p.paused() && !p.redirecting() && p.shardAt(rows-1) == nil {
		rows--
	}
	return rows
}

// redirecting reports whether the shards that have left the map must still run. It follows rowCount.
func (p *pass) redirecting() bool {
	return p.now.Sub(p.memo.shrink.since) < redirectPeriod+resources.RoutingDelay(&p.cache.Spec)
}

// describeShards fills in the rows, and sums up the children. Shard 0's phase is left to the report.
func (p *pass) describeShards(primaries []slotplan.Shard) {
	status := p.plan.Status
	count := p.rowCount()
	if count == 0 {
		status.Shards = nil
		return
	}
	p.reportMembers()
	status.Shards = shards.Rows(count, status.SlotMap, primaries)
	p.describe(&status.Shards[0], status)
	for index := 1; index < count; index++ {
		row, child := &status.Shards[index], p.shardAt(index)
		if child == nil {
			p.summary.Add(row, nil, false)
			continue
		}
		child.describe(row, &child.cache.Status)
		p.summary.Add(row, child.cache, p.follows(index) && child.haveMap(status))
		shards.NoteRequest(status, child.cache)
	}
	p.summary.AddPlan(&p.slots, status.Shards, shards.Wanted(&p.cache.Spec))
	p.summary.NoteLoss(status)
}

func (p *pass) describe(row *v1alpha1.Shard, status *v1alpha1.DragonflyCacheStatus) {
	shards.Describe(row, status)
	if pod := p.pods[status.Primary]; pod != nil {
		row.LinkAddress = addresses(pod).ControlAddr
	}
}

func (p *pass) haveMap(whole *v1alpha1.DragonflyCacheStatus) bool {
	return !slices.ContainsFunc(p.members, func(m topology.Member) bool { return m.Answering() && !shards.HasMap(m.Said, whole) })
}

// sendOrders follows the store or confirmation of the map, which in turn follows the answers that they rest on.
func (p *pass) sendOrders() {
	for _, order := range p.slots.Orders {
		shard := p.family[order.Shard]
		for _, m := range shard.members {
			if m.Said != nil && m.Said.BootID == order.BootID {
				send(shard.probes[types.UID(m.UID)], "slots", callTimeout, order.SlotOrder, (*control.Client).OrderSlots)
			}
		}
	}
}
