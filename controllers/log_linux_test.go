package controllers_test

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestAFullDiskIsNamedAndWritesResumeWithoutARestart(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1, persistence: {volumeClaim: {size: 1Gi}, appendFsync: EverySecond}")
	boots, client := c.boots(), c.client()
	limitFiles := func(size uint64) {
		c.check(unix.Prlimit(c.server("x-0").PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
	}
	c.check(client.Set(t.Context(), "k", "kept", 0).Err())
	limitFiles(1 << 20)
	// Its reply may wait for the disk.
	go c.client().Set(t.Context(), "large", strings.Repeat("x", 2<<20), 0)
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "DiskFailing").Message, "data-x-0")
	c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "DiskFailing")
	contains(t, client.Set(t.Context(), "k", "refused", 0).Err(), "MISCONF")
	equal(t, "the value", client.Get(t.Context(), "k").Val(), "kept")

	limitFiles(unix.RLIM_INFINITY)
	c.healthy()
	c.check(client.Set(t.Context(), "k", "taken", 0).Err())
	equal(t, "the processes", c.boots(), boots)
}
