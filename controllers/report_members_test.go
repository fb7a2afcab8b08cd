package controllers

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

func TestACrashLoopSaysHowTheServerEnded(t *testing.T) {
	for want, last := range map[string]*corev1.ContainerStateTerminated{
		"OOMKilled":          {Reason: "OOMKilled", ExitCode: 137},
		"exited with code 1": {Reason: "Error", ExitCode: 1},
		"backing off":        nil,
	} {
		reason, message := kubernetesTrouble(&corev1.Pod{Status: corev1.PodStatus{ContainerStatuses: []corev1.ContainerStatus{{
			Name:                 resources.ContainerName,
			State:                corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: "CrashLoopBackOff", Message: "backing off"}},
			LastTerminationState: corev1.ContainerState{Terminated: last},
		}}}})
		if reason != "CrashLoopBackOff" || !strings.Contains(message, want) {
			t.Errorf("got %s: %s, want it to hold %q", reason, message, want)
		}
	}
}
