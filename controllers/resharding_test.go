package controllers_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func isMoving(status *v1alpha1.DragonflyCacheStatus) bool {
	return status.SlotMap != nil && len(status.SlotMap.Moves) > 0
}

func (c *cache) primaryServer() *testbed.Process { return c.server(c.get().Status.Primary) }

func (c *cache) replicaServer() *testbed.Process {
	return c.server(c.get().Status.Shards[0].SyncedReplicas[0])
}

// A frozen server stops a move at one step, for longer than it takes the operator to miss that server.
// The hold is too short for that: the tests of package server have crashes within it.
func TestAMoveOutlivesTheOperatorAndEitherPrimaryAtEachStep(t *testing.T) {
	steps := []struct {
		name    string
		frozen  func(c *cache) *testbed.Process
		reached func(s *v1alpha1.DragonflyCacheStatus) bool
	}{
		{"its start", (*cache).primaryServer, isMoving},
		{"the copy", (*cache).replicaServer, func(s *v1alpha1.DragonflyCacheStatus) bool {
			return isMoving(s) && s.Shards[1].Move.Phase == "Copying"
		}},
		{"the stored commit", func(c *cache) *testbed.Process { return c.server(c.get().Status.Shards[1].SyncedReplicas[0]) }, isEmptied},
	}
	for victim, kill := range map[string]func(*cache){
		"operator": func(c *cache) {
			c.operator.Kill()
			c.startOperator()
		},
		"source": func(c *cache) { c.shard(1).primaryServer().Kill() },
		"target": func(c *cache) { c.primaryServer().Kill() },
	} {
		t.Run(victim, func(t *testing.T) {
			c := newSite(t).startShards(2, "replicas: 3, syncReplicas: 1")
			c.setAll(seedKeys, "v")
			load := c.startClusterLoad()
			for _, step := range steps {
				frozen := step.frozen(c)
				frozen.Signal(syscall.SIGSTOP)
				c.edit("shards: 1")
				c.awaitClosely("the move reaches "+step.name, step.reached)
				kill(c)
				frozen.Signal(syscall.SIGCONT)
				c.await("the move ends", isEmptied)
				c.reshard(2)
				c.holds(seedKeys, "v")
				contains(t, c.shardClient(0).Get(t.Context(), c.keyOf(1)).Err(), "MOVED")
				contains(t, c.shardClient(1).Get(t.Context(), c.keyOf(0)).Err(), "MOVED")
			}
			load.finishWithoutLoss()
			c.holds(seedKeys, "v")
			equal(t, "DataLost", c.loss(), "")
		})
	}
}

func isEmptied(s *v1alpha1.DragonflyCacheStatus) bool {
	return len(s.Shards) < 2 || s.Shards[1].SlotCount == 0
}

func TestAShrinkThatCannotFitWaitsAndMayBeChanged(t *testing.T) {
	c := newSite(t).startShards(2, "cacheMode: false, maxMemory: 16Mi, replicas: 1")
	keys, value := numbered("big", 2000), strings.Repeat("v", 10_000)
	c.setAll(keys, value)
	c.edit("shards: 1")
	c.stalledBy("NoRoom", "maxMemory")
	c.condition(v1alpha1.ConditionProgressing, metav1.ConditionTrue, "Resharding")
	equal(t, "shards", len(c.get().Status.Shards), 2)
	c.holds(keys, value)

	c.edit("shards: 4")
	c.awaitClosely("a move begins", isMoving)
	c.reshard(3)
	c.holds(keys, value)
	c.edit("maxMemory: 64Mi")
	c.reshard(1)
	c.holds(keys, value)
}

// A target whose writes are paused cannot record that it is receiving, so its source gives up.
func TestAFailedMoveShowsInAConditionUntilItSucceeds(t *testing.T) {
	c, ctx := newSite(t).startShards(2, "replicas: 1"), t.Context()
	c.setAll(seedKeys, "v")
	target := c.shardClient(0)
	c.check(target.Do(ctx, "CLIENT", "PAUSE", time.Hour.Milliseconds(), "WRITE").Err())
	c.edit("shards: 1")
	failure := c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "MoveFailed")
	contains(t, failure.Message, "the last move from shard 1 failed, and is tried again: connecting to the target")
	c.condition(v1alpha1.ConditionProgressing, metav1.ConditionTrue, "Resharding")
	c.event("MoveFailed", "no slot has moved")
	c.holds(seedKeys, "v")

	c.check(target.ClientUnpause(ctx).Err())
	c.hasShards(1)
	c.holds(seedKeys, "v")
}

// Each of two shards has all its data in its last slot. A third is given both slots, and has room for one.
func TestAMoveThatKeepsFailingStallsTheCacheUntilItSucceeds(t *testing.T) {
	c := newSite(t).startShards(2, "cacheMode: false, maxMemory: 32Mi, replicas: 1")
	var keys []string
	for _, slot := range []int{control.SlotCount/2 - 1, control.SlotCount - 1} {
		keys = append(keys, numbered("{"+keyIn(control.SlotRange(slot, slot))+"}", 1800)...)
	}
	value := strings.Repeat("v", 10_000)
	c.setAll(keys, value)
	c.edit("shards: 3")
	c.stalledBy("NoRoom", "the keys do not fit")
	retrying := c.await("the move is tried again", isMoving)
	equal(t, "Stalled, during the next try", meta.IsStatusConditionTrue(retrying.Conditions, v1alpha1.ConditionStalled), true)
	c.holds(keys, value)

	c.edit("maxMemory: 64Mi")
	c.hasShards(3)
	equal(t, "Stalled", meta.IsStatusConditionTrue(c.get().Status.Conditions, v1alpha1.ConditionStalled), false)
	c.holds(keys, value)
}

// killEverything stops every server before any can notice, and has the pods made again at new addresses.
func (c *cache) killEverything() {
	pods := c.everyPod()
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: pods})
	c.killAtOnce(pods...)
	c.deletePods(pods...)
	c.await("the outage shows", func(s *v1alpha1.DragonflyCacheStatus) bool { return !isHealthy(s) })
	bed.SetFaults(c.namespace, testbed.Faults{})
}

func TestTheMapReturnsAfterARestartOfEverything(t *testing.T) {
	for name, test := range map[string]struct{ spec, want string }{
		"with a log": {always, fmt.Sprint(map[string]int{"new": seeded})},
		"no volumes": {"cacheMode: true", fmt.Sprint(map[string]int{"": seeded})},
	} {
		t.Run(name, func(t *testing.T) {
			c := newSite(t).startShards(1, test.spec)
			c.setAll(seedKeys, "old")
			c.reshard(2)
			c.setAll(seedKeys, "new")
			slots := c.get().Status.Shards[1].Slots
			c.killEverything()
			c.hasShards(2)
			equal(t, "shard 1's slots", c.get().Status.Shards[1].Slots, slots)
			equal(t, "values", fmt.Sprint(c.countValues(seedKeys)), test.want)
		})
	}
}

func TestACacheThatIsMadeAgainFindsItsShardsOnTheVolumes(t *testing.T) {
	c := newSite(t).startShards(1, volume, "replicas: 1")
	c.setAll(seedKeys, "old")
	c.reshard(3)
	c.setAll(seedKeys, "new")
	c.check(bed.Client.Delete(t.Context(), c.get()))
	c.eventually("every pod is gone", func() bool { return len(c.everyPod()) == 0 })

	c = c.create("x", volume, "replicas: 1")
	c.stalledBy("ShardedVolumes", "3 shards")
	c.check(bed.Client.Delete(t.Context(), c.get()))
	c.eventually("its pod is gone", func() bool { return len(c.everyPod()) == 0 })

	c = c.startShards(2, volume, "replicas: 1")
	c.holds(seedKeys, "new")

	// As after a restore of the resource from a backup.
	c.check(bed.Client.Status().Patch(t.Context(), c.get(), client.RawPatch(types.MergePatchType, []byte(`{"status":{"slotMap":null,"shards":null}}`))))
	c.hasShards(2)
	c.holds(seedKeys, "new")
}
