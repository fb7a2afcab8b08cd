package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"
)

func output(t *testing.T, command ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s%s", command, err, out, stderr.String())
	}
	return string(out)
}

func template(chart string, settings ...string) []string {
	return []string{"helm", "template", "dfcache-operator", chart, "--namespace", "ops", "--set", strings.Join(settings, ",")}
}

// ofKind decodes the documents of one kind.
func ofKind[T any](t *testing.T, manifests, kind string) (found []T) {
	t.Helper()
	for document := range strings.SplitSeq(manifests, "\n---\n") {
		if !strings.Contains(document, "\nkind: "+kind+"\n") {
			continue
		}
		var object T
		if err := yaml.Unmarshal([]byte(document), &object); err != nil {
			t.Fatal(err)
		}
		found = append(found, object)
	}
	return found
}

func operatorPod(t *testing.T, manifests string) corev1.PodSpec {
	return ofKind[appsv1.Deployment](t, manifests, "Deployment")[0].Spec.Template.Spec
}

func TestChartsLintAndRenderTheSameEveryTime(t *testing.T) {
	for _, chart := range []string{operatorChart, cacheChart} {
		output(t, "helm", "lint", "--strict", chart)
		if first := output(t, template(chart)...); first != output(t, template(chart)...) {
			t.Errorf("%s rendered differently the second time", chart)
		}
	}
}

// Helm reads a key whose entries are all commented out as null.
func TestAKeyLeftEmptyIsItsDefault(t *testing.T) {
	for chart, empty := range map[string]string{operatorChart: "watchNamespaces=null,podLabels=null", cacheChart: "spec=null,labels=null"} {
		if output(t, template(chart, empty)...) != output(t, template(chart)...) {
			t.Errorf("%s changes what %s renders", empty, chart)
		}
	}
}

func TestNumbersAndDaysMeanWhatTheyLookLike(t *testing.T) {
	values := filepath.Join(t.TempDir(), "values.yaml")
	text := "spec: {maxMemory: 1073741824, resources: {limits: {cpu: 0.5}}, auth: {rotationOverlap: 1d}, config: {activedefrag: yes, repl-backlog-size: 100000000}}"
	if err := os.WriteFile(values, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	manifests := output(t, append(template(cacheChart, "spec.config.maxclients=20000"), "--values", values)...)
	for _, want := range []string{
		`maxMemory: "1073741824"`, `cpu: "0.5"`, "rotationOverlap: 24h", `activedefrag: "yes"`, `repl-backlog-size: "100000000"`, `maxclients: "20000"`,
	} {
		if !strings.Contains(manifests, want) {
			t.Errorf("no %s in:\n%s", want, manifests)
		}
	}
}

func TestSchemasNameTheBadValue(t *testing.T) {
	for _, c := range []struct{ chart, setting, want string }{
		{operatorChart, "watchNamespace=a", "watchNamespace"},
		{operatorChart, "watchNamespaces={Shop}", "watchNamespaces"},
		{operatorChart, "image.digest=abc", "digest"},
		{operatorChart, "image.repository=example.test/cache:v1", "repository"},
		{operatorChart, "imagePullSecrets={key}", "imagePullSecrets"},
		{operatorChart, "crds=null", "missing property 'crds'"},
		{operatorChart, "monitoring.rules=null", "missing property 'rules'"},
		{cacheChart, "test=null", "set spec.image or test.image"},
		{cacheChart, "replicas=3", "replicas"},
		{cacheChart, "spec.maxmemory=1Gi", "maxmemory"},
		{cacheChart, "spec.failover.mode=auto", "Automatic"},
	} {
		command := template(c.chart, c.setting)
		if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err == nil || !strings.Contains(string(out), c.want) {
			t.Errorf("--set %s: %v, with no mention of %q in:\n%.300s", c.setting, err, c.want, out)
		}
	}
}

func TestDigestAndPullSecretsReachOperatorTestAndCaches(t *testing.T) {
	digest := "sha256:" + strings.Repeat("a", 64)
	image := "example.test:5000/cache@" + digest
	manifests := output(t, template(operatorChart, "image.repository=example.test:5000/cache", "image.tag=ignored",
		"image.digest="+digest, "imagePullSecrets[0].name=a", "imagePullSecrets[1].name=b")...)
	operator := operatorPod(t, manifests)
	for _, pod := range []corev1.PodSpec{operator, ofKind[corev1.Pod](t, manifests, "Pod")[0].Spec} {
		if pod.Containers[0].Image != image || len(pod.ImagePullSecrets) != 2 {
			t.Errorf("%s pulls %s with %v", pod.Containers[0].Name, pod.Containers[0].Image, pod.ImagePullSecrets)
		}
	}
	for _, want := range []string{"--default-image=" + image, "--image-pull-secrets=a,b"} {
		if args := operator.Containers[0].Args; !slices.Contains(args, want) {
			t.Errorf("%q is not among %q", want, args)
		}
	}
}

func TestTheCachesTestLogsInWithThePasswordInEffect(t *testing.T) {
	manifests := output(t, template(cacheChart, "name=shop", "spec.auth.passwordSecret.name=mine")...)
	if from := ofKind[corev1.Pod](t, manifests, "Pod")[0].Spec.Containers[0].Env[0].ValueFrom.SecretKeyRef; from.Name != "shop-control" || from.Key != "password" {
		t.Error(from)
	}
}

func TestNumericTagKeepsItsDigits(t *testing.T) {
	manifests := output(t, append(template(operatorChart), "--set-json", "image.tag=20260101")...)
	if image := operatorPod(t, manifests).Containers[0].Image; !strings.HasSuffix(image, ":20260101") {
		t.Error(image)
	}
}

func TestWatchedNamespacesNeedNoClusterRights(t *testing.T) {
	manifests := output(t, template(operatorChart, "watchNamespaces={a,b}")...)
	var namespaces []string
	for _, binding := range ofKind[metav1.PartialObjectMetadata](t, manifests, "RoleBinding") {
		namespaces = append(namespaces, binding.Namespace)
	}
	slices.Sort(namespaces)
	if !slices.Equal(namespaces, []string{"a", "b", "ops"}) || strings.Contains(manifests, "kind: ClusterRole") {
		t.Errorf("want only Roles, in a, b and ops; got them in %q", namespaces)
	}
}

func TestChartAndKustomizeRunTheSameContainer(t *testing.T) {
	chart := operatorPod(t, output(t, template(operatorChart)...)).Containers[0]
	plain := operatorPod(t, output(t, root+"hack/manifests.sh", chart.Image)).Containers[0]
	// The chart passes as flags what the operator otherwise finds out, and keeps the pod's security settings here.
	plain.Args, plain.ImagePullPolicy, plain.SecurityContext = chart.Args, chart.ImagePullPolicy, chart.SecurityContext
	if !reflect.DeepEqual(chart, plain) {
		t.Errorf("chart:\n%v\nconfig/default:\n%v", &chart, &plain)
	}
}
