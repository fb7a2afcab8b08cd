// Package shards joins several caches into one. Each shard above 0 is a child: a DragonflyCache that the
// user's resource owns, with its own status, pods and failovers. This package derives the children from
// their parent, sums up their status, and turns the stored slot map into what servers are told. Every
// function is pure.
package shards

import (
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// specAnnotation holds a digest of what a child was last told to be.
const specAnnotation = "dragonflycache.io/shard-spec"

// Wanted is the number of shards that the spec asks for.
func Wanted(spec *v1alpha1.DragonflyCacheSpec) int { return max(1, int(spec.Shards)) }

// Resource names the DragonflyCache, and the StatefulSet, of a shard.
func Resource(cache string, index int) string {
	if index == 0 {
		return cache
	}
	return resources.ShardName(cache, index)
}

// Child returns the resource of a shard above 0.
func Child(parent *v1alpha1.DragonflyCache, index int, defaults resources.Defaults) *v1alpha1.DragonflyCache {
	name := resources.ShardName(parent.Name, index)
	child := &v1alpha1.DragonflyCache{ObjectMeta: resources.Meta(parent, name), Spec: *parent.Spec.DeepCopy()}
	child.Labels[v1alpha1.CacheLabel], child.Labels[v1alpha1.ShardLabel] = name, strconv.Itoa(index)
	spec := &child.Spec
	spec.Shards, spec.Image = 0, resources.Image(parent, defaults)
	// The parent may have these again while its last children are emptied.
	spec.Memcached, spec.Service.External, spec.Service.Type = v1alpha1.Memcached{}, nil, ""
	spec.Failover.Request = RequestFor(parent, index)
	for _, selector := range peerSelectors(&spec.Pod) {
		if selector != nil && selector.MatchLabels[v1alpha1.CacheLabel] == parent.Name {
			selector.MatchLabels[v1alpha1.CacheLabel] = name
		}
	}
	restart := parent.Annotations[v1alpha1.RestartAnnotation]
	child.Annotations = map[string]string{specAnnotation: resources.Digest([]any{spec, restart})}
	if restart != "" {
		child.Annotations[v1alpha1.RestartAnnotation] = restart
	}
	return child
}

// peerSelectors are those by which pods keep away from each other. Each shard must apply them to its own pods.
func peerSelectors(pod *v1alpha1.Pod) (all []*metav1.LabelSelector) {
	for _, constraint := range pod.TopologySpreadConstraints {
		all = append(all, constraint.LabelSelector)
	}
	var apart corev1.PodAntiAffinity
	if pod.Affinity != nil && pod.Affinity.PodAntiAffinity != nil {
		apart = *pod.Affinity.PodAntiAffinity
	}
	for _, term := range apart.RequiredDuringSchedulingIgnoredDuringExecution {
		all = append(all, term.LabelSelector)
	}
	for _, term := range apart.PreferredDuringSchedulingIgnoredDuringExecution {
		all = append(all, term.PodAffinityTerm.LabelSelector)
	}
	return all
}

// Follows reports whether a child's status describes the spec of wanted, which is from Child.
func Follows(child, wanted *v1alpha1.DragonflyCache) bool {
	return child.Annotations[specAnnotation] == wanted.Annotations[specAnnotation] && child.Status.ObservedGeneration == child.Generation
}

// Adopts reports whether a cache with that status takes over a child that has no owner. One that has
// served without the shard does not, since the child's data is older than its own.
func Adopts(status *v1alpha1.DragonflyCacheStatus, index int) bool {
	stored := status.SlotMap
	if stored == nil {
		return status.Epoch == 0
	}
	return stored.Rebuilding || index < len(stored.Shards) && stored.Shards[index].Used
}

// OwnsNothing reports whether a child's primary, which is nil if it is silent, says that its data has no slot.
func OwnsNothing(primary *control.Status) bool {
	switch {
	case primary == nil || primary.Slots == nil || primary.Loading:
		return false
	case primary.Slots.Record.Revision == 0:
		return primary.Usage.Keys == 0
	}
	return len(primary.Slots.Record.Complete()) == 0
}

// Addressee returns the shard that a failover request is for, which need not exist.
func Addressee(cache string, request *v1alpha1.FailoverRequest) int {
	if request.Shard != nil {
		return int(*request.Shard)
	}
	// A pod of shard 12 is named NAME-shard-12-0.
	rest, found := strings.CutPrefix(request.Target, strings.TrimSuffix(resources.ShardName(cache, 0), "0"))
	number, _, _ := strings.Cut(rest, "-")
	if index, err := strconv.Atoi(number); found && err == nil {
		return max(0, index)
	}
	return 0
}

// RequestFor returns the failover request that a shard is to answer, if any. Shard 0 gets one for a shard
// that does not exist, in a form that it refuses.
func RequestFor(parent *v1alpha1.DragonflyCache, index int) *v1alpha1.FailoverRequest {
	request := parent.Spec.Failover.Request.DeepCopy()
	if request == nil {
		return nil
	}
	addressee := Addressee(parent.Name, request)
	request.Shard = nil
	switch {
	case addressee == index:
		return request
	case index == 0 && addressee >= len(parent.Status.Shards):
		request.Target = resources.ShardName(parent.Name, addressee) + "-0"
		return request
	}
	return nil
}
