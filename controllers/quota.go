package controllers

import (
	"regexp"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
)

// quotaRefusal matches the API server's message, whose lists have the form a=1,b=2Gi.
var quotaRefusal = regexp.MustCompile(`exceeded quota: \S+, requested: (\S+), used: (\S+), limited: (\S+)$`)

// fitsInPlaceOf reports whether a pod was refused only because the one that it replaces still counts against a quota.
func fitsInPlaceOf(old *corev1.Pod, refusal string) bool {
	lists := quotaRefusal.FindStringSubmatch(refusal)
	if lists == nil {
		return false
	}
	requested, used, limited := amounts(lists[1]), amounts(lists[2]), amounts(lists[3])
	for name, total := range requested {
		total.Add(used[name])
		total.Sub(quotaUsage(old, name))
		if total.Cmp(limited[name]) > 0 {
			return false
		}
	}
	return len(requested) > 0
}

func amounts(list string) map[string]resource.Quantity {
	all := map[string]resource.Quantity{}
	for entry := range strings.SplitSeq(list, ",") {
		name, text, _ := strings.Cut(entry, "=")
		if amount, err := resource.ParseQuantity(text); err == nil {
			all[name] = amount
		}
	}
	return all
}

// quotaUsage is the least that a pod counts for under a quota's name for a resource.
func quotaUsage(pod *corev1.Pod, name string) (total resource.Quantity) {
	if name == "pods" || name == "count/pods" {
		return *resource.NewQuantity(1, resource.DecimalSI)
	}
	name, isLimit := strings.CutPrefix(strings.TrimPrefix(name, "requests."), "limits.")
	add := func(container corev1.Container) {
		list := container.Resources.Requests
		if isLimit {
			list = container.Resources.Limits
		}
		total.Add(list[corev1.ResourceName(name)])
	}
	for _, container := range pod.Spec.Containers {
		add(container)
	}
	for _, container := range pod.Spec.InitContainers {
		if container.RestartPolicy != nil { // a sidecar, such as a mesh adds
			add(container)
		}
	}
	return total
}
