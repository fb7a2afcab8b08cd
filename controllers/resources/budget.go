package resources

import (
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// DisruptionBudget lets one ready pod go at a time. One that is not ready may go at any time, except
// from a cache that keeps its data: a sidecar may be all that is wrong with its last copy.
func DisruptionBudget(cache *v1alpha1.DragonflyCache) *policyv1.PodDisruptionBudget {
	unready := policyv1.IfHealthyBudget
	if !KeepsData(&cache.Spec) {
		unready = policyv1.AlwaysAllow
	}
	return &policyv1.PodDisruptionBudget{ObjectMeta: Meta(cache, cache.Name), Spec: policyv1.PodDisruptionBudgetSpec{
		Selector:                   &metav1.LabelSelector{MatchLabels: Selector(cache.Name)},
		MaxUnavailable:             new(intstr.FromInt32(1)),
		UnhealthyPodEvictionPolicy: &unready,
	}}
}

// LastCopyBudget lets any of the selected pods go, as long as a ready one stays.
func LastCopyBudget(cache *v1alpha1.DragonflyCache, selector map[string]string) *policyv1.PodDisruptionBudget {
	budget := DisruptionBudget(cache)
	budget.Spec.Selector.MatchLabels = selector
	budget.Spec.MaxUnavailable, budget.Spec.MinAvailable = nil, new(intstr.FromInt32(1))
	return budget
}

// QuorumBudget keeps enough pods for writes under spec.syncReplicas, unless that takes all of them.
func QuorumBudget(cache *v1alpha1.DragonflyCache) *policyv1.PodDisruptionBudget {
	budget := LastCopyBudget(cache, Selector(cache.Name))
	budget.Spec.MinAvailable = new(intstr.FromInt32(min(cache.Spec.SyncReplicas+1, cache.Spec.Replicas-1)))
	return budget
}
