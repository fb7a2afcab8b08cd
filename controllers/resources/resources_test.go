package resources_test

import (
	"fmt"
	"net/url"
	"regexp"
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
		"service: {external: {}, targetPort: 6380}": false, "service: {targetPort: 6379}": true, "service: {routingDelay: 5s}": true,
		"shards: 1, clusterProtocol: false": false, "clusterProtocol: true": true,
		"memcached: {tls: true}": false, "image: other": true, "threads: 2": true, "pod: {labels: {a: b}}": true, "resources: {limits: {memory: 1Gi}}": true,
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

func TestTheGracePeriodFollowsMaxMemory(t *testing.T) {
	const volume = "persistence: {volumeClaim: {size: 1Gi}}, "
	for spec, want := range map[string]string{
		"":                            "30 false",
		"maxMemory: 64Gi":             "30 false",
		"service: {routingDelay: 3m}": "208 false",
		volume + "maxMemory: 1Gi":     "432 false",
		volume + "maxMemory: 64Gi":    "6883 true",
		volume + "maxMemory: 64Gi, pod: {terminationGracePeriodSeconds: 60}": "60 false",
	} {
		cache, size := parse(t, spec)
		grace := resources.StatefulSet(cache, 1, size, resources.Defaults{}).Spec.Template.Spec.TerminationGracePeriodSeconds
		// The first release gave every pod with a volume 330 seconds.
		if got := fmt.Sprint(*grace, resources.OutgrewGrace(&cache.Spec, size, 330)); got != want {
			t.Errorf("%s: got %s, want %s", spec, got, want)
		}
	}
}

// OpenShift assigns each namespace its ids, and admits no pod that names others.
func TestASecurityContextWithoutIDsLeavesThemToTheCluster(t *testing.T) {
	cache, size := parse(t, "pod: {securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}}")
	manifest, err := yaml.Marshal(resources.StatefulSet(cache, 1, size, resources.Defaults{}))
	if ids := regexp.MustCompile(`runAsUser|runAsGroup|fsGroup`).Find(manifest); ids != nil || err != nil {
		t.Errorf("the pod sets %s: %v", ids, err)
	}
}

func TestOnlyACacheThatEvictsLetsAnUnreadyPodGoAtAnyTime(t *testing.T) {
	for spec, want := range map[string]string{"": "AlwaysAllow", "cacheMode: false": "IfHealthyBudget", "evictionPolicy: volatile-lru": "IfHealthyBudget"} {
		cache, _ := parse(t, spec)
		usual, last := resources.DisruptionBudget(cache).Spec, resources.LastCopyBudget(cache, resources.PrimarySelector(cache)).Spec
		got := fmt.Sprint(*usual.UnhealthyPodEvictionPolicy, " ", usual.MaxUnavailable, usual.MinAvailable, last.MaxUnavailable, last.MinAvailable, len(last.Selector.MatchLabels))
		if got != want+" 1 <nil> <nil> 1 2" {
			t.Errorf("%s: got %s", spec, got)
		}
	}
}
