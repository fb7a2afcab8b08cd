package controllers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/types"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

// refusedResize is a resize that the API server refused. A quota or policy may change, so it is tried again.
type refusedResize struct {
	at    time.Time
	limit int64
	why   string
}

// memoryLimit returns what the server's container has now, which a resize under way does not change.
func memoryLimit(pod *corev1.Pod) int64 {
	limit := serverOf(pod).Resources.Limits.Memory().Value()
	if actual := serverStatusOf(pod).Resources; actual != nil && !actual.Limits.Memory().IsZero() {
		return min(limit, actual.Limits.Memory().Value())
	}
	return limit
}

// stuckAtAnotherSize reports whether a pod that cannot start was made for another maxMemory. A resize would
// not help: none shrinks a pod, and the kubelet can leave the old limit on a pod with no running container.
func (p *pass) stuckAtAnotherSize(pod *corev1.Pod) bool {
	limit, err := strconv.ParseInt(pod.Annotations[resources.LimitAnnotation], 10, 64)
	if err != nil {
		limit = memoryLimit(pod) // An earlier operator made the pod.
	}
	reason, _ := kubernetesTrouble(pod)
	return reason != "" && limit != p.size.Limit
}

// shortGrace names a pod that was made for much less data than it may now have to save.
func (p *pass) shortGrace() topology.Cause {
	for _, m := range p.members {
		grace := *p.pods[m.Name].Spec.TerminationGracePeriodSeconds
		if !m.Terminating && !m.OtherRevision && resources.OutgrewGrace(&p.cache.Spec, p.size, grace) {
			return cause("GraceTooShort", "%s has %ds to stop, which may not be enough to save %s; run: kubectl dfcache restart %s",
				m.Name, grace, formatBytes(p.size.MaxMemory), p.cache.Name)
		}
	}
	return topology.Cause{}
}

// growPods asks for the planned resizes, and says what to do about one that the cluster refuses.
func (p *pass) growPods(ctx context.Context) error {
	maps.DeleteFunc(p.memo.resizes, func(uid types.UID, _ refusedResize) bool { return !p.hasPod(uid) })
	p.restartNeeded = p.shortGrace()
	for _, m := range p.plan.Grow {
		pod := p.pods[m.Name]
		why, err := p.grow(ctx, pod)
		if err != nil {
			return err
		}
		if why == "" || resources.Capacity(m.MemoryLimit) >= p.size.MaxMemory {
			continue
		}
		held := fmt.Sprintf("%s cannot grow to %s in place (%s), so maxMemory is held at %s", m.Name, formatBytes(p.size.Limit), why, formatBytes(p.plan.MaxMemory))
		if !p.templateSettled() { // The advice depends on a dry run of it.
			p.restartNeeded = p.memo.restartNeeded
			return nil
		}
		if refusal, refused := errors.AsType[stall](p.admits(ctx, m.Name)); refused {
			return stall(cause(refusal.Reason, "%s. A restart would not help: %s", held, refusal.Message))
		}
		p.restartNeeded = cause("ResizeRefused", "%s; run: kubectl dfcache restart %s", held, p.cache.Name)
		return nil
	}
	return nil
}

// grow asks for the resize, and returns why the cluster will not do it, if so.
func (p *pass) grow(ctx context.Context, pod *corev1.Pod) (why string, err error) {
	// A larger request that is still pending is replaced, since the node may have room for this one.
	if serverOf(pod).Resources.Limits.Memory().Value() == p.size.Limit {
		for _, c := range pod.Status.Conditions {
			if c.Type == corev1.PodResizePending || c.Type == corev1.PodResizeInProgress && c.Reason == corev1.PodReasonError {
				return c.Reason + ": " + c.Message, nil
			}
		}
		return "", nil
	}
	if last := p.memo.resizes[pod.UID]; last.limit == p.size.Limit && p.now.Sub(last.at) < stallRetry {
		return last.why, nil
	}
	if err := p.confirm(ctx); err != nil {
		return "", err
	}
	memory := object{"memory": formatBytes(p.size.Limit)}
	container := object{"name": resources.ContainerName, "resources": object{"limits": memory, "requests": memory}}
	err = p.client.SubResource("resize").Patch(ctx, pod, patchOf(types.StrategicMergePatchType, object{"spec": object{"containers": []any{container}}}))
	if isRefusal(err) {
		p.memo.resizes[pod.UID] = refusedResize{p.now, p.size.Limit, err.Error()}
		return err.Error(), nil
	}
	return "", err
}

// formatBytes writes a size as Kubernetes would, in whichever units are shorter.
func formatBytes(n int64) string {
	binary, decimal := resource.NewQuantity(n, resource.BinarySI).String(), resource.NewQuantity(n, resource.DecimalSI).String()
	if len(decimal) < len(binary) {
		return decimal
	}
	return binary
}
