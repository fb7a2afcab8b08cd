package resources

import (
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// MaxShards is the highest number of shards.
const MaxShards = 128

// maxShardPrefix leaves room for "-shard-127" in the 52 characters of a cache's name.
const maxShardPrefix = 42

// ClusterServiceName names the Service that Redis Cluster clients start from.
func ClusterServiceName(cache string) string { return cache + "-cluster" }

// ShardName names the Service of a shard's primary and, above shard 0, the shard's own DragonflyCache.
func ShardName(cache string, index int) string {
	if len(cache) > maxShardPrefix {
		hash := Digest(cache)[:8]
		cache = cache[:maxShardPrefix-len(hash)-1] + "-" + hash
	}
	return cache + "-shard-" + strconv.Itoa(index)
}

// ShardOf returns the name of the whole cache that a resource stands for a shard of, and that shard's
// number. A resource that a user made is its own shard 0. The owner does not count: a child that has lost
// it must not take every slot for itself.
func ShardOf(cache *v1alpha1.DragonflyCache) (whole string, index int) {
	whole = cache.Labels[v1alpha1.ClusterLabel]
	index, err := strconv.Atoi(cache.Labels[v1alpha1.ShardLabel])
	if err != nil || index <= 0 || index >= MaxShards || cache.Name != ShardName(whole, index) {
		return cache.Name, 0
	}
	return whole, index
}

// ClusterSelector selects the pods of every shard of a cache that has spec.clusterProtocol.
func ClusterSelector(cache string) map[string]string {
	return map[string]string{v1alpha1.ClusterLabel: cache}
}

// ShardService leads to the cluster port of a shard's primary. Its name is the shard's address in the slot map.
func ShardService(cache *v1alpha1.DragonflyCache) *corev1.Service {
	s := toClusterPort(cache, ShardName(ShardOf(cache)), PrimarySelector(cache))
	s.Spec.PublishNotReadyAddresses = true
	return s
}

// ClusterService leads to the readable pods of every shard, each of which forwards to its primary. That
// label follows a dead pod within seconds, and a handover never leaves a shard without it.
func ClusterService(cache *v1alpha1.DragonflyCache) *corev1.Service {
	readable := merged(ClusterSelector(cache.Name), map[string]string{v1alpha1.ReadableLabel: "true"})
	return toClusterPort(cache, ClusterServiceName(cache.Name), readable)
}

// toClusterPort targets the port by name, which leaves out a pod that was made without it.
func toClusterPort(cache *v1alpha1.DragonflyCache, name string, selector map[string]string) *corev1.Service {
	s := service(cache, name, selector, control.DefaultClusterPort)
	s.Labels = merged(cache.Spec.Service.Labels, s.Labels)
	s.Spec.Ports[0].TargetPort = intstr.FromString(clusterPortName)
	return s
}

// withClusterPorts adds the two ports of the cluster protocol, if the cache has them.
func withClusterPorts(cache *v1alpha1.DragonflyCache, s *corev1.Service) *corev1.Service {
	if cache.Spec.ClusterProtocol {
		s.Spec.Ports = append(s.Spec.Ports,
			opaquePort(clusterPortName, control.DefaultClusterPort), opaquePort(clusterPodPortName, control.DefaultClusterPodPort))
	}
	return s
}

// spreadShards prefers different nodes for the pods of one ordinal. Each shard begins with pod 0 as its primary,
// and the scheduler would otherwise put them all on the node that it likes best.
func spreadShards(apart *corev1.PodAntiAffinity, cache *v1alpha1.DragonflyCache) {
	whole, _ := ShardOf(cache)
	apart.PreferredDuringSchedulingIgnoredDuringExecution = append(apart.PreferredDuringSchedulingIgnoredDuringExecution, corev1.WeightedPodAffinityTerm{
		Weight: 25,
		PodAffinityTerm: corev1.PodAffinityTerm{
			TopologyKey:    corev1.LabelHostname,
			LabelSelector:  &metav1.LabelSelector{MatchLabels: ClusterSelector(whole)},
			MatchLabelKeys: []string{appsv1.PodIndexLabel},
		},
	})
}

// HasClusterPorts reports whether a pod was made with spec.clusterProtocol.
func HasClusterPorts(pod *corev1.Pod) bool { return pod.Labels[v1alpha1.ClusterLabel] != "" }
