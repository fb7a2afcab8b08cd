package controllers

import (
	"cmp"
	"fmt"
	"regexp"

	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// conditionReason is what the API server accepts as the reason of a condition.
var conditionReason = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9]*$`)

// podTrouble is why a pod is not ready.
type podTrouble struct {
	topology.Cause
	// blocked means that waiting is unlikely to help.
	blocked bool
}

// reportMembers fills in the rows and counts, and returns the worst trouble of a pod that the spec asks for.
func (p *pass) reportMembers() (worst podTrouble) {
	status := p.plan.Status
	status.Members, status.Replicas, status.ReadyReplicas = nil, int32(len(p.members)), 0
	for _, m := range p.members {
		trouble := p.troubleOf(&m)
		row := v1alpha1.Member{Name: m.Name, Node: m.Node, Ready: trouble.Reason == "", State: cmp.Or(trouble.Reason, "Synced")}
		if m.Said != nil {
			row.Role = string(m.Said.Role)
		}
		row.Voter = topology.Votes(status.Writer, &m)
		if row.Ready {
			status.ReadyReplicas++
			if m.Runs(status.Writer) {
				row.State = "Serving"
			}
		} else if m.Ordinal < int(p.cache.Spec.Replicas) && (worst.Reason == "" || trouble.blocked && !worst.blocked) {
			worst = trouble
		}
		status.Members = append(status.Members, row)
	}
	if name := p.missingPod(); name != "" && worst.Reason == "" {
		worst.Cause = cause("PodMissing", "%s does not exist; if that lasts, see the Events of the StatefulSet", name)
	}
	return worst
}

func (p *pass) troubleOf(m *topology.Member) podTrouble {
	if m.Said == nil && !m.Leaving() {
		return p.troubleOfSilent(m)
	}
	if state, trouble := m.State(p.plan.Status.Writer); trouble != "" {
		return podTrouble{Cause: cause(state, "%s %s", m.Name, trouble)}
	}
	return podTrouble{}
}

func (p *pass) troubleOfSilent(m *topology.Member) podTrouble {
	pod := p.pods[m.Name]
	if reason, message := kubernetesTrouble(pod); reason != "" {
		if !conditionReason.MatchString(reason) {
			reason = "NotRunning"
		}
		return podTrouble{cause(reason, "%s: %s", m.Name, cmp.Or(message, reason)), true}
	}
	if m.Stopped || m.Silence < p.cache.Spec.Failover.DetectionTime.Duration {
		return podTrouble{Cause: cause("Starting", "%s is starting", m.Name)}
	}
	if probe := p.probes[pod.UID]; probe != nil {
		if code := control.CodeOf(probe.Heard().Err); code != "" {
			return podTrouble{cause("Unreachable", "the server at the address of %s refuses the operator (%s); delete the pod", m.Name, code), true}
		}
	}
	hint := ""
	if m.Outdated && p.plan.Waiting.Reason != "" && !p.plan.Deletes(m) {
		hint = "; it may hold data, so it is not replaced to apply the spec"
	}
	return podTrouble{cause("Unreachable", "%s does not answer the operator on port %d%s", m.Name, control.DefaultControlPort, hint), true}
}

// sidecarTrouble names a container that keeps a pod out of the read Service, and holds up a rollout.
func (p *pass) sidecarTrouble() topology.Cause {
	for _, m := range p.members {
		if sidecar := unreadySidecar(p.pods[m.Name]); sidecar != nil && !m.Leaving() {
			why := "see its log"
			if w := sidecar.State.Waiting; w != nil {
				why = cmp.Or(w.Message, w.Reason)
			}
			return cause("SidecarNotReady", "the container %s of %s is not ready: %s", sidecar.Name, m.Name, why)
		}
	}
	return topology.Cause{}
}

// kubernetesTrouble returns what keeps the pod from being scheduled or its server from starting.
func kubernetesTrouble(pod *corev1.Pod) (reason, message string) {
	for _, c := range pod.Status.Conditions {
		if c.Type == corev1.PodScheduled && c.Status == corev1.ConditionFalse {
			return c.Reason, c.Message
		}
	}
	server := serverStatusOf(pod)
	w, last := server.State.Waiting, server.LastTerminationState.Terminated
	switch {
	case w == nil || w.Reason == "ContainerCreating" || w.Reason == "PodInitializing":
		return "", ""
	case w.Reason != "CrashLoopBackOff" || last == nil:
		return w.Reason, w.Message
	case last.Reason == "OOMKilled": // Its log would not say so.
		return w.Reason, "the server was killed for passing its memory limit (OOMKilled); raise maxMemory or the limit"
	default:
		return w.Reason, fmt.Sprintf("the server exited with code %d; its log says why", last.ExitCode)
	}
}
