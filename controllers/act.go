package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	callTimeout = 3 * time.Second
	// stuckGrace is the seconds that a stuck pod gets to stop. It can neither hand over nor save.
	stuckGrace = 3
)

type object = map[string]any

// act carries out the stored decision. Calls to pods run in the background.
func (p *pass) act(ctx context.Context) error {
	if len(p.plan.Steps) > 0 || len(p.slots.Orders) > 0 || slices.ContainsFunc(p.members, func(m topology.Member) bool { return p.needsSettings(&m) }) {
		if err := p.confirm(ctx); err != nil {
			return err
		}
	}
	p.sendSettings()
	for _, step := range p.plan.Steps {
		p.sendStep(step)
	}
	p.sendOrders()
	// The Service goes first: kube-proxy syncs once a second, and a label would use up that turn.
	if err := p.movePrimaryServices(ctx); err != nil {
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
		step.Assign.Sharded = step.Assign.Role == control.RolePrimary && p.sharded(&p.cache.Status)
		send(probe, "assign", callTimeout, *step.Assign, (*control.Client).Assign)
	case step.Fence != nil:
		send(probe, "fence", callTimeout, *step.Fence, (*control.Client).Fence)
	case step.Handover != nil:
		send(probe, "handover", step.Handover.CatchUp+2*step.Handover.MaxPause+callTimeout, *step.Handover, (*control.Client).Handover)
	}
}

func (p *pass) needsSettings(m *topology.Member) bool {
	return p.settings != nil && m.Answering() && m.Said.SettingsRevision != p.settingsFor(m).Revision
}

// planned is the cache with the status that is about to be stored. A server's first settings must have
// the features that this very pass puts into use, or it would give up the log that it has loaded.
func (p *pass) planned() *v1alpha1.DragonflyCache {
	cache := *p.cache
	cache.Status = *p.plan.Status
	return &cache
}

// settingsFor lets a pod load all of a snapshot that is larger than maxMemory.
func (p *pass) settingsFor(m *topology.Member) control.Settings {
	if m.Said.Loading && p.size.Held > 0 {
		return p.settingsWith(p.size.Held, p.settings.Passwords, p.settings.Source.Password)
	}
	return *p.settings
}

func (p *pass) settingsWith(maxMemory int64, passwords []string, sourcePassword string) control.Settings {
	settings := resources.Settings(p.planned(), maxMemory, passwords, sourcePassword)
	if p.cluster != nil {
		return shards.WithCluster(settings, p.cluster)
	}
	return settings
}

func (p *pass) sendSettings() {
	for _, m := range p.members {
		if p.needsSettings(&m) {
			settings := p.settingsFor(&m)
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

func (p *pass) deletePods(ctx context.Context) error {
	maps.DeleteFunc(p.memo.deleted, func(uid types.UID, _ bool) bool { return !p.hasPod(uid) })
	for _, step := range p.plan.Steps {
		pod := p.pods[step.Member.Name]
		if step.Delete == nil || p.memo.deleted[pod.UID] {
			continue
		}
		// The pod's own grace period may date from a smaller maxMemory.
		grace := max(resources.GracePeriod(&p.cache.Spec, p.size), *pod.Spec.TerminationGracePeriodSeconds)
		if step.Member.Stuck() {
			grace = stuckGrace
		}
		if err := p.client.Delete(ctx, pod, client.Preconditions{UID: &pod.UID}, client.GracePeriodSeconds(grace)); err != nil {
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
