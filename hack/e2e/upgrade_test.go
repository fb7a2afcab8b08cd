//go:build e2e && linux

package e2e

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/internal/release"
)

// checkoutImage is what `make e2e` builds from this checkout.
const checkoutImage = "localhost/dragonflycache:dev"

func TestLongUpgradeFromEachReleaseAndBack(t *testing.T) {
	for _, r := range release.All {
		t.Run(r.String(), func(t *testing.T) { upgradeAndGoBack(t, r) })
	}
}

func upgradeAndGoBack(t *testing.T, r release.Release) {
	oldImage := loadRelease(t, r)
	source, err := r.Source()
	check(t, err)
	restoreOperator(t)

	t.Log("the release's operator creates a cache, with a generated password")
	run(t, helmInstall(filepath.Join(source, "charts", "dfcache-operator"), "--set-string", "image.tag="+r.String())...)
	awaitOperator(t, oldImage)
	c := newCache(t, threePods())
	c.checkServers(oldImage, r.String())
	c.seed()
	password, processes, load := c.options().Password, c.processes(), c.startPatientWriter()

	t.Log("today's operator takes over the old servers, and restarts none")
	run(t, helmInstall(operatorChart)...)
	awaitOperator(t, checkoutImage)
	c.await("the new image to be offered", func(status v1alpha1.DragonflyCacheStatus) bool { return status.AvailableImage == checkoutImage })
	c.checkManaged(load, "7")
	c.checkNoRestartSince(processes)

	t.Log("it replaces the pods, still on the old image")
	c.roll()
	c.checkServers(oldImage, r.String())

	t.Log("the servers are upgraded")
	c.roll(`"image": "` + checkoutImage + `"`)
	c.checkServers(checkoutImage, strings.Fields(run(t, "../../bin/linux-"+runtime.GOARCH+"/dfcache", "--version"))[1])
	c.checkManaged(load, "8")

	t.Log("the servers go back, and then the operator")
	c.roll(`"image": "` + oldImage + `"`)
	run(t, "helm", "rollback", "--namespace", operatorNamespace, operatorName, "--wait")
	awaitOperator(t, oldImage)
	c.checkManaged(load, "9")
	c.checkServers(oldImage, r.String())

	const replacedPods = 3 * 3 // a client reconnects when the pod that it is connected to ends
	load.finishUnharmed(replacedPods)
	c.checkSeeded()
	if now := c.options().Password; now != password || now == "" {
		t.Errorf("the password was %q, and is %q", password, now)
	}
}

// awaitOperator waits until no operator pod of another image is left, so that what follows is this one's work.
func awaitOperator(t testing.TB, image string) {
	t.Helper()
	eventually(t, "only operators of "+image, func() error {
		var pods corev1.PodList
		check(t, kube.List(ctx, &pods, client.InNamespace(operatorNamespace), client.MatchingLabels{"app.kubernetes.io/name": operatorName}))
		for _, pod := range pods.Items {
			if runs := pod.Spec.Containers[0].Image; pod.Status.Phase == corev1.PodRunning && runs != image {
				return fmt.Errorf("%s runs %s", pod.Name, runs)
			}
		}
		return expect(len(pods.Items) > 0, "no pod")
	})
}

// checkServers asks every pod for its image, and its server for its version.
func (c *cache) checkServers(image, version string) {
	c.t.Helper()
	for _, pod := range c.pods() {
		reported := c.connectToPod(&pod).InfoMap(ctx).Item("Server", "dfcache_version")
		if runs := pod.Spec.Containers[0].Image; runs != image || reported != version {
			c.t.Fatalf("%s runs %s and reports %q, want %s and %q", pod.Name, runs, reported, image, version)
		}
	}
}

// checkManaged has the operator give every server a new maxmemory-samples, and then carry out a requested failover.
func (c *cache) checkManaged(load *writer, samples string) {
	c.t.Helper()
	const setting = "maxmemory-samples"
	c.edit(`{"config": {%q: %q}}`, setting, samples)
	c.awaitHealthy()
	for _, pod := range c.pods() {
		rdb := c.connectToPod(&pod)
		eventually(c.t, pod.Name+" to take the setting", func() error {
			settings, err := rdb.ConfigGet(ctx, setting).Result()
			return expect(settings[setting] == samples, []any{settings, err})
		})
	}
	c.failOver("")
	c.awaitHealthy()
	load.awaitProgress()
}
