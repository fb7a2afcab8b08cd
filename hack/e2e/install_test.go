//go:build e2e && linux

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// `make e2e-long` packages this checkout under a made-up version.
const (
	packagedDir   = "../../bin/release/"
	packagedImage = "localhost/dragonflycache:v9.0.0"
)

func helmTest(t testing.TB, namespace, release string) {
	t.Helper()
	run(t, "helm", "test", "--namespace", namespace, release, "--timeout", patience.String())
}

// installCache installs the cache chart, whose --wait follows the resource's conditions.
func installCache(t testing.TB, chart string) *cache {
	t.Helper()
	c := newNamespace(t)
	run(t, "helm", "install", "--namespace", c.namespace, cacheName, chart, "--set", "spec.maxMemory=64Mi", "--wait", "--timeout", patience.String())
	if status := c.get().Status; status.ReadyReplicas != 2 {
		t.Fatalf("helm --wait returned at %+v", status)
	}
	return c
}

// restoreOperator puts the usual installation back when the test ends.
func restoreOperator(t testing.TB) {
	t.Cleanup(func() { run(t, helmInstall(operatorChart)...) })
}

func TestChartsPassTheirOwnTests(t *testing.T) {
	t.Parallel()
	helmTest(t, operatorNamespace, operatorName)
	helmTest(t, installCache(t, "../../charts/dfcache").namespace, cacheName)
}

func TestCachesOutliveEveryWayOfInstalling(t *testing.T) {
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "64Mi"})
	processes, load := c.processes(), c.startPatientWriter()
	restoreOperator(t)

	t.Log("a Helm upgrade that confines the operator to one namespace")
	run(t, helmInstall(operatorChart, "--set", "watchNamespaces={"+c.namespace+"}")...)
	if answer, _ := output("kubectl", "auth", "can-i", "get", "secrets", "--namespace", "default",
		"--as", "system:serviceaccount:"+operatorNamespace+":"+operatorName); !strings.HasSuffix(answer, "no") {
		t.Fatalf("may the operator read other namespaces' Secrets? %s", answer)
	}
	c.failOver("")
	c.awaitHealthy()

	t.Log("helm uninstall, then client-side kubectl apply, twice")
	run(t, "helm", "uninstall", "--namespace", operatorNamespace, operatorName, "--wait")
	t.Cleanup(func() {
		run(t, "kubectl", "delete", "--namespace", operatorNamespace, "--ignore-not-found", "--cascade=foreground",
			"deployment,serviceaccount,role,rolebinding,clusterrole,clusterrolebinding,pdb", operatorName, operatorName+"-pods")
	})
	run(t, "kubectl", "apply", "-k", "../../config/default")
	run(t, "make", "-C", "../..", "deploy", "IMG=localhost/dragonflycache:dev")
	c.failOver("")
	c.awaitHealthy()

	load.finishUnharmed(0)
	c.checkNoRestartSince(processes)
}

func TestLongPackagedReleaseInstalls(t *testing.T) {
	dist := t.TempDir()
	check(t, os.CopyFS(dist, os.DirFS(packagedDir)))
	run(t, "env", "--chdir", dist, "sha256sum", "--check", "SHA256SUMS")
	run(t, clusterScript, "load", filepath.Join(dist, "dragonflycache-v9.0.0-image.tar"))
	run(t, "kubectl", "apply", "--dry-run=server", "-f", filepath.Join(dist, "install.yaml"))

	restoreOperator(t)
	run(t, helmInstall(filepath.Join(dist, "dfcache-operator-9.0.0.tgz"))...)
	awaitOperator(t, packagedImage)
	c := installCache(t, filepath.Join(dist, "dfcache-9.0.0.tgz"))
	helmTest(t, c.namespace, cacheName)
	c.checkServers(packagedImage, "v9.0.0")
}
