package resources_test

import (
	"net/url"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const mi = 1 << 20

func parse(t *testing.T, spec string) (*v1alpha1.DragonflyCache, resources.Size) {
	t.Helper()
	cache := &v1alpha1.DragonflyCache{}
	cache.Name, cache.UID, cache.Status.Image = "x", "uid", "pinned"
	if err := yaml.UnmarshalStrict([]byte("{"+spec+"}"), &cache.Spec); err != nil {
		t.Fatal(err)
	}
	size, err := resources.SizeOf(&cache.Spec)
	if err != nil {
		t.Fatal(err)
	}
	return cache, size
}

func TestSizesDeriveFromEachOther(t *testing.T) {
	for spec, want := range map[string]resources.Size{
		"":               {MaxMemory: 256 * mi, Limit: 330 * mi, Threads: 1},
		"maxMemory: 8Mi": {MaxMemory: 8 * mi, Limit: 57 * mi, Threads: 1},
		"maxMemory: 2GB": {MaxMemory: 2048 * mi, Limit: 2560 * mi, Threads: 1},
		"resources: {limits: {memory: 512Mi, cpu: 1}}":                             {MaxMemory: 409 * mi, Limit: 512 * mi, Threads: 1},
		"resources: {requests: {memory: 128Mi, cpu: 2500m}}":                       {MaxMemory: 72 * mi, Limit: 128 * mi, Threads: 3},
		"resources: {requests: {cpu: 1}, limits: {cpu: 4}}":                        {MaxMemory: 256 * mi, Limit: 330 * mi, Threads: 4},
		"threads: 2, maxMemory: 100Mi, resources: {limits: {memory: 1Gi, cpu: 8}}": {MaxMemory: 100 * mi, Limit: 1024 * mi, Threads: 2},
	} {
		if _, got := parse(t, spec); got != want || resources.Capacity(got.Limit) < got.MaxMemory {
			t.Errorf("%s: got %+v, want %+v", spec, got, want)
		}
	}
}

// The literal is the revision that released operators computed. If it changes, an upgrade restarts every cache.
func TestOnlyChangesThatNeedARestartChangeTheRevision(t *testing.T) {
	const released = "98ebeabb7ab47898"
	for spec, restarts := range map[string]bool{
		"": false, "maxMemory: 4Gi, cacheMode: false, replicas: 5, config: {timeout: '5'}, service: {type: NodePort}, threads: 1": false,
		"image: other": true, "threads: 2": true, "pod: {labels: {a: b}}": true, "resources: {limits: {memory: 1Gi}}": true,
	} {
		cache, size := parse(t, spec)
		if got := resources.Revision(cache, size, resources.Defaults{Image: "newer", PullSecrets: []string{"s"}}); (got != released) != restarts {
			t.Errorf("%q has revision %s; should it restart: %t", spec, got, restarts)
		}
	}
}

func TestUsersCannotOverrideWhatTheOperatorReliesOn(t *testing.T) {
	cache, size := parse(t, `pod: {labels: {dragonflycache.io/cache: other, team: a}, env: [{name: DFCACHE_CACHE_UID, value: other}, {name: TZ, value: UTC}]}`)
	template := resources.StatefulSet(cache, 1, size, resources.Defaults{}).Spec.Template
	env := map[string]string{}
	for _, variable := range template.Spec.Containers[0].Env {
		env[variable.Name] = variable.Value
	}
	if template.Labels[v1alpha1.CacheLabel] != "x" || template.Labels["team"] != "a" || env[control.EnvCacheUID] != "uid" || env["TZ"] != "UTC" {
		t.Errorf("labels %v, environment %v", template.Labels, env)
	}
}

func TestURIKeepsAnyPassword(t *testing.T) {
	const password = "p@ss:/ ?#%é"
	uri, err := url.Parse(resources.URI(&v1alpha1.DragonflyCache{}, "host:6379", password))
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := uri.User.Password(); got != password || uri.Host != "host:6379" {
		t.Errorf("got %s", uri)
	}
}
