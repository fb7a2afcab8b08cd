package controllers

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

const (
	reasonPodRefused = "PodRefused"
	// dryRunTimeout keeps a slow webhook from using up the pass.
	dryRunTimeout = 2 * time.Second
	// retriedAnnotation is changed to wake the StatefulSet controller, which backs off for up to 16 minutes.
	retriedAnnotation = "dragonflycache.io/retried-at"
)

// admission is what is known of whether the API server takes the StatefulSet's pods.
type admission struct {
	// The last dry run was of this pod and template.
	subject string
	at      time.Time
	refusal error

	missingSince time.Time
	// blocked means that a pod is missing because it was refused.
	blocked bool
}

// vetPods deletes no working pod whose successor would be refused, and says why a pod stays missing.
func (p *pass) vetPods(ctx context.Context) error {
	if p.set == nil || p.plan.Urgent() {
		return nil
	}
	var failure error
	p.plan.Steps = slices.DeleteFunc(p.plan.Steps, func(step topology.Step) bool {
		m := step.Member
		if step.Delete == nil || !m.Answering() || m.Stuck() || p.memo.deleted[types.UID(m.UID)] {
			return false
		}
		if p.urgent {
			return true // a later pass vets it
		}
		err := p.admits(ctx, m.Name)
		failure = errors.Join(failure, p.noteStall(err))
		return err != nil
	})
	if p.urgent {
		return nil
	}
	return errors.Join(failure, p.noteStall(p.explainMissingPod(ctx)))
}

func (p *pass) explainMissingPod(ctx context.Context) error {
	known, missing := &p.memo.admission, p.missingPod()
	if missing == "" || known.missingSince.IsZero() {
		known.missingSince, known.blocked = p.now, false
	}
	if p.now.Sub(known.missingSince) < stallRetry {
		return nil
	}
	if err := p.admits(ctx, missing); err != nil || !known.blocked {
		known.blocked = err != nil
		return err
	}
	known.blocked = false
	woken := object{"metadata": object{"annotations": object{retriedAnnotation: p.now.UTC().Format(time.RFC3339)}}}
	return p.client.Patch(ctx, p.set.DeepCopy(), patchOf(types.MergePatchType, woken))
}

// missingPod names the first pod that the spec asks for and that does not exist, if there is one.
func (p *pass) missingPod() string {
	for ordinal := range int(p.cache.Spec.Replicas) {
		if name := podName(p.cache, ordinal); p.pods[name] == nil {
			return name
		}
	}
	return ""
}

// admits returns a stall if the API server would refuse to create the pod from today's template.
func (p *pass) admits(ctx context.Context, name string) error {
	known, old := &p.memo.admission, p.pods[name]
	if subject := fmt.Sprint(name, old != nil, p.set.Generation); known.subject != subject || p.now.Sub(known.at) >= stallRetry {
		known.subject, known.at, known.refusal = subject, p.now, p.dryRun(ctx, name, old)
	}
	switch {
	case known.refusal == nil || !isRefusal(known.refusal):
		return known.refusal
	case old == nil:
		return stall(cause(reasonPodRefused, "the API server refuses to create %s; change the spec, or the quota or policy: %v", name, known.refusal))
	default:
		return stall(cause(reasonPodRefused, "%s is not restarted, because the API server would refuse the new pod; "+
			"change the spec, or the quota or policy: %v", name, known.refusal))
	}
}

// dryRun asks for what the StatefulSet controller would: the pod's claims, and the pod.
func (p *pass) dryRun(ctx context.Context, name string, old *corev1.Pod) error {
	ctx, cancel := context.WithTimeout(ctx, dryRunTimeout)
	defer cancel()
	template := p.set.Spec.Template.DeepCopy()
	pod := &corev1.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
	pod.Namespace, pod.Name, pod.Spec.Hostname, pod.Spec.Subdomain = p.set.Namespace, name, name, p.set.Spec.ServiceName
	pod.Labels[appsv1.StatefulSetPodNameLabel] = name
	pod.OwnerReferences = []metav1.OwnerReference{{APIVersion: "apps/v1", Kind: "StatefulSet", Name: p.set.Name, UID: p.set.UID, Controller: new(true)}}
	for _, model := range p.set.Spec.VolumeClaimTemplates {
		claim := model.DeepCopy()
		claim.Namespace, claim.Name = pod.Namespace, model.Name+"-"+name
		pod.Spec.Volumes = append(pod.Spec.Volumes, corev1.Volume{Name: model.Name, VolumeSource: corev1.VolumeSource{
			PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: claim.Name},
		}})
		if old == nil && apierrors.IsNotFound(p.live.Get(ctx, client.ObjectKeyFromObject(claim), &corev1.PersistentVolumeClaim{})) {
			if err := p.tryCreate(ctx, claim); err != nil {
				return err
			}
		}
	}
	err := p.tryCreate(ctx, pod)
	if err != nil && old != nil && fitsInPlaceOf(old, err.Error()) {
		return nil
	}
	return err
}

func (p *pass) tryCreate(ctx context.Context, object client.Object) error {
	err := p.client.Create(ctx, object, client.DryRunAll)
	// A taken name is noticed only after admission. And an operator with an older role still has to work.
	if apierrors.IsAlreadyExists(err) || apierrors.IsForbidden(err) && strings.Contains(err.Error(), "cannot create resource") {
		return nil
	}
	return err
}

// isRefusal reports whether the API server would answer the same again. A webhook may deny with any
// code, and one that is down denies with 500.
func isRefusal(err error) bool {
	answer, answered := errors.AsType[*apierrors.StatusError](err)
	if !answered || apierrors.IsConflict(err) || apierrors.IsTooManyRequests(err) {
		return false
	}
	return answer.ErrStatus.Code < http.StatusInternalServerError || strings.Contains(err.Error(), "webhook")
}
