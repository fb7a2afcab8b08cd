package controllers_test

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestThePasswordRotatesUnderLoadAcrossAFailover(t *testing.T) {
	c := newSite(t).start("x")
	old, boots, load := c.password(), c.boots(), c.startLoad()
	c.patch(fetch[corev1.Secret](c.site, "x-auth"), `stringData: {password: "n@w\n"}`)
	c.eventually("the new password works", func() bool { return c.accepts("n@w") })
	contains(t, string(fetch[corev1.Secret](c.site, "x-auth").Data["uri"]), ":n%40w@")
	c.operator.Kill()
	c.startOperator()
	c.handOver("a", "x-1")
	equal(t, "the old password works during the overlap", c.accepts(old), true)
	c.edit("auth: {rotationOverlap: 0s}")
	c.eventually("the old password stops working", func() bool { return !c.accepts(old) })
	load.finish(0)
	equal(t, "servers", c.boots(), boots)
}

func TestAMissingSecretIsNamedAndRunningPodsCarryOn(t *testing.T) {
	c := newSite(t).create("x", "auth: {passwordSecret: {name: mine}}")
	contains(t, c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "SecretMissing").Message, "mine")
	secret := &corev1.Secret{ObjectMeta: c.meta("mine"), StringData: map[string]string{"password": "s3cret\r\n"}}
	c.check(bed.Client.Create(t.Context(), secret))
	c.healthy()
	c.seed()

	c.patch(secret, "data: {password: null}")
	contains(t, c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "SecretMalformed").Message, `key "password"`)
	c.server("x-0").Kill()
	c.await("both pods are back", func(s *v1alpha1.DragonflyCacheStatus) bool { return s.Primary == "x-1" && s.ReadyReplicas == 2 })
	c.holdsSeed("x-0")
	equal(t, "the last good password, and none", []bool{c.accepts("s3cret"), c.accepts("")}, []bool{true, false})

	c.edit("auth: {passwordSecret: null, disabled: true}")
	c.healthy()
	equal(t, "no password works", c.accepts(""), true)
}
