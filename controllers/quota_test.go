package controllers

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
)

const quotaPrefix = `pods "x-1" is forbidden: exceeded quota: team, `

func podOf84Mi() *corev1.Pod {
	memory := corev1.ResourceList{corev1.ResourceMemory: resource.MustParse("84Mi")}
	return &corev1.Pod{Spec: corev1.PodSpec{Containers: []corev1.Container{{Resources: corev1.ResourceRequirements{Limits: memory, Requests: memory}}}}}
}

func TestAPodIsCreditedWithWhatItsPredecessorUses(t *testing.T) {
	for refusal, want := range map[string]bool{
		"requested: limits.memory=84Mi,pods=1, used: limits.memory=168Mi,pods=2, limited: limits.memory=168Mi,pods=2": true,
		"requested: memory=100Mi, used: memory=168Mi, limited: memory=184Mi":                                          true,
		"requested: requests.memory=101Mi, used: requests.memory=168Mi, limited: requests.memory=184Mi":               false,
		"requested: count/pods=1, used: count/pods=3, limited: count/pods=2":                                          false,
		"requested: limits.cpu=1, used: limits.cpu=0, limited: limits.cpu=500m":                                       false,
		"status unknown for quota": false,
	} {
		if got := fitsInPlaceOf(podOf84Mi(), quotaPrefix+refusal); got != want {
			t.Errorf("%s: got %t", refusal, got)
		}
	}
}

func FuzzQuotaRefusal(f *testing.F) {
	f.Add("limits.memory=84Mi,pods=1", "limits.memory=168Mi,pods=2", "limits.memory=168Mi,pods=2")
	f.Fuzz(func(t *testing.T, requested, used, limited string) {
		if len(requested)+len(used)+len(limited) > 200 {
			return
		}
		refusal := quotaPrefix + "requested: " + requested + ", used: " + used + ", limited: " + limited
		if fitsInPlaceOf(&corev1.Pod{}, refusal) && !fitsInPlaceOf(podOf84Mi(), refusal) {
			t.Errorf("a larger predecessor left less room: %s", refusal)
		}
	})
}
