//go:build e2e && linux

package e2e

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// BenchmarkFailover reports what a client with one-second time-outs sees, in the worst of its runs.
func BenchmarkFailover(b *testing.B) { benchmarkFailover(b, threePods()) }

// BenchmarkSynchronousFailover is the same with syncReplicas: 1.
func BenchmarkSynchronousFailover(b *testing.B) { benchmarkFailover(b, synchronous()) }

func benchmarkFailover(b *testing.B, spec v1alpha1.DragonflyCacheSpec) {
	for _, event := range []struct {
		name string
		// prepare runs before the client connects, and may be nil.
		prepare, happen func(*cache)
	}{
		{"requested", nil, func(c *cache) { c.failOver("") }},
		{"rollout", nil, func(c *cache) { c.roll() }},
		{"drain", nil, (*cache).drainPrimary},
		{"pod-delete", nil, (*cache).deletePrimary},
		{"replica-killed", (*cache).forgetRestarts, (*cache).killReplica},
		{"process-killed", (*cache).forgetRestarts, (*cache).killPrimary},
		{"crash-loop", (*cache).crashOnce, (*cache).killPrimary},
		{"node-cut", (*cache).avoidLeader, (*cache).cutPrimary},
		{"node-cut-with-leader", (*cache).joinLeader, (*cache).cutPrimary},
	} {
		b.Run(event.name, func(b *testing.B) {
			c := newCache(b, spec)
			c.seed()
			var gaps []time.Duration
			var lost, replies, reconnects int
			for b.Loop() {
				if event.prepare != nil {
					event.prepare(c)
				}
				load := c.startWriter(time.Second)
				event.happen(c)
				c.awaitHealthy()
				seen := load.finish()
				gaps = append(gaps, seen.longestGap)
				lost, replies, reconnects = max(lost, seen.lost), max(replies, len(seen.errorReplies)), max(reconnects, seen.reconnects)
			}
			c.checkSeeded()
			slices.Sort(gaps)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(gaps[len(gaps)/2].Milliseconds()), "gap-ms-median")
			b.ReportMetric(float64(slices.Max(gaps).Milliseconds()), "gap-ms-max")
			b.ReportMetric(float64(replies), "error-replies")
			b.ReportMetric(float64(reconnects), "reconnects")
			b.ReportMetric(float64(lost), "writes-lost")
		})
	}
}

func (c *cache) killPrimary() {
	old := c.primary()
	signal(c.t, old, unix.SIGKILL)
	c.awaitSuccessorOf(old)
	c.awaitNewProcess(old)
	c.awaitHealthy()
}

func (c *cache) killReplica() {
	old := c.someReplica()
	signal(c.t, old, unix.SIGKILL)
	c.awaitNewProcess(old)
}

// forgetRestarts replaces the pods that have crashed, since the kubelet's back-off doubles each time.
func (c *cache) forgetRestarts() {
	for _, pod := range c.pods() {
		if pod.Status.ContainerStatuses[0].RestartCount > 0 {
			check(c.t, kube.Delete(ctx, &pod))
			c.awaitReplacementOf(pod)
		}
	}
}

// crashOnce leaves a primary whose next crash puts it in CrashLoopBackOff.
func (c *cache) crashOnce() {
	c.forgetRestarts()
	name := c.primary().Name
	c.killPrimary()
	c.failOver(name)
	c.awaitHealthy()
}

func (c *cache) cutPrimary() {
	old := c.primary()
	defer cut(c.t, old.Spec.NodeName)()
	c.awaitSuccessorOf(old)
	c.connect()
}
