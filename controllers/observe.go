package controllers

import (
	"context"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// observe gathers what Kubernetes and the monitor know. It makes no request.
func (p *pass) observe(ctx context.Context) (err error) {
	p.size, err = resources.SizeOf(&p.cache.Spec)
	if err != nil {
		return err
	}
	key, set := client.ObjectKeyFromObject(p.cache), &appsv1.StatefulSet{}
	if err := p.client.Get(ctx, key, set); client.IgnoreNotFound(err) != nil {
		return err
	}
	if metav1.IsControlledBy(set, p.cache) {
		p.set = set
	}
	pods, err := listPods(ctx, p.client, p.cache)
	if err != nil {
		return err
	}
	p.probes, p.pods = p.monitor.Probes(key), map[string]*corev1.Pod{}
	for _, pod := range pods {
		p.pods[pod.Name] = pod
		p.members = append(p.members, p.member(pod))
	}
	p.size = p.size.Holding(topology.HeldMemory(p.cache, p.members, p.size.MaxMemory))
	p.revision = resources.Revision(p.cache, p.size, p.defaults)
	p.noteOutdated()
	p.now = time.Now()
	return nil
}

// listPods returns the cache's pods by rising ordinal. They are told by the cache UID that they run
// with, which leaves out those of an earlier cache of the same name.
func listPods(ctx context.Context, reader client.Reader, cache *v1alpha1.DragonflyCache) (pods []*corev1.Pod, err error) {
	var list corev1.PodList
	if err := reader.List(ctx, &list, client.InNamespace(cache.Namespace), client.MatchingLabels(resources.Selector(cache.Name))); err != nil {
		return nil, err
	}
	ours := corev1.EnvVar{Name: control.EnvCacheUID, Value: string(cache.UID)}
	for i := range list.Items {
		pod := &list.Items[i]
		if pod.Name == podName(cache, topology.Ordinal(pod.Name)) && slices.Contains(serverOf(pod).Env, ours) {
			pods = append(pods, pod)
		}
	}
	slices.SortFunc(pods, func(a, b *corev1.Pod) int { return topology.Ordinal(a.Name) - topology.Ordinal(b.Name) })
	return pods, nil
}

func podName(cache *v1alpha1.DragonflyCache, ordinal int) string {
	return cache.Name + "-" + strconv.Itoa(ordinal)
}

func (p *pass) member(pod *corev1.Pod) topology.Member {
	container := serverStatusOf(pod)
	m := topology.Member{
		Name: pod.Name, UID: string(pod.UID), Node: pod.Spec.NodeName, Ordinal: topology.Ordinal(pod.Name), Addrs: addresses(pod),
		Terminating: !pod.DeletionTimestamp.IsZero(),
		Stopped:     container.State.Running == nil,
		Failing:     pod.Status.PodIP == "",

		Unready: !podReady(pod), MemoryLimit: memoryLimit(pod),
		SidecarUnready: unreadySidecar(pod) != nil,
	}
	for _, ended := range []*corev1.ContainerStateTerminated{container.LastTerminationState.Terminated, container.State.Terminated} {
		if ended != nil {
			m.Crashed = ended.ExitCode != 0
			// The server wrote its boot id there; the runtime may have put its own words first.
			m.DeadBoots = append(m.DeadBoots, strings.Fields(ended.Message)...)
		}
	}
	if probe := p.probes[pod.UID]; probe != nil {
		heard := probe.Heard()
		m.Failing, m.Silence = heard.Err != nil, heard.Silence()
		if heard.Said != nil && time.Since(heard.At) < p.cache.Spec.Failover.DetectionTime.Duration && !slices.Contains(m.DeadBoots, heard.Said.BootID) {
			m.Said, m.AskedAt = heard.Said, heard.AskedAt
		}
	}
	return m
}

// stillListening keeps a new operator process from reporting on pods before it has asked them.
func (p *pass) stillListening() bool {
	unasked := func(m topology.Member) bool { return m.Said == nil && !m.Failing }
	return p.now.Sub(p.memo.since) < p.cache.Spec.Failover.DetectionTime.Duration && slices.ContainsFunc(p.members, unasked)
}

func (p *pass) anyAnswers() bool {
	return slices.ContainsFunc(p.members, func(m topology.Member) bool { return m.Said != nil })
}

// anyLags reports whether a pod has missed a poll or lacks the settings, which no event will repeat.
func (p *pass) anyLags() bool {
	return slices.ContainsFunc(p.members, func(m topology.Member) bool { return m.Failing || p.needsSettings(&m) })
}

func addresses(pod *corev1.Pod) control.Peer {
	if pod.Status.PodIP == "" {
		return control.Peer{}
	}
	at := func(port int) string { return net.JoinHostPort(pod.Status.PodIP, strconv.Itoa(port)) }
	data, _ := resources.PortsOf(pod)
	return control.Peer{DataAddr: at(data), ControlAddr: at(control.DefaultControlPort)}
}

func serverOf(pod *corev1.Pod) *corev1.Container {
	for i := range pod.Spec.Containers {
		if pod.Spec.Containers[i].Name == resources.ContainerName {
			return &pod.Spec.Containers[i]
		}
	}
	return &corev1.Container{}
}

func serverStatusOf(pod *corev1.Pod) *corev1.ContainerStatus {
	for i := range pod.Status.ContainerStatuses {
		if pod.Status.ContainerStatuses[i].Name == resources.ContainerName {
			return &pod.Status.ContainerStatuses[i]
		}
	}
	return &corev1.ContainerStatus{}
}

func unreadySidecar(pod *corev1.Pod) *corev1.ContainerStatus {
	for i := range pod.Status.ContainerStatuses {
		if container := &pod.Status.ContainerStatuses[i]; container.Name != resources.ContainerName && !container.Ready {
			return container
		}
	}
	return nil
}

func podReady(pod *corev1.Pod) bool {
	return slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
	})
}
