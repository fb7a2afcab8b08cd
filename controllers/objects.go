package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	// stallRetry is how often something that only a person can fix is tried again.
	stallRetry = 5 * time.Second
	// upkeepTimeout leaves the rest of a pass the time to store its decision and act.
	upkeepTimeout = passTimeout - dryRunTimeout - 3*time.Second
)

// stall is an error that retrying will not fix. It becomes the Stalled condition.
type stall topology.Cause

func (s stall) Error() string { return s.Message }

// application is the last attempt to apply an object. It spares the API server repeats.
type application struct {
	digest        string
	before, after string // versions of the object, either of which the informer may show
	at            time.Time
	refusal       error
}

// keepObjects creates the cache's objects, and repairs the fields of them that the operator owns.
func (p *pass) keepObjects(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, upkeepTimeout)
	defer cancel()
	if err := p.noteStall(p.keepCredentials(ctx)); err != nil || !p.mountable {
		return err
	}
	// These writes can wait on an admission webhook, which may have died with the primary's node.
	if p.urgent {
		p.stalled, p.restartNeeded = cmp.Or(p.stalled, p.memo.stalled), p.memo.restartNeeded
		return nil
	}
	defer func() { p.memo.stalled, p.memo.restartNeeded = p.stalled, p.restartNeeded }()
	cache := p.cache
	primary, read, external := resources.PrimaryService(cache), resources.ReadService(cache), resources.ExternalService(cache)
	if p.portsMayDiffer() {
		for _, service := range []*corev1.Service{primary, read, external} {
			resources.TargetByName(service)
		}
	}
	services := []client.Object{resources.PodsService(cache), read, primary}
	if p.shard > 0 {
		services = []client.Object{resources.ShardService(cache)}
	}
	set := resources.StatefulSet(cache, p.plan.Pods, p.size, p.defaults)
	set.Annotations = map[string]string{ignoredRestartAnnotation: p.ignoredRestart()}
	for _, desired := range append(services, set) {
		if err := p.apply(ctx, desired); err != nil {
			return p.noteStall(err)
		}
	}
	return errors.Join(
		p.noteStall(p.applyIf(ctx, cache.Spec.NetworkPolicy != nil, resources.NetworkPolicy(cache, p.defaults))),
		p.noteStall(p.applyIf(ctx, p.plan.Budget != topology.BudgetNone, p.budget())),
		p.noteStall(p.applyIf(ctx, cache.Spec.Service.External != nil, external)),
		p.keepBackends(ctx),
		p.noteStall(p.keepShards(ctx)),
		p.noteStall(p.growPods(ctx)),
	)
}

func (p *pass) budget() *policyv1.PodDisruptionBudget {
	switch p.plan.Budget {
	case topology.BudgetKeepPrimary:
		return resources.LastCopyBudget(p.cache, resources.PrimarySelector(p.cache))
	case topology.BudgetKeepOne:
		return resources.LastCopyBudget(p.cache, resources.Selector(p.cache.Name))
	case topology.BudgetKeepQuorum:
		return resources.QuorumBudget(p.cache)
	default:
		return resources.DisruptionBudget(p.cache)
	}
}

// keepBackends makes do without the Service where a quota has no room for it: few networks need it.
func (p *pass) keepBackends(ctx context.Context) error {
	err := p.apply(ctx, resources.BackendsService(p.cache))
	if _, refused := errors.AsType[stall](err); refused {
		return nil
	}
	return err
}

// portsMayDiffer reports whether any pod has, or is to have, its ports the other way round.
func (p *pass) portsMayDiffer() bool {
	for _, pod := range p.pods {
		if data, _ := resources.PortsOf(pod); data != control.DefaultDataPort {
			return true
		}
	}
	return p.cache.Spec.Service.TargetPort == control.DefaultDataPort
}

// noteStall keeps the first stall for the status, and returns any other error.
func (p *pass) noteStall(err error) error {
	s, ok := errors.AsType[stall](err)
	if !ok {
		return err
	}
	if p.stalled.Reason == "" {
		p.stalled = topology.Cause(s)
	}
	return nil
}

// blank returns an empty object of the same type.
func blank(like client.Object) client.Object {
	return reflect.New(reflect.TypeOf(like).Elem()).Interface().(client.Object)
}

func kindOf(object client.Object) string { return reflect.TypeOf(object).Elem().Name() }

// version changes with an object's spec or labels, and with its status only if it has no generation.
func version(object metav1.Object) string {
	if object.GetGeneration() == 0 {
		return object.GetResourceVersion()
	}
	return fmt.Sprint(object.GetUID(), object.GetGeneration(), object.GetLabels())
}

// getOwned reads the object of that name into object. It is a stall if the cache does not own it.
func (p *pass) getOwned(ctx context.Context, name string, object client.Object) (found bool, err error) {
	key := client.ObjectKey{Namespace: p.cache.Namespace, Name: name}
	err = p.client.Get(ctx, key, object)
	if apierrors.IsNotFound(err) {
		err = p.live.Get(ctx, key, object) // The informer holds only objects with the cache label.
	}
	if err != nil {
		return false, client.IgnoreNotFound(err)
	}
	if !metav1.IsControlledBy(object, p.cache) {
		return true, nameTaken(object)
	}
	return true, nil
}

func nameTaken(by client.Object) stall {
	return stall{"NameTaken", fmt.Sprintf("the %s %s exists and does not belong to this cache; delete it or rename the cache", kindOf(by), by.GetName())}
}

func (p *pass) applyIf(ctx context.Context, wanted bool, desired client.Object) error {
	if wanted {
		return p.apply(ctx, desired)
	}
	existing := blank(desired)
	if err := p.client.Get(ctx, client.ObjectKeyFromObject(desired), existing); err != nil || !metav1.IsControlledBy(existing, p.cache) {
		return client.IgnoreNotFound(err)
	}
	if err := p.confirm(ctx); err != nil {
		return err
	}
	return client.IgnoreNotFound(p.client.Delete(ctx, existing, client.Preconditions{UID: new(existing.GetUID())}))
}

// apply uses server-side apply, which leaves other controllers' fields alone.
func (p *pass) apply(ctx context.Context, desired client.Object) error {
	id, digest := kindOf(desired)+"/"+desired.GetName(), resources.Digest(desired)
	last := p.memo.applied[id]
	if last.digest == digest && last.refusal != nil && p.now.Sub(last.at) < stallRetry {
		return last.refusal
	}
	existing := blank(desired)
	found, err := p.getOwned(ctx, desired.GetName(), existing)
	attempt := application{digest: digest, before: version(existing), at: p.now}
	if err == nil && found && last.digest == digest && last.refusal == nil && (attempt.before == last.before || attempt.before == last.after) {
		return nil
	}
	if err == nil {
		attempt.after, err = p.sendApply(ctx, desired)
	}
	if _, stalled := errors.AsType[stall](err); err == nil || stalled {
		attempt.refusal = err
		p.memo.applied[id] = attempt
	}
	return err
}

func (p *pass) sendApply(ctx context.Context, desired client.Object) (newVersion string, err error) {
	if err := p.confirm(ctx); err != nil {
		return "", err
	}
	kind, err := p.client.GroupVersionKindFor(desired)
	if err != nil {
		return "", err
	}
	fields, err := runtime.DefaultUnstructuredConverter.ToUnstructured(desired)
	if err != nil {
		return "", err
	}
	delete(fields, "status")
	body := &unstructured.Unstructured{Object: fields}
	body.SetGroupVersionKind(kind)
	err = p.client.Apply(ctx, client.ApplyConfigurationFromUnstructured(body), client.ForceOwnership)
	return version(body), refused(desired, err)
}

// refused turns the API server's refusal of an object into a stall.
func refused(object client.Object, err error) error {
	// Server-side apply reports a list that repeats a key as an internal error.
	repeatsKey := apierrors.IsInternalError(err) && strings.Contains(err.Error(), "failed to create typed patch object")
	if repeatsKey || apierrors.IsInvalid(err) || apierrors.IsForbidden(err) || apierrors.IsBadRequest(err) {
		return stall{"ObjectRefused", fmt.Sprintf("the API server refuses the %s %s: %v", kindOf(object), object.GetName(), err)}
	}
	return err
}
