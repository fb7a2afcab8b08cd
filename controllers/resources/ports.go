package resources

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	dataPortName      = "redis"
	primaryPortName   = "primary"
	controlPortName   = "control"
	memcachedPortName = "memcached"

	clusterPortName    = "cluster"
	clusterPodPortName = "cluster-pod"
)

// swapsPorts reports whether the primary port is 6379 and the data port 6380.
func swapsPorts(cache *v1alpha1.DragonflyCache) bool {
	return cache.Spec.Service.TargetPort == control.DefaultDataPort
}

func dataPort(cache *v1alpha1.DragonflyCache) int32 {
	if swapsPorts(cache) {
		return control.DefaultPrimaryPort
	}
	return control.DefaultDataPort
}

func primaryPort(cache *v1alpha1.DragonflyCache) int32 {
	return control.DefaultDataPort + control.DefaultPrimaryPort - dataPort(cache)
}

// PortsOf returns the ports that a pod was made with.
func PortsOf(pod *corev1.Pod) (data, primary int) {
	for _, container := range pod.Spec.Containers {
		for _, port := range container.Ports {
			if container.Name == ContainerName && port.Name == primaryPortName && port.ContainerPort == control.DefaultDataPort {
				return control.DefaultPrimaryPort, control.DefaultDataPort
			}
		}
	}
	return control.DefaultDataPort, control.DefaultPrimaryPort
}

// TargetByName makes a Service find its port in each pod, so that it works while they differ.
func TargetByName(s *corev1.Service) {
	target := &s.Spec.Ports[0].TargetPort
	*target = intstr.FromString(map[int32]string{control.DefaultDataPort: dataPortName, control.DefaultPrimaryPort: primaryPortName}[target.IntVal])
}
