package controllers_test

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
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
	contains(t, malformed(), "the Secret users has a bad rule in users.acl, at line 2: rule 4: Unknown command")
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

func TestACrashLoopDoesNotLetABadACLFileReplaceAGoodOne(t *testing.T) {
	s := newSite(t)
	const good = "user shop on >one ~* +get"
	secret := &corev1.Secret{ObjectMeta: s.meta("users"), StringData: map[string]string{"users.acl": good}}
	s.check(bed.Client.Create(t.Context(), secret))
	c := s.start("x", "replicas: 1, auth: {aclSecret: {name: users}}")
	copies := func() map[string][]byte { return fetch[corev1.Secret](s, resources.ControlSecretName("x")).Data }
	s.eventually("the file is checked", func() bool { return len(copies()["checked-users"]) > 0 })
	s.patch(secret, "stringData: {users.acl: 'user shop on >one ~* +gte'}")
	c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "SecretMalformed")

	s.operator.Kill()
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-0"}})
	s.server("x-0").Kill()
	s.eventually("the pod backs off", func() bool { return s.pod("x-0").Status.ContainerStatuses[0].State.Waiting != nil })
	s.startOperator()
	c.await("the operator has seen that", func(status *v1alpha1.DragonflyCacheStatus) bool { return status.ReadyReplicas == 0 })
	equal(t, "the pods' file", string(copies()[resources.ACLKey]), good+"\n")
}
