package controllers_test

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestABadACLRuleIsNamedAndNeverReplacesAGoodFile(t *testing.T) {
	s := newSite(t)
	secret := &corev1.Secret{ObjectMeta: s.meta("users"), StringData: map[string]string{"users.acl": "# apps\nuser shop on >one ~* +gte"}}
	s.check(bed.Client.Create(t.Context(), secret))
	c := s.create("x", "replicas: 1, auth: {aclSecret: {name: users}}")
	malformed := func() string {
		return c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "SecretMalformed").Message
	}
	logIn := func(password string) bool { return c.client().Do(t.Context(), "AUTH", "shop", password).Err() == nil }
	contains(t, malformed(), "the Secret users has a bad rule in users.acl, at line 2: Error in applying operation '+gte'")
	c.await("the default user is served", func(status *v1alpha1.DragonflyCacheStatus) bool { return status.ReadyReplicas == 1 })
	equal(t, "shop logs in", logIn("one"), false)

	s.patch(secret, "stringData: {users.acl: 'user shop on >one ~* +get'}")
	c.healthy()
	s.eventually("the mended rules hold", func() bool { return logIn("one") })

	s.patch(secret, "stringData: {users.acl: 'user shop on hunter2 ~* +get'}")
	if message := malformed(); !strings.Contains(message, "line 1: rule 2") || strings.Contains(message, "hunter2") {
		t.Errorf("the condition says %q", message)
	}
	epoch := c.get().Status.Epoch
	s.operator.Kill()
	s.server("x-0").Kill()
	s.startOperator()
	c.await("the pod has restarted", func(status *v1alpha1.DragonflyCacheStatus) bool {
		return status.Epoch > epoch && status.Transition == nil && status.ReadyReplicas == 1
	})
	equal(t, "shop logs in after a restart", logIn("one"), true)
	contains(t, malformed(), "line 1: rule 2")
}
