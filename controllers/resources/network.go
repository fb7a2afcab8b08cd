package resources

import (
	"cmp"
	"math"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// PrimarySelector selects the primary by name, so that one write moves the traffic. Until there is
// a primary it selects pod 0, which refuses clients.
func PrimarySelector(cache *v1alpha1.DragonflyCache) map[string]string {
	return merged(Selector(cache.Name), map[string]string{appsv1.StatefulSetPodNameLabel: cmp.Or(cache.Status.Primary, cache.Name+"-0")})
}

// PrimaryService leads to the primary, even while its kubelet is silent.
func PrimaryService(cache *v1alpha1.DragonflyCache) *corev1.Service {
	s := exposed(cache, service(cache, cache.Name, PrimarySelector(cache), control.DefaultPrimaryPort))
	s.Spec.PublishNotReadyAddresses = true
	return withMemcached(cache, s)
}

// ExternalService leads to every ready pod, on the port where each forwards to the primary.
func ExternalService(cache *v1alpha1.DragonflyCache) *corev1.Service {
	wanted := cmp.Or(cache.Spec.Service.External, &v1alpha1.ExternalService{})
	s := service(cache, cache.Name+"-external", Selector(cache.Name), control.DefaultPrimaryPort)
	s.Labels, s.Annotations = merged(wanted.Labels, s.Labels), wanted.Annotations
	s.Spec.Type = cmp.Or(wanted.Type, corev1.ServiceTypeLoadBalancer)
	return withMemcached(cache, s)
}

// BackendsService is not for clients. Cilium resets the connections of a pod and port that no Service
// with an address leads to any more, so this one leads to all of them for as long as they run.
func BackendsService(cache *v1alpha1.DragonflyCache) *corev1.Service {
	s := service(cache, cache.Name+"-backends", Selector(cache.Name), control.DefaultDataPort)
	s.Spec.Ports = append(s.Spec.Ports, opaquePort(primaryPortName, control.DefaultPrimaryPort))
	s.Spec.PublishNotReadyAddresses = true
	return withClusterPorts(cache, withMemcached(cache, s))
}

func withMemcached(cache *v1alpha1.DragonflyCache, s *corev1.Service) *corev1.Service {
	if cache.Spec.Memcached.Enabled {
		s.Spec.Ports = append(s.Spec.Ports, corev1.ServicePort{
			Name: memcachedPortName, Port: MemcachedPort, TargetPort: intstr.FromInt32(MemcachedPort), Protocol: corev1.ProtocolTCP,
		})
	}
	return s
}

// opaquePort is one that a service mesh passes on as plain bytes.
func opaquePort(name string, port int32) corev1.ServicePort {
	return corev1.ServicePort{Name: name, Port: port, TargetPort: intstr.FromInt32(port), Protocol: corev1.ProtocolTCP, AppProtocol: new("tcp")}
}

// ReadService leads to the pods that the operator has labelled as readable.
func ReadService(cache *v1alpha1.DragonflyCache) *corev1.Service {
	readable := merged(Selector(cache.Name), map[string]string{v1alpha1.ReadableLabel: "true"})
	return exposed(cache, service(cache, ReadServiceName(cache.Name), readable, control.DefaultDataPort))
}

// PodsService gives each pod a DNS name. It lists every port that is dialled at a pod's own address,
// because Istio uses mutual TLS only on those that a headless Service lists.
func PodsService(cache *v1alpha1.DragonflyCache) *corev1.Service {
	s := service(cache, PodsServiceName(cache.Name), Selector(cache.Name), control.DefaultDataPort)
	s.Spec.ClusterIP, s.Spec.PublishNotReadyAddresses = corev1.ClusterIPNone, true
	s.Spec.Ports = append(s.Spec.Ports, opaquePort(primaryPortName, control.DefaultPrimaryPort), opaquePort(controlPortName, control.DefaultControlPort))
	// One Service names the pods of all shards, so that one wildcard in a certificate covers them.
	if len(cache.Status.Shards) > 1 {
		s.Spec.Selector = ClusterSelector(cache.Name)
	}
	return withClusterPorts(cache, s)
}

func service(cache *v1alpha1.DragonflyCache, name string, selector map[string]string, target int32) *corev1.Service {
	return &corev1.Service{ObjectMeta: Meta(cache, name), Spec: corev1.ServiceSpec{
		Selector: selector,
		Ports: []corev1.ServicePort{
			{Name: dataPortName, Port: control.DefaultDataPort, TargetPort: intstr.FromInt32(target), Protocol: corev1.ProtocolTCP},
		},
	}}
}

func exposed(cache *v1alpha1.DragonflyCache, s *corev1.Service) *corev1.Service {
	wanted := cache.Spec.Service
	s.Labels, s.Annotations = merged(wanted.Labels, s.Labels), wanted.Annotations
	s.Spec.Type = cmp.Or(wanted.Type, corev1.ServiceTypeClusterIP)
	return s
}

// NetworkPolicy admits the cache's own pods, the operator to the control port, and clients to the rest.
func NetworkPolicy(cache *v1alpha1.DragonflyCache, defaults Defaults) *networkingv1.NetworkPolicy {
	ports := func(first, last int32) networkingv1.NetworkPolicyPort {
		return networkingv1.NetworkPolicyPort{Protocol: new(corev1.ProtocolTCP), Port: new(intstr.FromInt32(first)), EndPort: &last}
	}
	own := metav1.LabelSelector{MatchLabels: Selector(cache.Name)}
	operator := networkingv1.NetworkPolicyPeer{
		PodSelector:       &metav1.LabelSelector{MatchLabels: map[string]string{"app.kubernetes.io/name": OperatorName}},
		NamespaceSelector: &metav1.LabelSelector{},
	}
	if defaults.OperatorNamespace != "" {
		operator.NamespaceSelector.MatchLabels = map[string]string{corev1.LabelMetadataName: defaults.OperatorNamespace}
	}
	clients := []networkingv1.NetworkPolicyPeer{{PodSelector: &metav1.LabelSelector{}}}
	if policy := cache.Spec.NetworkPolicy; policy != nil && len(policy.From) > 0 {
		clients = policy.From
	}
	// Some network plugins ignore port ranges, so the ports that matter are also listed alone.
	alone := func(port int32) networkingv1.NetworkPolicyPort {
		return networkingv1.NetworkPolicyPort{Protocol: new(corev1.ProtocolTCP), Port: new(intstr.FromInt32(port))}
	}
	peers := []networkingv1.NetworkPolicyPeer{{PodSelector: &own}}
	open := []networkingv1.NetworkPolicyPort{
		alone(control.DefaultDataPort), alone(control.DefaultPrimaryPort), alone(MemcachedPort), alone(MetricsPort),
		ports(1, control.DefaultDataPort-1), ports(control.DefaultControlPort+1, math.MaxUint16),
	}
	if whole, _ := ShardOf(cache); cache.Spec.ClusterProtocol {
		peers = append(peers, networkingv1.NetworkPolicyPeer{PodSelector: &metav1.LabelSelector{MatchLabels: ClusterSelector(whole)}})
		open = append(open, alone(control.DefaultClusterPort), alone(control.DefaultClusterPodPort))
	}
	return &networkingv1.NetworkPolicy{ObjectMeta: Meta(cache, cache.Name), Spec: networkingv1.NetworkPolicySpec{
		PodSelector: own,
		PolicyTypes: []networkingv1.PolicyType{networkingv1.PolicyTypeIngress},
		Ingress: []networkingv1.NetworkPolicyIngressRule{
			{From: peers},
			{From: []networkingv1.NetworkPolicyPeer{operator}, Ports: []networkingv1.NetworkPolicyPort{alone(control.DefaultControlPort)}},
			{From: clients, Ports: open},
		},
	}}
}
