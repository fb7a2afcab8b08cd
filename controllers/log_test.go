package controllers_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	volume = "persistence: {volumeClaim: {size: 1Gi}}"
	always = "persistence: {volumeClaim: {size: 1Gi}, appendFsync: Always}"
)

func (c *cache) awaitLog(state control.LogState, pods ...string) {
	c.t.Helper()
	for _, pod := range pods {
		c.eventually(fmt.Sprintf("the log of %s is %q", pod, state), func() bool {
			said, _ := c.ask(pod)
			return said.Log.State == state
		})
	}
	c.healthy()
}

// damageLog kills a pod's server, and spoils a write that is followed by others. It returns the file's name.
func (c *cache) damageLog(pod, marker string) string {
	c.t.Helper()
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{pod}})
	defer bed.SetFaults(c.namespace, testbed.Faults{})
	c.server(pod).Kill()
	files, err := filepath.Glob(filepath.Join(bed.ClaimDir(c.namespace, "data-"+pod), "appendonlydir", "*.incr.aof"))
	c.check(err)
	for _, file := range files {
		log, err := os.ReadFile(file)
		c.check(err)
		if at := bytes.Index(log, []byte(marker)); at >= 0 {
			copy(log[at-8:], bytes.Repeat([]byte("?"), 16))
			c.check(os.WriteFile(file, log, 0o600))
			return filepath.Base(file)
		}
	}
	c.t.Fatalf("none of %v holds %q", files, marker)
	return ""
}

func TestAlwaysWaitsForThePrimarysLogAndLosesNothing(t *testing.T) {
	c := newSite(t).start("x", always, "persistence: {startupWait: 1s}")
	load := c.startLoad()
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-0"}})
	c.killAtOnce("x-1", "x-0")
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "PrimaryLogMissing").Message, "x-0 does not answer")
	bed.SetFaults(c.namespace, testbed.Faults{})
	c.recovered(1)
	load.finishWithoutLoss()
	equal(t, "DataLost", c.loss(), "")
}

func TestVotersLogsStandInForThePrimarys(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3, syncReplicas: 1", always)
	c.votersAre("x-1", "x-2")
	c.awaitLog(control.LogOn, "x-1", "x-2")
	load := c.startLoad()
	c.operator.Kill()
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-0"}})
	c.killAtOnce("x-0", "x-1", "x-2")
	c.startOperator()
	c.await("a replica serves", func(s *v1alpha1.DragonflyCacheStatus) bool { return s.Primary != "x-0" && s.ReadyReplicas == 2 })
	load.finishWithoutLoss()
	equal(t, "DataLost", c.loss(), "")
}

func TestTheLogIsTurnedOnAndOffWithoutARestart(t *testing.T) {
	c := newSite(t).start("x", volume)
	c.seed()
	boots := c.boots()
	c.edit("persistence: {appendFsync: EverySecond}")
	c.awaitLog(control.LogOn, "x-0", "x-1")
	equal(t, "the processes", c.boots(), boots)
	contains(t, c.client().ConfigSet(t.Context(), "appendonly", "no").Err(), "spec.persistence.appendFsync")
	c.pluginShows("Log: on, synced every second")

	c.killAtOnce("x-1", "x-0")
	status := c.recovered(1)
	c.holdsSeed(status.Primary)
	contains(t, c.condition(v1alpha1.ConditionDataLost, metav1.ConditionTrue, "LogBehind").Message, "two seconds")

	// A log that is no longer kept must not win over a later snapshot.
	boots = c.boots()
	c.edit("persistence: {appendFsync: null}")
	c.awaitLog("", "x-0", "x-1")
	equal(t, "the processes", c.boots(), boots)
	c.check(c.client().Set(t.Context(), "later", "kept", 0).Err())
	c.check(c.client().Save(t.Context()).Err())
	c.killAtOnce("x-0", "x-1")
	c.recovered(status.Epoch)
	equal(t, "the later write", c.client().Get(t.Context(), "later").Val(), "kept")
}

func TestADamagedLogIsReplacedFromAPeerOrUsedByForce(t *testing.T) {
	c := newSite(t).start("x", always, "syncReplicas: 1")
	c.awaitLog(control.LogOn, "x-1")
	write := func(keys ...string) {
		for _, key := range keys {
			c.check(c.client().Set(t.Context(), key, 1, 0).Err())
		}
	}
	write("first", "spoiled-on-x-1", "third")
	c.damageLog("x-1", "spoiled-on-x-1")
	replica := c.podClient("x-1")
	c.eventually("x-1 has every write", func() bool { return replica.DBSize(t.Context()).Val() == 3 })

	c.edit("replicas: 1, syncReplicas: 0")
	c.healthy()
	write("fourth", "spoiled-on-x-0", "sixth", "seventh")
	file := c.damageLog("x-0", "spoiled-on-x-0")
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "LogDamaged").Message, file)
	out, err := c.plugin("failover", "x", "--force")
	c.check(err)
	contains(t, out, "up to the damage")
	c.healthy()
	equal(t, "DataLost", c.loss(), "LogDamaged")
	equal(t, "the keys before the damage", c.client().DBSize(t.Context()).Val(), 4)
}

func TestANewCacheStartsFromAnOldCachesLog(t *testing.T) {
	s := newSite(t)
	original := s.start("x", "replicas: 1", always)
	original.seed()
	s.check(os.CopyFS(bed.ClaimDir(s.namespace, "data-y-0"), os.DirFS(bed.ClaimDir(s.namespace, "data-x-0"))))
	s.start("y", "syncReplicas: 1", always).holdsSeed("y-1")
}

// The steps are those of docs/kubernetes/backup.md.
func TestARestoredFileBecomesTheBaseOfTheLog(t *testing.T) {
	s := newSite(t)
	original := s.start("x", "replicas: 1", volume)
	original.seed()
	s.check(original.client().Save(t.Context()).Err())
	s.check(os.CopyFS(bed.ClaimDir(s.namespace, "data-y-0"), os.DirFS(bed.ClaimDir(s.namespace, "data-x-0"))))

	restored := s.start("y", "replicas: 1", always)
	s.check(restored.client().Set(t.Context(), "later", "kept", 0).Err())
	epoch := restored.get().Status.Epoch
	restored.killAtOnce("y-0")
	restored.recovered(epoch)
	restored.holdsSeed("y-0")
	equal(t, "the later write", restored.client().Get(t.Context(), "later").Val(), "kept")
}
