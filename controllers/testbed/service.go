package testbed

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"

	corev1 "k8s.io/api/core/v1"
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
	endpoints := map[string]string{}
	for _, pod := range pods.Items {
		ready := pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
			return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
		})
		if pod.Status.PodIP != "" && (ready || service.Spec.PublishNotReadyAddresses) {
			endpoints[pod.Name] = net.JoinHostPort(pod.Status.PodIP, service.Spec.Ports[0].TargetPort.String())
		}
	}
	return endpoints, nil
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
