package controllers_test

import (
	"context"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	autoscalingv1 "k8s.io/api/autoscaling/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func TestRequestedHandoversAreInvisibleToAClient(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3")
	load := c.startLoad()
	for i, target := range []string{"x-2", "x-1", "x-0", "x-1"} {
		c.handOver(fmt.Sprint("move", i), target)
		load.progresses()
	}
	report := c.request("any", "target: null")
	equal(t, "the report", fmt.Sprint(report.From, " ", report.Reason, " ", report.Result), "x-1 Requested Succeeded")
	load.finish(0)
	c.event("FailoverSucceeded", "no write was lost")
}

func TestRequestsThatMustChangeNothing(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3, failover: {request: {id: initial, target: x-1}}")
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-2"}})
	c.server("x-2").Kill()
	c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "CrashLoopBackOff")
	for target, why := range map[string]string{"x-7": "not a pod of this cache", "x-0": "primary already", "x-2": "not a synced replica"} {
		report := c.request("to-"+target, "target: "+target)
		contains(t, fmt.Sprint(report.Result, report.Message), "Refused")
		contains(t, report.Message, why)
	}
	bed.SetFaults(c.namespace, testbed.Faults{})
	for _, id := range []string{"to-x-2", "initial"} {
		c.edit("failover: {request: {id: " + id + ", target: x-2}}")
		status := c.healthy()
		equal(t, "primary and epoch", fmt.Sprint(status.Primary, " ", status.Epoch), "x-0 1")
	}
}

func TestAHandoverToAFrozenReplicaGivesUp(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3, failover: {maxPause: 200ms}")
	load := c.startLoad()
	c.operator.Kill()
	c.storeHandover("x-1")
	frozen := c.server("x-1")
	frozen.Signal(syscall.SIGSTOP)
	defer frozen.Signal(syscall.SIGCONT)
	c.edit("failover: {detectionTime: 2s}")
	c.startOperator()
	c.await("it gives up", func(s *v1alpha1.DragonflyCacheStatus) bool { return s.LastFailover.Result == v1alpha1.FailoverAborted })
	load.finish(0)
	frozen.Signal(syscall.SIGCONT)
	equal(t, "the primary", c.healthy().Primary, "x-0")
}

// storeHandover does what an operator does first, and returns what it would send next.
func (c *cache) storeHandover(target string) control.Handover {
	object := c.get()
	status, pod := &object.Status, c.pod(target)
	_, peer := c.ask(target)
	successor := *status.Writer
	successor.Pod, successor.PodUID, successor.Node, successor.BootID = target, string(pod.UID), pod.Spec.NodeName, peer.BootID
	status.Epoch++
	status.Transition = &v1alpha1.Transition{Planned: true, Successor: &successor}
	status.LastFailover = &v1alpha1.FailoverReport{Reason: "Requested", Result: v1alpha1.FailoverInProgress, StartedAt: metav1.NowMicro()}
	status.Phase = "FailingOver"
	c.check(bed.Client.Status().Update(c.t.Context(), object))
	return control.Handover{
		BootID: status.Writer.BootID, Epoch: status.Epoch, Target: peer, CatchUp: patience, MaxPause: patience,
		Lease: control.Lease{Rule: control.LeaseOtherNodes, Duration: successor.LeaseDuration.Duration},
	}
}

// The test plays an operator that is killed after each step in turn, and a real one takes over.
func TestAHandoverSurvivesTheOperatorsDeathAfterEachStep(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3")
	load := c.startLoad()
	for steps, target := range []string{"x-1", "x-2", "x-0"} {
		c.operator.Kill()
		_, primary := c.ask(c.get().Status.Primary)
		handover := c.storeHandover(target)
		if steps >= 1 {
			_, err := c.control().Handover(t.Context(), primary.ControlAddr, handover)
			c.check(err)
		}
		if steps >= 2 {
			object := c.get()
			object.Status.Primary, object.Status.Writer, object.Status.Transition = target, object.Status.Transition.Successor, nil
			c.check(bed.Client.Status().Update(t.Context(), object))
		}
		load.progresses()
		c.startOperator()
		equal(t, "the primary", c.healthy().Primary, target)
		c.routes("x", target)
	}
	load.finish(0)
}

func TestDeletingThePrimaryIsAHandover(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3")
	load := c.startLoad()
	for range 2 {
		before := c.healthy()
		c.deletePods(before.Primary)
		equal(t, "the reason", c.recovered(before.Epoch).LastFailover.Reason, "PodTerminating")
	}
	load.finish(2)
}

func TestScalingDownHandsOverFirst(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1")
	c.routes("x-read", "x-0")
	c.seed()
	load := c.startLoad()
	scale := func(pods int32) *v1alpha1.DragonflyCacheStatus {
		body := &autoscalingv1.Scale{ObjectMeta: c.meta("x"), Spec: autoscalingv1.ScaleSpec{Replicas: pods}}
		c.check(bed.Client.SubResource("scale").Update(t.Context(), c.get(), client.WithSubResourceBody(body)))
		status := c.healthy()
		equal(t, "pods", []int32{status.Replicas, status.ReadyReplicas}, []int32{pods, pods})
		return status
	}
	scale(5)
	c.handOver("last", "x-4")
	equal(t, "the reason", scale(2).LastFailover.Reason, "ScaleDown")
	scale(1)
	c.eventually("the only pod needs no lease", func() bool { said, _ := c.ask("x-0"); return said.Lease.Rule == control.LeaseNone })
	load.finish(2)
	c.holdsSeed("x-0")
}

func TestARolloutHandsOverOnceAndOutlivesABadImage(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3")
	c.seed()
	load, before := c.startLoad(), c.healthy()
	c.edit("image: nowhere/dfcache:2")
	contains(t, c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "ImagePullBackOff").Message, "nowhere/dfcache:2")
	stuck := c.get().Status
	equal(t, "the primary, and ready pods", fmt.Sprint(stuck.Writer.BootID, stuck.ReadyReplicas), fmt.Sprint(before.Writer.BootID, 2))

	c.edit("image: null")
	reverted := c.healthy()
	equal(t, "the primary and the image after a revert", reverted.Writer.BootID+reverted.Image, before.Writer.BootID+testbed.DefaultImage)

	const image = testbed.ImageRepository + ":2"
	c.edit("image: " + image)
	after := c.healthy()
	equal(t, "handovers", fmt.Sprint(after.Epoch-before.Epoch, after.LastFailover.Reason), "1Rollout")
	c.edit("image: null")
	equal(t, "the image that stays", c.healthy().Image, image)
	for _, member := range after.Members {
		equal(t, "the image", c.pod(member.Name).Spec.Containers[0].Image, image)
		c.holdsSeed(member.Name)
	}
	load.finish(1)
}

func TestASidecarThatCannotStartStopsTheRollout(t *testing.T) {
	c := newSite(t).start("x")
	primary := c.pod("x-0").UID
	c.edit("pod: {sidecars: [{name: side, image: nowhere/side, securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}}]}")
	contains(t, c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "SidecarNotReady").Message, "nowhere/side")
	c.eventually("the replica is labelled", func() bool { return c.pod("x-1").Labels[v1alpha1.ReadableLabel] == "true" })
	c.routes("x-read", "x-0")
	c.edit("pod: null")
	equal(t, "the epoch", c.healthy().Epoch, 1)
	equal(t, "the primary's pod", c.pod("x-0").UID, primary)
	c.routes("x-read", "x-1")
}

func TestATargetThatRestartsEmptyIsNotPromoted(t *testing.T) {
	c := newSite(t).start("x")
	c.seed()
	c.operator.Kill()
	c.storeHandover("x-1")
	c.server("x-1").Kill()
	c.startOperator()
	status := c.healthy()
	equal(t, "the outcome", fmt.Sprint(status.Primary, status.LastFailover.Result), "x-0Aborted")
	c.holdsSeed("x-0")
}

func TestTheOnlyPodRestartsWithAnEvent(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1, failover: {detectionTime: 2s, leaseDuration: 2s}")
	c.edit("image: " + testbed.ImageRepository + ":2")
	c.recovered(1)
	c.event("Restarting", "its data is lost")
	c.event("RestartedEmpty", "x-0")
}

func TestUpgradingTheOperatorRestartsNothing(t *testing.T) {
	c := newSite(t).start("x")
	boots := c.boots()
	c.operator.Kill()
	c.startOperator("--default-image", testbed.ImageRepository+":2", "--image-pull-policy", "Always")
	c.await("the new image is offered", func(s *v1alpha1.DragonflyCacheStatus) bool { return strings.HasSuffix(s.AvailableImage, ":2") })
	c.handOver("a", "x-1")
	equal(t, "the image", c.get().Status.Image, testbed.DefaultImage)
	equal(t, "servers", c.boots(), boots)
}

func TestAReplicaRefusesToSyncFromAnotherCache(t *testing.T) {
	s := newSite(t)
	a, b := s.create("a", "auth: {disabled: true}"), s.start("b", "replicas: 1, auth: {disabled: true}")
	a.healthy()
	a.seed()
	b.check(b.client().Set(t.Context(), "theirs", 1, 0).Err())
	s.operator.Kill()
	said, replica := a.ask("a-1")
	_, stranger := b.ask("b-0")
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	_, err := a.control().Assign(ctx, replica.ControlAddr, control.Assignment{BootID: said.BootID, Epoch: said.Epoch + 1, Role: control.RoleReplica, Primary: stranger})
	a.check(err)
	s.eventually("the replica has tried for a while", func() bool { said, _ = a.ask("a-1"); return said.Upstream.Silence > 2*time.Second })
	equal(t, "its link and data", fmt.Sprint(said.Upstream.Link, said.Whole), "downtrue")
	equal(t, "keys", []int64{a.podClient("a-1").DBSize(ctx).Val(), b.client().DBSize(ctx).Val()}, []int64{seeded, 1})
}
