package controllers_test

import (
	"context"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

// installWebhook has the API server ask the handler about updates in the cache's namespace.
func (c *cache) installWebhook(rule admissionv1.Rule, handler http.HandlerFunc) {
	rule.APIVersions = []string{"v1"}
	webhook := httptest.NewTLSServer(handler)
	c.t.Cleanup(webhook.Close)
	configuration := &admissionv1.ValidatingWebhookConfiguration{ObjectMeta: metav1.ObjectMeta{Name: c.namespace}, Webhooks: []admissionv1.ValidatingWebhook{{
		Name: "policy.example.test", AdmissionReviewVersions: []string{"v1"}, SideEffects: new(admissionv1.SideEffectClassNone), TimeoutSeconds: new(int32(30)),
		ClientConfig:      admissionv1.WebhookClientConfig{URL: &webhook.URL, CABundle: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: webhook.Certificate().Raw})},
		NamespaceSelector: &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelMetadataName: c.namespace}},
		Rules: []admissionv1.RuleWithOperations{{
			Operations: []admissionv1.OperationType{admissionv1.Update},
			Rule:       rule,
		}},
	}}}
	c.check(bed.Client.Create(c.t.Context(), configuration))
	c.t.Cleanup(func() { _ = bed.Client.Delete(context.Background(), configuration) })
}

// hangStatefulSetWrites installs an admission webhook that never answers.
func (c *cache) hangStatefulSetWrites() {
	var called atomic.Bool
	c.installWebhook(admissionv1.Rule{APIGroups: []string{"apps"}, Resources: []string{"statefulsets"}}, func(http.ResponseWriter, *http.Request) {
		called.Store(true)
		<-c.t.Context().Done()
	})
	c.eventually("the API server calls the webhook", func() bool {
		ctx, cancel := context.WithTimeout(c.t.Context(), time.Second)
		defer cancel()
		_ = bed.Client.Update(ctx, fetch[appsv1.StatefulSet](c.site, c.name), client.DryRunAll)
		return called.Load()
	})
}

// An operator that has just taken over applies every object once.
func TestAWebhookThatHangsDoesNotStopAFailover(t *testing.T) {
	c := newSite(t).start("x")
	c.operator.Kill()
	c.hangStatefulSetWrites()
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-0"}})
	c.server("x-0").Kill()
	c.eventually("the kubelet reports it", func() bool { return c.pod("x-0").Status.ContainerStatuses[0].State.Waiting != nil })
	c.startOperator()
	c.routes("x", "x-1")
	writer := c.client()
	c.eventually("a write is acknowledged", func() bool { return writer.Set(t.Context(), "k", "v", 0).Err() == nil })
}
