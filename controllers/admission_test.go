package controllers_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	admissionv1 "k8s.io/api/admission/v1"
	registrationv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

func (c *cache) askForRestart() {
	c.patch(c.get(), "metadata: {annotations: {"+v1alpha1.RestartAnnotation+": now}}")
}

func (c *cache) stalledBy(reason, text string) {
	c.t.Helper()
	c.eventually("Stalled says "+text, func() bool {
		return strings.Contains(c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, reason).Message, text)
	})
}

func TestNoPodIsDeletedWhoseSuccessorWouldBeRefused(t *testing.T) {
	c := newSite(t).start("x")
	c.seed()
	boots := c.boots()
	limits := &corev1.LimitRange{ObjectMeta: c.meta("small"), Spec: corev1.LimitRangeSpec{Limits: []corev1.LimitRangeItem{
		{Type: corev1.LimitTypeContainer, Max: corev1.ResourceList{corev1.ResourceMemory: resource.MustParse("300Mi")}},
	}}}
	c.check(bed.Client.Create(t.Context(), limits))
	c.edit("maxMemory: 512Mi")
	c.stalledBy("PodRefused", "A restart would not help")
	c.askForRestart()
	c.await("the restart is held", func(s *v1alpha1.DragonflyCacheStatus) bool {
		progress := meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionProgressing)
		return progress.Reason == "RollingOut" && s.Phase == "PodRefused"
	})
	c.stalledBy("PodRefused", "maximum memory usage per Container is 300Mi")
	equal(t, "servers", c.boots(), boots)

	c.check(bed.Client.Delete(t.Context(), limits))
	status := c.await("it has grown", func(s *v1alpha1.DragonflyCacheStatus) bool { return isHealthy(s) && s.MaxMemory == "512Mi" })
	c.holdsSeed(status.Primary)
}

// No controller counts for the quota here, so the test does.
func TestAFullQuotaAllowsARestartAndIsNamedWhenAPodIsMissing(t *testing.T) {
	c := newSite(t).start("x")
	full := corev1.ResourceList{corev1.ResourcePods: resource.MustParse("2"), corev1.ResourceLimitsMemory: resource.MustParse("168Mi")}
	quota := &corev1.ResourceQuota{ObjectMeta: c.meta("team"), Spec: corev1.ResourceQuotaSpec{Hard: full}}
	c.check(bed.Client.Create(t.Context(), quota))
	quota.Status = corev1.ResourceQuotaStatus{Hard: full, Used: full}
	c.check(bed.Client.Status().Update(t.Context(), quota))
	c.askForRestart()
	c.stalledBy("PodRefused", "refuses to create x-1")
	c.stalledBy("PodRefused", "exceeded quota: team")

	bed.SetFaults(c.namespace, testbed.Faults{NoPods: true})
	c.check(bed.Client.Delete(t.Context(), quota))
	c.eventually("the StatefulSet controller is woken", func() bool {
		return fetch[appsv1.StatefulSet](c.site, "x").Annotations["dragonflycache.io/retried-at"] != ""
	})
	bed.SetFaults(c.namespace, testbed.Faults{})
	c.healthy()
}

func TestAResizeThatAWebhookDeniesIsACondition(t *testing.T) {
	c := newSite(t).start("x")
	c.installWebhook(registrationv1.Rule{APIGroups: []string{""}, Resources: []string{"pods/resize"}}, func(w http.ResponseWriter, r *http.Request) {
		var review admissionv1.AdmissionReview
		_ = json.NewDecoder(r.Body).Decode(&review)
		review.Response = &admissionv1.AdmissionResponse{UID: review.Request.UID, Result: &metav1.Status{Code: http.StatusBadRequest, Message: "no resizing here"}}
		_ = json.NewEncoder(w).Encode(review)
	})
	c.eventually("the API server calls the webhook", func() bool {
		return apierrors.IsBadRequest(bed.Client.SubResource("resize").Update(t.Context(), c.pod("x-0"), client.DryRunAll))
	})
	c.edit("maxMemory: 128Mi")
	advice := c.condition(v1alpha1.ConditionRestartNeeded, metav1.ConditionTrue, "ResizeRefused").Message
	contains(t, advice, "no resizing here")
	c.followAdvice(advice)
	equal(t, "maxMemory", c.healthy().MaxMemory, "128Mi")
}
