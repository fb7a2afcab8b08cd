//go:build guard

package guard

import (
	"encoding/json"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"
	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/hack/guard/internal/schema"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var (
	// documentBoundary ends a YAML document, a code block or a here-document.
	documentBoundary = regexp.MustCompile("(?m)^ *(```.*|---|END|.*<<END)$")
	manifestStart    = regexp.MustCompile("(?m)^ *apiVersion: ")
	stringLiteral    = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"`)
)

func TestWhatAReleaseAdmittedIsAdmittedAndMeansTheSame(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released build) {
		crd := released.crd(t)
		a := admission{t: t, releasedGroup: installBeside(t, released.name, crd), reported: map[string]bool{}}
		samples, admitted := released.samples(t), 0
		for _, sample := range samples {
			if err := a.compare(sample); err != nil {
				t.Errorf("the release refuses its own sample %s: %v", sample.GetName(), err)
			}
		}
		for version, root := range schemas(t, crd) {
			for _, spec := range append(root.Properties["spec"].Examples(), released.trialSpecs(t)...) {
				if a.compare(manifest(version, spec)) == nil {
					admitted++
				}
			}
		}
		t.Logf("the release admits its %d samples and %d other specs", len(samples), admitted)
		if len(samples) == 0 || admitted == 0 {
			t.Error("that guards too little")
		}
	})
}

// installBeside serves a release's CRD under a group of its own, which it returns.
func installBeside(t *testing.T, release string, crd *apiextensionsv1.CustomResourceDefinition) string {
	crd.Spec.Group = release + "." + crd.Spec.Group
	crd.Name = crd.Spec.Names.Plural + "." + crd.Spec.Group
	_, err := envtest.InstallCRDs(bed.Config, envtest.CRDInstallOptions{CRDs: []*apiextensionsv1.CustomResourceDefinition{crd}, MaxTime: servers.Patience})
	check(t, err)
	return crd.Spec.Group
}

// admission puts a resource to a release's CRD and to today's.
type admission struct {
	t             *testing.T
	releasedGroup string
	// reported keeps a changed default from being told once for every spec.
	reported map[string]bool
}

// compare returns the release's refusal. If there is none, today's CRD must store the same spec.
func (a admission) compare(cache *unstructured.Unstructured) error {
	a.t.Helper()
	before, err := a.create(cache, a.releasedGroup)
	if err != nil {
		return err
	}
	given, err := json.Marshal(cache.Object["spec"])
	check(a.t, err)
	after, err := a.create(cache, v1alpha1.GroupVersion.Group)
	if err != nil {
		a.t.Errorf("%s is now refused: %v", given, err)
		return nil
	}
	for _, difference := range schema.Differences("spec", before, after) {
		if !a.reported[difference] {
			a.reported[difference] = true
			a.t.Errorf("in %s, %s", given, difference)
		}
	}
	return nil
}

// create returns the spec that the API server would store, with its defaults.
func (a admission) create(cache *unstructured.Unstructured, group string) (spec any, err error) {
	cache = cache.DeepCopy()
	cache.SetAPIVersion(group + "/" + cache.GroupVersionKind().Version)
	cache.SetNamespace("default")
	err = bed.Client.Create(a.t.Context(), cache, client.DryRunAll, client.FieldValidation("Strict"))
	return cache.Object["spec"], err
}

func manifest(version string, spec any) *unstructured.Unstructured {
	return &unstructured.Unstructured{Object: map[string]any{
		"apiVersion": v1alpha1.GroupVersion.Group + "/" + version, "kind": "DragonflyCache",
		"metadata": map[string]any{"name": "trial"}, "spec": spec,
	}}
}

// manifestsIn returns the Kubernetes objects of a YAML stream, or of a page's code blocks.
func manifestsIn(t *testing.T, text string) (objects []*unstructured.Unstructured) {
	for _, document := range documentBoundary.Split(text, -1) {
		if manifestStart.MatchString(document) {
			objects = append(objects, decode[*unstructured.Unstructured](t, document))
		}
	}
	return objects
}

// pages returns the Markdown files under docs/, at any depth, since releases arrange them differently.
func (b build) pages(t *testing.T) (paths []string) {
	check(t, filepath.WalkDir(filepath.Join(b.source, "docs"), func(path string, _ fs.DirEntry, err error) error {
		if filepath.Ext(path) == ".md" {
			paths = append(paths, path)
		}
		return err
	}))
	if len(paths) == 0 {
		t.Fatalf("%s has no pages", b.name)
	}
	return paths
}

// samples returns the caches in the build's samples and pages, and those that its charts render.
func (b build) samples(t *testing.T) (caches []*unstructured.Unstructured) {
	var texts []string
	for _, file := range append(b.files(t, "config/samples/*.yaml", "README.md"), b.pages(t)...) {
		texts = append(texts, readFile(t, file))
	}
	for _, chart := range b.files(t, "charts/*") {
		texts = append(texts, render(t, chart))
	}
	for _, object := range manifestsIn(t, strings.Join(texts, "\n---\n")) {
		if object.GetKind() == "DragonflyCache" {
			caches = append(caches, object)
		}
	}
	return caches
}

// trialSpecs returns specs that CEL rules decide on: each setting of the build's server in spec.config,
// and each string in its API tests that reads as a spec.
func (b build) trialSpecs(t *testing.T) (specs []any) {
	for pair := range slices.Chunk(b.start(t, t.TempDir()).connect().Must("CONFIG", "GET", "*").Strings(), 2) {
		specs = append(specs, map[string]any{"config": map[string]any{pair[0]: pair[1]}})
	}
	for _, file := range b.files(t, "api/*/*_test.go") {
		for _, literal := range stringLiteral.FindAllString(readFile(t, file), -1) {
			var spec map[string]any
			text, err := strconv.Unquote(literal)
			if err == nil && strings.Contains(text, ": ") && yaml.Unmarshal([]byte("{"+text+"}"), &spec) == nil {
				specs = append(specs, spec)
			}
		}
	}
	return specs
}
