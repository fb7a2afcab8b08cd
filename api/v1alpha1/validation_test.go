package v1alpha1_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"
	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

const crdFile = "../../config/crd/bases/dragonflycache.io_dragonflycaches.yaml"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(text string) *unstructured.Unstructured {
	object := &unstructured.Unstructured{}
	if err := object.UnmarshalJSON(must(yaml.YAMLToJSON([]byte(text)))); err != nil {
		panic(err)
	}
	object.SetNamespace("default")
	return object
}

func manifest(name, spec string) *unstructured.Unstructured {
	return parse(fmt.Sprintf("{apiVersion: dragonflycache.io/v1alpha1, kind: DragonflyCache, metadata: {name: %q}, spec: {%s}}", name, spec))
}

func expect(t *testing.T, what string, err error, refusal string) {
	t.Helper()
	if (err == nil) != (refusal == "") || err != nil && !strings.Contains(err.Error(), refusal) {
		t.Errorf("%s: got error %v, want %q", what, err, refusal)
	}
}

func TestCRDFitsTheAnnotationOfClientSideApply(t *testing.T) {
	if size := len(must(yaml.YAMLToJSON(must(os.ReadFile(crdFile))))); size > 250<<10 {
		t.Errorf("the CRD is %d bytes of JSON; an annotation holds 256 KiB", size)
	}
}

func TestAdmission(t *testing.T) {
	env := &envtest.Environment{CRDDirectoryPaths: []string{crdFile}, ErrorIfCRDPathMissing: true}
	env.ControlPlaneStartTimeout, env.CRDInstallOptions.MaxTime = 2*time.Minute, time.Minute
	t.Cleanup(func() { _ = env.Stop() })
	config := must(env.Start())
	scheme := runtime.NewScheme()
	expect(t, "scheme", v1alpha1.AddToScheme(scheme), "")
	c := must(client.New(config, client.Options{Scheme: scheme, FieldValidation: "Strict"}))
	for name, test := range map[string]func(*testing.T, client.Client){
		"defaults": testDefaults, "sizes": testSizes, "specs": testSpecs, "numbers": testNumbers, "edits": testEdits, "samples": testSamples,
		"durability": testDurability, "shards": testShards,
	} {
		t.Run(name, func(t *testing.T) { test(t, c) })
	}
}

func testDefaults(t *testing.T, c client.Client) {
	cache := &v1alpha1.DragonflyCache{}
	cache.Namespace, cache.Name = "default", "empty"
	expect(t, "an empty spec", c.Create(t.Context(), cache), "")
	spec := cache.Spec
	if spec.Replicas != 2 || !*spec.CacheMode || spec.Failover.Mode != v1alpha1.FailoverAutomatic ||
		spec.Failover.LeaseDuration.Seconds() != 3 || spec.Auth.RotationOverlap.Minutes() != 10 {
		t.Errorf("defaults: %+v", spec)
	}
}

// The CEL rules and Bytes must agree on each size: it fits the least container that can hold it,
// and no smaller one.
func testSizes(t *testing.T, c client.Client) {
	for size, want := range map[v1alpha1.ByteSize]int64{
		"512Mi": 512 << 20, "1.5Gi": 3 << 29, "512mb": 512 << 20, "2GB": 2 << 30, "2g": 2e9, "2G": 2e9, "512M": 512e6,
		"1Ti": 1 << 40, "1 GiB": 1 << 30, "65536kb": 64 << 20, "65536Ki": 64 << 20, "90000k": 9e7, "67108864": 64 << 20, "67108864b": 64 << 20,
	} {
		if got, err := size.Bytes(); got != want || err != nil {
			t.Errorf("%s is %d (%v), want %d", size, got, err, want)
		}
		least := want*11/10 + 48<<20
		for limit, refusal := range map[int64]string{least + 2: "", least - 2: "does not fit"} {
			spec := fmt.Sprintf("maxMemory: %q, resources: {limits: {memory: '%d'}}", size, limit)
			expect(t, spec, c.Create(t.Context(), manifest("x", spec), client.DryRunAll), refusal)
		}
	}
	for _, size := range []v1alpha1.ByteSize{"512m", "", "-1Gi", "1,5Gi", "1e9", "Gi", "99999999999999999999Ti"} {
		if got, err := size.Bytes(); err == nil {
			t.Errorf("%q was read as %d", size, got)
		}
	}
}

func testSpecs(t *testing.T, c client.Client) {
	for spec, refusal := range map[string]string{
		"maxMemory: 512m":       "write 512Mi",
		"maxMemory: 512":        "no unit is bytes",
		"maxMemory: 1073741824": "",
		"maxMemory: 1073741824, resources: {limits: {memory: 1Gi}}": "does not fit",
		"maxMemory: 1073741824, resources: {limits: {memory: 2Gi}}": "",
		"maxMemory: 1.5":                                                 "a size such as 1.5Gi",
		"config: {maxclients: 20000}":                                    "",
		"config: {activedefrag: yes}":                                    "in quotes",
		"resources: {limits: {cpu: 0.5}}":                                "such as '0.5' or 500m",
		"resources: {requests: {cpu: 0.5}}":                              "such as '0.5' or 500m",
		"resources: {limits: {cpu: '0.5'}}":                              "",
		"auth: {rotationOverlap: 1d}":                                    "write 24h",
		"auth: {rotationOverlap: 600}":                                   "with a unit",
		"auth: {rotationOverlap: '0'}":                                   "",
		"auth: {rotationOverlap: 1h0m.5s}":                               "",
		"failover: {maxPause: 1 second}":                                 "with a unit",
		"persistence: {volumeClaim: {size: 1Gi}, schedule: '@daily'}":    "",
		"service: {targetPort: 6381}":                                    "6379",
		"maxMemory: lots":                                                "must be a size such as",
		"maxMemory: 1,5Gi":                                               "5Gi",
		"maxMemory: '512'":                                               "no unit is bytes",
		"maxMemory: 1Gi, resources: {requests: {memory: 1Gi}}":           "does not fit",
		"resources: {limits: {memory: 512m}}":                            "write 512Mi",
		"resources: {limits: {memory: 1Gi}, requests: {memory: 512Mi}}":  "must equal the limit",
		"resources: {limits: {memory: 1Gi}, requests: {memory: 1024Mi}}": "",
		"resources: {limits: {cpu: 1}, requests: {cpu: 1500m}}":          "CPU request",
		"evictionPolicy: noeviction":                                     "cacheMode: false goes only",
		"evictionPolicy: allkeys-lru, cacheMode: false":                  "cacheMode: false goes only",
		"evictionPolicy: noeviction, cacheMode: false":                   "",
		"memcached: {enabled: true, tls: true}":                          "needs the certificate of spec.tls",
		"memcached: {enabled: true, tls: false}":                         "",
		"memcached: {enabled: true, tls: true}, tls: {secretName: t}":    "",
		"replicas: 0":                                              "spec.replicas",
		"failover: {mode: auto}":                                   "Automatic",
		"failover: {leaseDuration: 100ms}":                         "from 2s",
		"failover: {detectionTime: 1d}":                            "detectionTime",
		"failover: {request: {target: x-1}}":                       "id: Required",
		"auth: {disabled: true, passwordSecret: {name: p}}":        "not both",
		"config: {maxMemory: 1gb}":                                 "spec.maxMemory",
		"config: {requirePass: p}":                                 "spec.auth",
		"config: {primaryauth: p}":                                 "spec.auth",
		"config: {maxmemory-samples: '9', ttl-jitter-min: '5'}":    "",
		"config: {maxmemory: 1gb}":                                 "spec.maxMemory",
		"pod: {sidecars: [{name: dfcache, image: x}]}":             "server's container",
		"pod: {volumes: [{name: v}]}":                              "exactly one",
		"persistence: {volumeClaim: {size: 1Gi}, schedule: daily}": "cron",
	} {
		expect(t, spec, c.Create(t.Context(), manifest("x", spec), client.DryRunAll), refusal)
	}
	for name, refusal := range map[string]string{
		strings.Repeat("a", 52): "", strings.Repeat("a", 53): "at most 52", "a.b": "must start with a letter", "1st": "must start with a letter",
	} {
		expect(t, name, c.Create(t.Context(), manifest(name, ""), client.DryRunAll), refusal)
	}
}

func testNumbers(t *testing.T, c client.Client) {
	expect(t, "create", c.Create(t.Context(), manifest("numbers", "maxMemory: 1073741824, config: {maxclients: 20000, loglevel: notice}")), "")
	var cache v1alpha1.DragonflyCache
	expect(t, "get", c.Get(t.Context(), client.ObjectKey{Namespace: "default", Name: "numbers"}, &cache), "")
	if got := fmt.Sprint(must(cache.Spec.MaxMemory.Bytes()), cache.Spec.Config, cache.Spec.Replicas); got != "1073741824 map[loglevel:notice maxclients:20000] 2" {
		t.Error(got)
	}
}

func testEdits(t *testing.T, c client.Client) {
	cache := manifest("stored", "persistence: {volumeClaim: {size: 1Gi}}")
	expect(t, "create", c.Create(t.Context(), cache), "")
	for patch, refusal := range map[string]string{
		`{"spec":{"tls":{"secretName":"t"}}}`:                     "cannot be added or removed",
		`{"spec":{"persistence":null}}`:                           "cannot be added or removed",
		`{"spec":{"persistence":{"volumeClaim":{"size":"2Gi"}}}}`: "edit its PersistentVolumeClaim",
		`{"spec":{"persistence":{"schedule":"*/5 * * * *"}}}`:     "",
	} {
		expect(t, patch, c.Patch(t.Context(), cache, client.RawPatch(types.MergePatchType, []byte(patch))), refusal)
	}
}

func testDurability(t *testing.T, c client.Client) {
	const volume = "persistence: {volumeClaim: {size: 1Gi}"
	for spec, refusal := range map[string]string{
		"syncReplicas: 1":                 "",
		"syncReplicas: 2":                 "must be below replicas",
		"syncReplicas: -1":                "spec.syncReplicas",
		"syncReplicas: 0, replicas: 1":    "",
		"syncReplicas: 1, replicas: 1":    "must be below replicas",
		volume + ", appendFsync: Always}": "",
		volume + ", appendFsync: always}": "EverySecond",
		volume + ", appendFsync: Always}, config: {appendonly: 'no'}": "remove them from config",
		volume + "}, config: {appendonly: 'no'}":                      "",
	} {
		expect(t, spec, c.Create(t.Context(), manifest("x", spec), client.DryRunAll), refusal)
	}
	cache := manifest("synchronous", "replicas: 4, syncReplicas: 2")
	expect(t, "create", c.Create(t.Context(), cache), "")
	for replicas, refusal := range map[int]string{3: "", 2: "must be below replicas"} {
		patch := client.RawPatch(types.MergePatchType, fmt.Appendf(nil, `{"spec":{"replicas":%d}}`, replicas))
		expect(t, "an edit", c.Patch(t.Context(), cache.DeepCopy(), patch), refusal)
		scale := parse("{apiVersion: autoscaling/v1, kind: Scale}")
		expect(t, "kubectl scale", c.SubResource("scale").Patch(t.Context(), cache.DeepCopy(), patch, client.WithSubResourceBody(scale)), refusal)
	}
}

func testShards(t *testing.T, c client.Client) {
	const three = "shards: 3, clusterProtocol: true"
	for spec, refusal := range map[string]string{
		"shards: 1":                          "",
		"shards: 0":                          "spec.shards",
		"shards: 2":                          "needs clusterProtocol",
		"shards: 2, clusterProtocol: false":  "needs clusterProtocol",
		"shards: 128, clusterProtocol: true": "",
		"shards: 129, clusterProtocol: true": "spec.shards",
		"clusterProtocol: true, replicas: 1, memcached: {enabled: true}, service: {external: {}}": "",
		"clusterProtocol: true, replicaOf: {host: h}":                                             "after the cut-over",
		three + ", memcached: {enabled: true}":                                                    "Memcached clients",
		three + ", memcached: {enabled: false}":                                                   "",
		three + ", service: {external: {}}":                                                       "only inside",
		three + ", service: {type: NodePort}":                                                     "only inside",
		three + ", service: {type: ClusterIP}":                                                    "",
		three + ", failover: {request: {id: a, shard: -1}}":                                       "request.shard",
	} {
		expect(t, spec, c.Create(t.Context(), manifest("x", spec), client.DryRunAll), refusal)
	}
	merge := func(patch string) client.Patch { return client.RawPatch(types.MergePatchType, []byte(patch)) }
	cache := manifest("single", "replicas: 1")
	expect(t, "create", c.Create(t.Context(), cache), "")
	expect(t, "one pod", c.Patch(t.Context(), cache, merge(`{"spec":{"clusterProtocol":true}}`)), "would empty")
	expect(t, "two pods", c.Patch(t.Context(), cache, merge(`{"spec":{"clusterProtocol":true,"replicas":2}}`)), "")
	off := merge(`{"spec":{"clusterProtocol":null}}`)
	expect(t, "status", c.Status().Patch(t.Context(), cache, merge(`{"status":{"shards":[{"index":0},{"index":1}]}}`)), "")
	expect(t, "off with two shards left", c.Patch(t.Context(), cache, off), "until only one shard is left")
	expect(t, "status", c.Status().Patch(t.Context(), cache, merge(`{"status":{"shards":[{"index":0}]}}`)), "")
	expect(t, "off with one", c.Patch(t.Context(), cache, off), "")
}

// manifestsIn returns the Kubernetes objects of a YAML file, or of a page's code blocks and their here-documents.
func manifestsIn(text string) (found []string) {
	for _, document := range regexp.MustCompile("(?m)^ *(```.*|---|END|.*<<END)$").Split(text, -1) {
		if regexp.MustCompile("(?m)^ *apiVersion: ").MatchString(document) {
			found = append(found, document)
		}
	}
	return found
}

// Every manifest in config/samples and in the docs must be accepted.
func testSamples(t *testing.T, c client.Client) {
	kinds := map[string]bool{}
	for _, pattern := range []string{"../../config/samples/*.yaml", "../../docs/*/*.md", "../../README.md"} {
		for _, file := range must(filepath.Glob(pattern)) {
			for _, document := range manifestsIn(string(must(os.ReadFile(file)))) {
				object := parse(document)
				kinds[object.GetKind()] = true
				expect(t, file, c.Create(t.Context(), object, client.DryRunAll), "")
			}
		}
	}
	for _, kind := range []string{"DragonflyCache", "PersistentVolumeClaim", "Pod"} {
		if !kinds[kind] {
			t.Errorf("no sample of a %s was found", kind)
		}
	}
}
