package controllers

import (
	"strconv"

	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

const (
	// restartedAtAnnotation is what kubectl rollout restart puts in the pod template.
	restartedAtAnnotation = "kubectl.kubernetes.io/restartedAt"
	// ignoredRestartAnnotation keeps, on the StatefulSet, the value that was there before any operator
	// acted on it. An upgrade of the operator must not carry out a restart of long ago.
	ignoredRestartAnnotation = "dragonflycache.io/ignored-restart"
)

func (p *pass) ignoredRestart() string {
	if p.set == nil {
		return ""
	}
	if ignored, known := p.set.Annotations[ignoredRestartAnnotation]; known {
		return ignored
	}
	return p.set.Spec.Template.Annotations[restartedAtAnnotation]
}

// outdated reports whether the pod has to be replaced to have the spec.
func (p *pass) outdated(pod *corev1.Pod) bool {
	made := pod.Annotations
	// A limit that the user set is raised for data that does not fit, and restored afterwards.
	if limit, known := made[resources.LimitAnnotation]; known && resources.SetsLimit(&p.cache.Spec) && limit != strconv.FormatInt(p.size.Limit, 10) {
		return true
	}
	if p.set != nil {
		if asked := p.set.Spec.Template.Annotations[restartedAtAnnotation]; asked != "" && asked != p.ignoredRestart() && asked != made[restartedAtAnnotation] {
			return true
		}
	}
	return made[resources.RevisionAnnotation] != p.revision
}

// templateSettled reports whether a pod that was recreated now would have the spec.
func (p *pass) templateSettled() bool {
	if p.set == nil || p.set.Status.ObservedGeneration != p.set.Generation {
		return false
	}
	made := p.set.Spec.Template.Annotations
	return made[resources.RevisionAnnotation] == p.revision && made[resources.LimitAnnotation] == strconv.FormatInt(p.size.Limit, 10)
}

// noteOutdated marks the members that are due a restart.
func (p *pass) noteOutdated() {
	settled := p.templateSettled()
	for i := range p.members {
		m := &p.members[i]
		pod := p.pods[m.Name]
		m.OtherRevision = p.outdated(pod)
		m.Outdated = settled && (m.OtherRevision || m.Said == nil && p.stuckAtAnotherSize(pod))
	}
}
