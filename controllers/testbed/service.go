package testbed

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// Endpoints returns the addresses that a Service leads to, by pod name, as kube-proxy would see them.
func (b *Bed) Endpoints(ctx context.Context, namespace, name string) (map[string]string, error) {
	var service corev1.Service
	if err := b.nodes.cached.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, &service); err != nil {
		return nil, err
	}
	var pods corev1.PodList
	if err := b.nodes.cached.List(ctx, &pods, client.InNamespace(namespace), client.MatchingLabels(service.Spec.Selector)); err != nil {
		return nil, err
	}
	endpoints, leaving := map[string]string{}, map[string]string{}
	for _, pod := range pods.Items {
		ready := slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
			return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
		})
		port := targetPort(&service, &pod)
		switch addr := net.JoinHostPort(pod.Status.PodIP, port); {
		case pod.Status.PodIP == "" || port == "":
		case ready && pod.DeletionTimestamp == nil || service.Spec.PublishNotReadyAddresses:
			endpoints[pod.Name] = addr
		case ready:
			leaving[pod.Name] = addr
		}
	}
	if len(endpoints) == 0 {
		return leaving, nil
	}
	return endpoints, nil
}

// targetPort is "" for a name that the pod lacks.
func targetPort(service *corev1.Service, pod *corev1.Pod) string {
	target := service.Spec.Ports[0].TargetPort
	for _, port := range pod.Spec.Containers[0].Ports {
		if port.Name == target.StrVal {
			return fmt.Sprint(port.ContainerPort)
		}
	}
	if target.StrVal != "" {
		return ""
	}
	return target.String()
}

// publishPrimary stands in for the EndpointSlice controller, for the one Service whose slice the operator reads.
func (n *nodes) publishPrimary(ctx context.Context, cache types.NamespacedName) {
	addrs, _ := n.bed.Endpoints(ctx, cache.Namespace, cache.Name) // A Service that does not exist has none.
	slice := &discoveryv1.EndpointSlice{AddressType: discoveryv1.AddressTypeIPv4, ObjectMeta: metav1.ObjectMeta{
		Namespace: cache.Namespace, Name: cache.Name, Labels: map[string]string{discoveryv1.LabelServiceName: cache.Name},
	}}
	var pod corev1.Pod
	for name := range addrs {
		if n.cached.Get(ctx, types.NamespacedName{Namespace: cache.Namespace, Name: name}, &pod) == nil {
			// The API server refuses a loopback address here, so one that is reserved for documentation stands in.
			slice.Endpoints = []discoveryv1.Endpoint{{Addresses: []string{"192.0.2.1"}, TargetRef: &corev1.ObjectReference{Kind: "Pod", Name: name, UID: pod.UID}}}
		}
	}
	if n.published[cache] == pod.UID || n.faultsOf(cache.Namespace).NoEndpoints {
		return
	}
	if client.IgnoreNotFound(n.bed.Client.Delete(ctx, slice)) == nil && n.bed.Client.Create(ctx, slice) == nil {
		n.published[cache] = pod.UID
	}
}

// Dial connects to a Service. As with kube-proxy, the connection stays with the pod that it reached.
func (b *Bed) Dial(ctx context.Context, namespace, service string) (net.Conn, error) {
	endpoints, err := b.Endpoints(ctx, namespace, service)
	if err != nil {
		return nil, err
	}
	var addrs []string
	for _, addr := range endpoints {
		addrs = append(addrs, addr)
	}
	if len(addrs) == 0 {
		return nil, fmt.Errorf("the Service %s has no endpoints", service)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", addrs[rand.N(len(addrs))])
}

// Expose passes a listener's connections to a Service, until the listener is closed.
func (b *Bed) Expose(ctx context.Context, listener net.Listener, namespace, service string) {
	relay := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	for {
		outside, err := listener.Accept()
		if err != nil {
			return
		}
		inside, err := b.Dial(ctx, namespace, service)
		if err != nil {
			_ = outside.Close()
			continue
		}
		go relay(inside, outside)
		go relay(outside, inside)
	}
}
