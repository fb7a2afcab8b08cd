package controllers_test

import (
	"fmt"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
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

func TestTheGeneratedSecretFollowsThePasswordInEffect(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1, auth: {rotationOverlap: 0s}")
	generated := func() *corev1.Secret { return fetch[corev1.Secret](c.site, "x-auth") }
	holds := func(password, login string) {
		t.Helper()
		c.eventually(fmt.Sprintf("x-auth holds %q, which works", password), func() bool {
			data := generated().Data
			return string(data["password"]) == password && string(data["uri"]) == "redis://"+login+"x."+c.namespace+".svc:6379" && c.accepts(password)
		})
	}
	first := c.password()
	c.check(bed.Client.Create(t.Context(), &corev1.Secret{ObjectMeta: c.meta("mine"), StringData: map[string]string{"password": "own"}}))
	c.edit("auth: {passwordSecret: {name: mine}}")
	holds("own", "default:own@")
	c.edit("auth: {passwordSecret: null}")
	c.healthy()
	equal(t, "the password in effect, and the retired one", []bool{c.accepts("own"), c.accepts(first)}, []bool{true, false})

	c.edit("auth: {passwordSecret: {name: x-auth}}")
	c.healthy()
	c.patch(generated(), "stringData: {password: edited}")
	holds("edited", "default:edited@")

	c.edit("auth: {passwordSecret: null, disabled: true}")
	holds("", "")
	c.edit("auth: {disabled: null}")
	c.healthy()
	fresh := c.password()
	holds(fresh, "default:"+fresh+"@")
	equal(t, "no password, and the retired one", []bool{c.accepts(""), c.accepts("edited")}, []bool{false, false})
}

func TestACLUsersChangeWithoutARestart(t *testing.T) {
	s := newSite(t)
	secret := &corev1.Secret{ObjectMeta: s.meta("users"), StringData: map[string]string{"users.acl": "# apps\r\nuser shop on >one ~shop:* +@all\r\n"}}
	s.check(bed.Client.Create(t.Context(), secret))
	c := s.start("x", "replicas: 1, auth: {aclSecret: {name: users}}")
	client, boots := c.client(), c.boots()
	logIn := func(password string) bool { return client.Do(t.Context(), "AUTH", "shop", password).Err() == nil }
	equal(t, "shop logs in", logIn("one"), true)
	contains(t, client.Set(t.Context(), "other", 1, 0).Err(), "NOPERM")
	s.patch(secret, "stringData: {users.acl: 'user default on nopass'}")
	contains(t, c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "SecretMalformed").Message, "line 1")
	s.patch(secret, "stringData: {users.acl: 'user shop on >two ~* +@all'}")
	s.eventually("the new rules hold", func() bool { return logIn("two") })
	equal(t, "servers", c.boots(), boots)
}

func TestMemcachedClientsNeedThePasswordUnlessOpened(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1, memcached: {enabled: true}")
	equal(t, "the Service's second port", fetch[corev1.Service](c.site, "x").Spec.Ports[1].Port, resources.MemcachedPort)
	set := func() error {
		client := memcache.New(fmt.Sprint(c.pod("x-0").Status.PodIP, ":", resources.MemcachedPort))
		client.Timeout = patience
		defer func() { _ = client.Close() }()
		return client.Set(&memcache.Item{Key: "k", Value: []byte("v")})
	}
	if set() == nil {
		t.Fatal("a client without the password could write")
	}
	c.edit("memcached: {auth: None}")
	c.healthy()
	c.check(set())
	equal(t, "the value over Redis, and Redis without a password", fmt.Sprint(c.client().Get(t.Context(), "k").Val(), c.accepts("")), "vfalse")
}
