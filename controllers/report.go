package controllers

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

const (
	phaseHealthy   = "Healthy"
	reasonCreating = "Creating"
	// maxMessage is what an Event may hold.
	maxMessage = 1000
)

// degradedForGood are the reasons of Degraded that waiting does not end.
var degradedForGood = []string{"SettingRejected", "DataDoesNotFit", reasonDiskFailing, reasonVolumeTooSmall}

func cause(reason, format string, args ...any) topology.Cause {
	return topology.Cause{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// report fills in all of the status that is description and not decision.
func (p *pass) report() {
	status := p.plan.Status
	status.Selector = labels.Set(resources.Selector(p.cache.Name)).String()
	trouble := p.reportMembers()
	if !p.paused() {
		status.ObservedGeneration = p.cache.Generation
		p.reportSettings()
		p.stalled = cmp.Or(p.stalled, p.missingFeature())
	}
	unready, degraded, progressing := p.unready(trouble), p.degraded(trouble), p.progressing()
	if p.creating() && (unready.Reason == reasonRouting || unready.Reason == reasonCreating && progressing.Reason != reasonCreating) {
		progressing = cause(reasonCreating, "%s", unready.Message)
	}
	serving := cause("Serving", "%s is the primary", status.Primary)
	if len(status.Shards) > 0 {
		first := &status.Shards[0]
		first.Ready, first.Phase = unready.Reason == "", cmp.Or(p.stalled.Reason, unready.Reason, progressing.Reason, degraded.Reason, phaseHealthy)
	}
	if len(status.Shards) > 1 {
		serving.Message = "every shard that owns slots has a primary"
	}
	unready, degraded, progressing = cmp.Or(unready, p.summary.Unready), cmp.Or(degraded, p.summary.Degraded), p.withResharding(progressing)
	p.stalled, p.restartNeeded = cmp.Or(p.stalled, p.summary.Stalled), cmp.Or(p.restartNeeded, p.summary.RestartNeeded)
	if unready.Reason == "" {
		p.setCondition(v1alpha1.ConditionReady, true, serving)
	} else {
		p.setCondition(v1alpha1.ConditionReady, false, unready)
	}
	p.setCondition(v1alpha1.ConditionDegraded, degraded.Reason != "", cmp.Or(degraded, cause("AsExpected", "")))
	p.setCondition(v1alpha1.ConditionProgressing, progressing.Reason != "", cmp.Or(progressing, cause("Settled", "")))
	p.showWhileTrue(v1alpha1.ConditionReconciling, progressing)
	if p.paused() {
		p.stalled = cause("Paused", "the annotation %s stops all changes, failovers included", v1alpha1.PausedAnnotation)
	}
	p.showWhileTrue(v1alpha1.ConditionStalled, p.stalled)
	p.showWhileTrue(v1alpha1.ConditionRestartNeeded, p.restartNeeded)
	status.Phase = cmp.Or(p.stalled.Reason, unready.Reason, progressing.Reason, degraded.Reason, phaseHealthy)
}

// withResharding keeps the reason of Progressing steady while each move sends the pods new settings.
func (p *pass) withResharding(own topology.Cause) topology.Cause {
	switch {
	case p.paused():
		return own
	case own.Reason == "Configuring":
		return cmp.Or(p.summary.Progressing, own)
	}
	return cmp.Or(own, p.summary.Progressing)
}

func (p *pass) reportSettings() {
	status := p.plan.Status
	// spec.image is pinned only once the primary runs it, so removing one that cannot start undoes it.
	if primary := p.primary(); p.cache.Spec.Image == "" ||
		primary != nil && p.pods[primary.Name].Annotations[resources.RevisionAnnotation] == p.revision {
		status.Image = resources.Image(p.cache, p.defaults)
	}
	status.AvailableImage, status.HeldMemory = "", ""
	if p.size.Held > 0 {
		status.HeldMemory = formatBytes(p.size.Held)
	}
	if p.cache.Spec.Image == "" && status.Image != p.defaults.Image {
		status.AvailableImage = p.defaults.Image
	}
	if primary := p.primary(); primary != nil && p.settings != nil && !p.needsSettings(primary) {
		status.MaxMemory = formatBytes(p.plan.MaxMemory)
	}
}

// missingFeature names a pod that has the spec's image, and lacks what the spec needs.
func (p *pass) missingFeature() topology.Cause {
	needs := resources.Needs(&p.cache.Spec)
	for _, m := range p.members {
		if feature := topology.Lacks(&m, slices.Sorted(maps.Keys(needs))); feature != "" && !m.OtherRevision {
			return cause("ImageTooOld", "%s runs %s, which does not support %s; set spec.image to a newer one, or remove that field",
				m.Name, serverOf(p.pods[m.Name]).Image, needs[feature])
		}
	}
	return topology.Cause{}
}

// primary returns the pod that last spoke as the writer, if one did.
func (p *pass) primary() *topology.Member {
	for i := range p.members {
		if p.members[i].Runs(p.plan.Status.Writer) {
			return &p.members[i]
		}
	}
	return nil
}

func (p *pass) was(condition string) metav1.Condition {
	return *cmp.Or(meta.FindStatusCondition(p.cache.Status.Conditions, condition), &metav1.Condition{})
}

// creating reports whether the cache has never been ready.
func (p *pass) creating() bool {
	reason := p.was(v1alpha1.ConditionProgressing).Reason
	return reason == "" || reason == reasonCreating && p.was(v1alpha1.ConditionReady).Status != metav1.ConditionTrue
}

func (p *pass) degraded(trouble podTrouble) topology.Cause {
	was := p.was(v1alpha1.ConditionDegraded)
	switch {
	case p.plan.Settling && was.Status != metav1.ConditionTrue, p.creating() && !trouble.blocked:
		return topology.Cause{}
	case trouble.Reason != "" && p.plan.GuardsLastCopy:
		return cause(trouble.Reason, "%s. %s has the only whole copy, so a drain of its node waits; deleting the pod gives up the data",
			trouble.Message, p.plan.Status.Primary)
	}
	return cmp.Or(trouble.Cause, p.worstLogTrouble(), p.misfit(), p.rejectedSettings(), p.sidecarTrouble(), p.sourceTrouble(), p.restartNeeded)
}

func (p *pass) rejectedSettings() topology.Cause {
	for _, m := range p.members {
		if m.Said == nil || len(m.Said.Rejected) == 0 || p.needsSettings(&m) {
			continue
		}
		// The names come first, so that all of them survive a message that is cut short.
		names := slices.Sorted(maps.Keys(m.Said.Rejected))
		var reasons []string
		for _, name := range names {
			reasons = append(reasons, fmt.Sprintf("%s%s: %s", name, p.fieldOf(name), m.Said.Rejected[name]))
		}
		if len(names) == 1 {
			return cause("SettingRejected", "%s refuses the setting %s", m.Name, reasons[0])
		}
		return cause("SettingRejected", "%s refuses the settings %s. %s", m.Name, strings.Join(names, ", "), strings.Join(reasons, "; "))
	}
	return topology.Cause{}
}

// fieldOf says, in parentheses, where a setting comes from if that is not spec.config.
func (p *pass) fieldOf(name string) string {
	if _, own := p.cache.Spec.Config[name]; !own && p.settings != nil {
		for _, setting := range p.settings.Values {
			if setting.Name == name {
				return " (" + setting.Field + ")"
			}
		}
	}
	return ""
}

func (p *pass) progressing() topology.Cause {
	status, replicas := p.plan.Status, p.cache.Spec.Replicas
	outdated := 0
	for _, m := range p.members {
		if m.OtherRevision {
			outdated++
		}
	}
	// A rollout or scale-up lasts until its last pod is synced.
	was := p.was(v1alpha1.ConditionProgressing).Reason
	unfinished := status.ReadyReplicas < replicas
	switch request := p.cache.Spec.Failover.Request; {
	case p.paused() && !p.creating():
		return topology.Cause{}
	case p.creating() && (unfinished || status.Primary == ""):
		return cause(reasonCreating, "%d of %d pods are ready", status.ReadyReplicas, replicas)
	case outdated > 0 || was == "RollingOut" && unfinished:
		return cause("RollingOut", "%d of %d pods are still to be restarted", outdated, replicas)
	case status.Transition != nil || p.plan.Settling || request != nil && !slices.Contains(status.HandledRequests, request.ID):
		return cause("FailingOver", "the primary role is moving")
	case p.set != nil && *p.set.Spec.Replicas != replicas || status.Replicas > replicas || was == "Scaling" && unfinished:
		return cause("Scaling", "%d of %d pods are ready", status.ReadyReplicas, replicas)
	case slices.ContainsFunc(p.members, func(m topology.Member) bool { return p.needsSettings(&m) }):
		return cause("Configuring", "settings are being applied")
	case p.plan.MaxMemory < p.size.MaxMemory && p.restartNeeded.Reason == "" && p.stalled.Reason == "":
		return cause("Resizing", "the pods are growing to %s", formatBytes(p.size.Limit))
	}
	return p.durabilityPending()
}

func (p *pass) setCondition(kind string, holds bool, why topology.Cause) {
	status := metav1.ConditionFalse
	if holds {
		status = metav1.ConditionTrue
	}
	meta.SetStatusCondition(&p.plan.Status.Conditions, metav1.Condition{
		Type: kind, Status: status, Reason: why.Reason, Message: clip(why.Message), ObservedGeneration: p.cache.Generation,
	})
}

func (p *pass) showWhileTrue(kind string, why topology.Cause) {
	if why.Reason == "" {
		meta.RemoveStatusCondition(&p.plan.Status.Conditions, kind)
		return
	}
	p.setCondition(kind, true, why)
}

// conditionEvents announces the conditions that need a person, when they begin or change reason.
func conditionEvents(before, after *v1alpha1.DragonflyCacheStatus) (events []topology.Event) {
	for _, c := range after.Conditions {
		old := meta.FindStatusCondition(before.Conditions, c.Type)
		if old != nil && old.Status == c.Status && old.Reason == c.Reason {
			continue
		}
		needsPerson := c.Type == v1alpha1.ConditionStalled || c.Type == v1alpha1.ConditionRestartNeeded ||
			c.Type == v1alpha1.ConditionDegraded && slices.Contains(degradedForGood, c.Reason)
		if needsPerson || c.Type == v1alpha1.ConditionReady && c.Reason != reasonCreating && c.Reason != reasonRouting {
			events = append(events, topology.Event{Cause: cause(c.Reason, "%s", c.Message), Warning: needsPerson || c.Status != metav1.ConditionTrue})
		}
	}
	return events
}

func clip(message string) string {
	if len(message) <= maxMessage {
		return message
	}
	return strings.ToValidUTF8(message[:maxMessage], "") + "..."
}
