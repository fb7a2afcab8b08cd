package controllers_test

import (
	"cmp"
	"slices"
	"syscall"
	"testing"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/internal/release"
)

// votersAre waits until a failover depends on those pods alone.
func (c *cache) votersAre(pods ...string) {
	c.t.Helper()
	c.await("the voters have caught up", func(s *v1alpha1.DragonflyCacheStatus) bool {
		var voters []string
		for _, member := range s.Members {
			if member.Voter {
				voters = append(voters, member.Name)
			}
		}
		return slices.Equal(voters, pods) && len(s.Writer.Quorums) == 1 && s.Writer.Inherited == nil
	})
}

// loss is the reason of DataLost, or "".
func (c *cache) loss() string {
	return cmp.Or(meta.FindStatusCondition(c.get().Status.Conditions, v1alpha1.ConditionDataLost), &metav1.Condition{}).Reason
}

// killAtOnce leaves no server the time to react to the end of another.
func (c *cache) killAtOnce(pods ...string) {
	var servers []*testbed.Process
	for _, pod := range pods {
		servers = append(servers, c.server(pod))
	}
	for _, server := range servers {
		server.Signal(syscall.SIGSTOP)
	}
	for _, server := range servers {
		server.Kill()
	}
}

func TestSynchronousReplicasKeepEveryWriteThroughLossesAndARollout(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3")
	boots, load := c.boots(), c.startLoad()
	c.edit("syncReplicas: 1")
	c.votersAre("x-1", "x-2")
	equal(t, "the processes", c.boots(), boots)

	// With one replica gone, the other alone is proof.
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-1"}})
	c.server("x-1").Kill()
	c.votersAre("x-2")
	load.progresses()
	c.server("x-0").Kill()
	c.promoted("x-2")
	c.votersAre("x-0")
	load.progresses()
	equal(t, "DataLost", c.loss(), "")

	bed.SetFaults(c.namespace, testbed.Faults{})
	epoch := c.healthy().Epoch
	c.edit("pod: {annotations: {rollout: a}}")
	c.recovered(epoch)
	load.finishWithoutLoss()
}

func TestAFailoverWaitsForItsVotersUntilForced(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3, syncReplicas: 1", hasty)
	c.votersAre("x-1", "x-2")
	c.seed()
	c.operator.Kill()
	frozen := c.server("x-1")
	frozen.Signal(syscall.SIGSTOP)
	defer frozen.Signal(syscall.SIGCONT)
	c.server("x-0").Kill()
	c.startOperator()
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "NoQuorum").Message, "x-1 does not answer")
	frozen.Signal(syscall.SIGCONT)
	c.holdsSeed(c.recovered(1).Primary)
	equal(t, "DataLost", c.loss(), "")

	c.killAtOnce("x-0", "x-1", "x-2")
	c.await("every pod is back, and none is promoted", func(s *v1alpha1.DragonflyCacheStatus) bool {
		return s.Phase == "NoQuorum" && !slices.ContainsFunc(s.Members, func(m v1alpha1.Member) bool { return m.Role != "none" })
	})
	equal(t, "the forced request", c.request("a", "force: true").Result, v1alpha1.FailoverSucceeded)
	c.healthy()
	equal(t, "DataLost", c.loss(), "RestartedEmpty")
}

func TestWritesFailWithTooFewSynchronousReplicas(t *testing.T) {
	c := newSite(t).start("x", "syncReplicas: 1")
	client := c.client()
	c.check(client.Set(t.Context(), "k", "kept", 0).Err())
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-1"}})
	c.server("x-1").Kill()
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "TooFewSyncReplicas").Message, "0 of the 1")
	contains(t, client.Set(t.Context(), "k", "refused", 0).Err(), "NOREPLICAS")
	equal(t, "the value", client.Get(t.Context(), "k").Val(), "kept")
	c.pluginShows("Synchronous replicas: 1 needed, 0 keeping up")

	c.edit("syncReplicas: 0")
	c.condition(v1alpha1.ConditionReady, metav1.ConditionTrue, "Serving")
	c.check(client.Set(t.Context(), "k", "asynchronous", 0).Err())
}

func TestDurabilityWaitsForAnImageThatHasIt(t *testing.T) {
	program, err := release.First().Server()
	if err != nil {
		t.Fatal(err)
	}
	c := newSite(t).start("x", "replicas: 3", volume, "image: '"+bed.AddImage("before-durability", program)+"'")
	load := c.startLoad()
	c.edit("syncReplicas: 1, persistence: {appendFsync: Always}")
	c.stalledBy("ImageTooOld", "spec.persistence.appendFsync; set spec.image")
	c.condition(v1alpha1.ConditionDegraded, metav1.ConditionFalse, "AsExpected")
	load.progresses()

	c.edit("image: '" + testbed.DefaultImage + "'")
	writer := c.healthy().Writer
	equal(t, "the count", writer.Quorums[0].Count, 1)
	equal(t, "the log is synced", writer.Logged, true)
	load.finishWithoutLoss()
}

func TestThePrimarysLastSnapshotIsProof(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3, syncReplicas: 1", volume)
	load := c.startLoad()
	c.deletePods("x-2", "x-1", "x-0")
	c.recovered(1)
	load.finishWithoutLoss()
	equal(t, "DataLost", c.loss(), "")
}
