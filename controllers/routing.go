package controllers

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

const (
	reasonRouting = "Routing"
	// maxRoutingWait is enough for any kube-proxy. A longer routingDelay is meant for a load balancer.
	maxRoutingWait = 30 * time.Second
	// evictableAnnotation names the emptyDir volumes that need not keep the cluster autoscaler from a node.
	evictableAnnotation = "cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes"
)

// route is since when the primary Service has been known to lead to a pod.
type route struct {
	podUID string
	since  time.Time
}

// noteRoute looks whether the primary Service has taken up a new primary, while Ready waits for that.
func (p *pass) noteRoute(ctx context.Context) {
	writer := p.cache.Status.Writer
	switch {
	case writer == nil || p.plan.Urgent() || p.memo.route.podUID == writer.PodUID:
	case p.was(v1alpha1.ConditionReady).Status == metav1.ConditionTrue:
		p.memo.route = route{podUID: writer.PodUID} // Until it has, the old primary forwards.
	case p.endpointsHave(ctx, writer.PodUID):
		p.memo.route = route{writer.PodUID, p.now}
	}
}

func (p *pass) endpointsHave(ctx context.Context, podUID string) bool {
	var list discoveryv1.EndpointSliceList
	err := p.live.List(ctx, &list, client.InNamespace(p.cache.Namespace), client.MatchingLabels{discoveryv1.LabelServiceName: p.cache.Name})
	return isRefusal(err) || slices.ContainsFunc(list.Items, func(slice discoveryv1.EndpointSlice) bool {
		return slices.ContainsFunc(slice.Endpoints, func(e discoveryv1.Endpoint) bool { return e.TargetRef != nil && string(e.TargetRef.UID) == podUID })
	})
}

// routed reports whether a new connection to the primary Service reaches a server that serves it.
func (p *pass) routed() bool {
	known, wait := p.memo.route, min(resources.RoutingDelay(&p.cache.Spec), maxRoutingWait)
	return p.was(v1alpha1.ConditionReady).Status == metav1.ConditionTrue && !p.plan.Elective ||
		known.podUID == p.plan.Status.Writer.PodUID && p.now.Sub(known.since) >= wait
}

func (p *pass) movePrimaryServices(ctx context.Context) error {
	if p.shard == 0 && p.cache.Spec.ClusterProtocol {
		if err := p.moveService(ctx, resources.ShardName(p.whole, 0)); err != nil {
			return err
		}
	}
	return p.moveService(ctx, p.cache.Name)
}

// moveService changes only the selector, so it works even when the rest of the Service's
// spec is being refused.
func (p *pass) moveService(ctx context.Context, name string) error {
	var service corev1.Service
	if err := p.client.Get(ctx, client.ObjectKey{Namespace: p.cache.Namespace, Name: name}, &service); err != nil {
		return client.IgnoreNotFound(err)
	}
	selector := resources.PrimarySelector(p.cache)
	if !metav1.IsControlledBy(&service, p.cache) || maps.Equal(service.Spec.Selector, selector) {
		return nil
	}
	if err := p.confirm(ctx); err != nil {
		return err
	}
	return p.client.Patch(ctx, &service, patchOf(types.MergePatchType, object{"spec": object{"selector": selector}}))
}

func (p *pass) labelPods(ctx context.Context) error {
	// The informer may not show the last labels yet. So before a pod leaves the read Service, those that stay are written too.
	anyLeaves := slices.ContainsFunc(p.plan.Labels, func(label topology.Label) bool {
		return !label.Readable && p.pods[label.Member.Name].Labels[v1alpha1.ReadableLabel] == "true"
	})
	for _, label := range p.plan.Labels {
		if err := p.label(ctx, label, anyLeaves && label.Readable); err != nil {
			return err
		}
	}
	for _, label := range p.plan.Labels {
		if err := p.annotate(ctx, p.pods[label.Member.Name]); err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) label(ctx context.Context, label topology.Label, always bool) error {
	pod, readable := p.pods[label.Member.Name], strconv.FormatBool(label.Readable)
	metadata := object{"uid": pod.UID, "labels": object{v1alpha1.ReadableLabel: readable, v1alpha1.RoleLabel: label.Role}}
	if !always && pod.Labels[v1alpha1.ReadableLabel] == readable && pod.Labels[v1alpha1.RoleLabel] == string(label.Role) {
		return nil
	}
	if err := p.confirm(ctx); err != nil {
		return err
	}
	return client.IgnoreNotFound(p.client.Patch(ctx, pod, patchOf(types.MergePatchType, object{"metadata": metadata})))
}

// annotate changes nothing if the pod has changed since it was read, as someone else may have set the annotation.
func (p *pass) annotate(ctx context.Context, pod *corev1.Pod) error {
	value, changed := p.evictableVolumes(pod)
	if !changed {
		return nil
	}
	metadata := object{"resourceVersion": pod.ResourceVersion, "annotations": object{evictableAnnotation: value}}
	err := p.client.Patch(ctx, pod, patchOf(types.MergePatchType, object{"metadata": metadata}))
	if apierrors.IsConflict(err) {
		return nil // that change brings another pass
	}
	return client.IgnoreNotFound(err)
}

// evictableVolumes lets the autoscaler move any pod but the only copy of data that cannot be evicted.
// It is not in the template, because it changes with fields that restart nothing.
func (p *pass) evictableVolumes(pod *corev1.Pod) (value *string, changed bool) {
	spec := &p.cache.Spec
	_, chosen := spec.Pod.Annotations[evictableAnnotation]
	wanted := spec.Persistence == nil && (spec.Replicas > 1 || resources.Evicts(spec))
	switch present := pod.Annotations[evictableAnnotation]; {
	case chosen:
		return nil, false
	case wanted:
		return new(resources.DataVolume), present == ""
	default: // Any other value is a webhook's.
		return nil, present == resources.DataVolume
	}
}
