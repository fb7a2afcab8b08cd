package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const callTimeout = 3 * time.Second

type object = map[string]any

// act carries out the stored decision. Calls to pods run in the background.
func (p *pass) act(ctx context.Context) error {
	if len(p.plan.Steps) > 0 || slices.ContainsFunc(p.members, func(m topology.Member) bool { return p.needsSettings(&m) }) {
		if err := p.confirm(ctx); err != nil {
			return err
		}
	}
	p.sendSettings()
	for _, step := range p.plan.Steps {
		p.sendStep(step)
	}
	// The Service goes first: kube-proxy syncs once a second, and a label would use up that turn.
	if err := p.movePrimaryService(ctx); err != nil {
		return err
	}
	return errors.Join(p.labelPods(ctx), p.deletePods(ctx))
}

func send[M any](probe *monitor.Probe, name string, timeout time.Duration, message M,
	method func(*control.Client, context.Context, string, M) (control.Status, error),
) {
	probe.Call(name, timeout, func(ctx context.Context, server *control.Client, addr string) (control.Status, error) {
		return method(server, ctx, addr, message)
	})
}

func (p *pass) sendStep(step topology.Step) {
	switch probe := p.probes[types.UID(step.Member.UID)]; {
	case step.Assign != nil:
		send(probe, "assign", callTimeout, *step.Assign, (*control.Client).Assign)
	case step.Fence != nil:
		send(probe, "fence", callTimeout, *step.Fence, (*control.Client).Fence)
	case step.Handover != nil:
		send(probe, "handover", step.Handover.CatchUp+2*step.Handover.MaxPause+callTimeout, *step.Handover, (*control.Client).Handover)
	}
}

func (p *pass) needsSettings(m *topology.Member) bool {
	return p.settings != nil && m.Answering() && m.Said.SettingsRevision != p.settings.Revision
}

func (p *pass) sendSettings() {
	for _, m := range p.members {
		if p.needsSettings(&m) {
			settings := *p.settings
			settings.BootID = m.Said.BootID
			send(p.probes[types.UID(m.UID)], "configure", callTimeout, settings, (*control.Client).Configure)
		}
	}
}

func patchOf(kind types.PatchType, body object) client.Patch {
	data, err := json.Marshal(body)
	if err != nil {
		panic(err) // Maps of strings always encode.
	}
	return client.RawPatch(kind, data)
}

// movePrimaryService changes only the selector, so it works even when the rest of the Service's
// spec is being refused.
func (p *pass) movePrimaryService(ctx context.Context) error {
	var service corev1.Service
	if err := p.client.Get(ctx, client.ObjectKeyFromObject(p.cache), &service); err != nil {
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

// labelPods puts the synced replicas behind the read Service, or the primary when there is none.
func (p *pass) labelPods(ctx context.Context) error {
	writer := p.cache.Status.Writer
	synced := func(m topology.Member) bool { return m.Synced(writer) && !m.Leaving() }
	// The Service leaves out a pod that its kubelet does not call ready, whatever its label.
	anySynced := slices.ContainsFunc(p.members, func(m topology.Member) bool { return synced(m) && podReady(p.pods[m.Name]) })
	for _, m := range p.members {
		// If no pod answers, the fault may well be the operator's own network.
		if p.plan.Settling || !p.anyAnswers() {
			break
		}
		role, pod := control.RoleNone, p.pods[m.Name]
		if m.Runs(writer) || m.Follows(writer) {
			role = m.Said.Role
		}
		readable := strconv.FormatBool(synced(m) || !anySynced && role == control.RolePrimary)
		if pod.Labels[v1alpha1.ReadableLabel] == readable && pod.Labels[v1alpha1.RoleLabel] == string(role) {
			continue
		}
		if err := p.confirm(ctx); err != nil {
			return err
		}
		labels := object{v1alpha1.ReadableLabel: readable, v1alpha1.RoleLabel: role}
		err := p.client.Patch(ctx, pod, patchOf(types.MergePatchType, object{"metadata": object{"uid": pod.UID, "labels": labels}}))
		if client.IgnoreNotFound(err) != nil {
			return err
		}
	}
	return nil
}

func (p *pass) deletePods(ctx context.Context) error {
	maps.DeleteFunc(p.memo.deleted, func(uid types.UID, _ bool) bool { return !p.hasPod(uid) })
	for _, step := range p.plan.Steps {
		pod := p.pods[step.Member.Name]
		if step.Delete == nil || p.memo.deleted[pod.UID] {
			continue
		}
		if err := p.client.Delete(ctx, pod, client.Preconditions{UID: &pod.UID}); err != nil {
			return client.IgnoreNotFound(err)
		}
		p.memo.deleted[pod.UID] = true
		p.announce(ctx, *step.Delete)
	}
	return nil
}

func (p *pass) hasPod(uid types.UID) bool {
	return slices.ContainsFunc(p.members, func(m topology.Member) bool { return m.UID == string(uid) })
}
