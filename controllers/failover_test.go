package controllers_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func (c *cache) promoted(pod string) {
	c.t.Helper()
	c.await(pod+" serves", func(s *v1alpha1.DragonflyCacheStatus) bool {
		return s.Primary == pod && s.Transition == nil && s.ReadyReplicas > 0
	})
	c.routes(c.name, pod)
}

func TestAPrimaryThatRestartsEmptyNeverServes(t *testing.T) {
	c := newSite(t).start("x", "replicas: 3")
	c.seed()
	c.operator.Kill()
	c.server("x-0").Kill()
	said, _ := c.ask("x-0")
	equal(t, "its role", said.Role, control.RoleNone)
	if err := c.client().Set(t.Context(), "k", "v", 0).Err(); err == nil {
		t.Fatal("the empty process took a write")
	}
	c.startOperator()
	status := c.recovered(1)
	equal(t, "the failover", fmt.Sprint(status.LastFailover.From, status.LastFailover.Reason, status.Primary == "x-0"), "x-0PrimaryLostfalse")
	for _, member := range status.Members {
		c.holdsSeed(member.Name)
	}
}

func TestTheKubeletsReportSkipsTheLease(t *testing.T) {
	c := newSite(t).start("x", "failover: {detectionTime: 10m, leaseDuration: 10m}")
	c.seed()
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-0"}})
	c.server("x-0").Kill()
	c.promoted("x-1")
	c.holdsSeed("x-1")
}

func TestAFrozenPrimaryWakesUpFenced(t *testing.T) {
	c := newSite(t).start("x", hasty)
	c.seed()
	stale, frozen := c.client().Conn(), c.server("x-0")
	c.check(stale.Ping(t.Context()).Err())
	frozen.Signal(syscall.SIGSTOP)
	defer frozen.Signal(syscall.SIGCONT)
	c.promoted("x-1")

	// Only its own lease can stop it now.
	c.operator.Kill()
	// The write is most likely waiting in its socket when it wakes.
	time.AfterFunc(200*time.Millisecond, func() { frozen.Signal(syscall.SIGCONT) })
	if err := stale.Set(t.Context(), "k", "stale", 0).Err(); err == nil {
		t.Fatal("the old primary acknowledged a write")
	}
	c.startOperator()
	c.healthy()
	c.routes("x-read", "x-0")
	c.holdsSeed("x-0")
}

func TestOneFrozenPodDelaysNoOtherCache(t *testing.T) {
	s := newSite(t)
	// The first cache waits ten minutes for its frozen pod, until the test relents.
	slow, other := s.create("slow", "replicas: 3, failover: {detectionTime: 10m}"), s.start("other")
	slow.healthy()
	slow.seed()
	frozen := s.server("slow-1")
	frozen.Signal(syscall.SIGSTOP)
	defer frozen.Signal(syscall.SIGCONT)
	s.server("slow-0").Kill()
	s.server("other-0").Kill()
	equal(t, "the other's primary", other.recovered(1).Primary, "other-1")
	slow.edit("failover: {detectionTime: 2s}")
	slow.promoted("slow-2")
	slow.holdsSeed("slow-2")
}

func TestTheOperatorRenewsTheLeaseOfAFrozenReplicasPrimary(t *testing.T) {
	c := newSite(t).start("x", "failover: {detectionTime: 3s, leaseDuration: 4s}")
	c.routes("x-read", "x-1")
	frozen := c.server("x-1")
	frozen.Signal(syscall.SIGSTOP)
	defer frozen.Signal(syscall.SIGCONT)
	since, _ := c.ask("x-0")
	c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "Unreachable")
	c.routes("x-read", "x-0")
	c.eventually("the operator has kept the lease alive", func() bool {
		said, _ := c.ask("x-0")
		return said.Serving() && said.Ticket-since.Ticket > control.Ticket(said.Lease.Duration)
	})
	frozen.Signal(syscall.SIGCONT)
	equal(t, "the epoch", c.healthy().Epoch, 1)
	c.routes("x-read", "x-1")
}

// valve passes connections on to addr, and holds their bytes while it is locked.
func (s *site) valve(addr string) (string, *sync.RWMutex) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	s.check(err)
	s.t.Cleanup(func() { _ = listener.Close() })
	var shut sync.RWMutex
	pass := func(to, from net.Conn) {
		defer func() { _ = to.Close() }()
		for buffer := make([]byte, 32<<10); ; {
			n, err := from.Read(buffer)
			shut.RLock()
			_, failure := to.Write(buffer[:n])
			shut.RUnlock()
			if err != nil || failure != nil {
				return
			}
		}
	}
	go func() {
		for in, err := listener.Accept(); err == nil; in, err = listener.Accept() {
			if out, err := net.Dial("tcp", addr); err == nil {
				go pass(in, out)
				go pass(out, in)
			}
		}
	}()
	return listener.Addr().String(), &shut
}

func TestBlockedReplicationIsReportedAndHeals(t *testing.T) {
	c := newSite(t).start("x")
	c.operator.Kill()
	c.server("x-1").Kill()
	said, primary := c.ask("x-0")
	_, replica := c.ask("x-1")
	var shut *sync.RWMutex
	primary.DataAddr, shut = c.valve(primary.DataAddr)
	_, err := c.control().Assign(t.Context(), replica.ControlAddr, control.Assignment{
		BootID: replica.BootID, Epoch: said.Epoch, Role: control.RoleReplica, Primary: primary,
	})
	c.check(err)
	c.startOperator()
	c.eventually("the replica has its settings and data", func() bool { said, _ := c.ask("x-1"); return said.Ready() && said.SettingsRevision != "" })

	shut.Lock()
	c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "LinkDown")
	c.routes("x-read", "x-0")
	c.check(c.client().Set(t.Context(), "meanwhile", 1, 0).Err())
	shut.Unlock()
	equal(t, "the epoch", c.healthy().Epoch, 1)
	c.routes("x-read", "x-1")
	client := c.podClient("x-1")
	c.eventually("it catches up", func() bool { return client.Exists(t.Context(), "meanwhile").Val() == 1 })
}

func TestManualModeWaitsForForce(t *testing.T) {
	c := newSite(t).start("x", "failover: {mode: Manual}")
	c.seed()
	c.server("x-0").Kill()
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "PrimaryLost").Message, "force")
	equal(t, "without force", c.request("gentle", "").Result, v1alpha1.FailoverRefused)
	equal(t, "with force", c.request("forced", "force: true").To, "x-1")
	c.healthy()
	c.holdsSeed("x-0")
}

func TestTheStandbyOperatorFinishesAFailover(t *testing.T) {
	s := newSite(t, "--leader-elect")
	c, leader := s.start("x"), s.operator
	c.seed()
	s.startOperator("--leader-elect")
	leader.Kill()
	s.server("x-0").Kill()
	equal(t, "the primary", c.recovered(1).Primary, "x-1")
	c.holdsSeed("x-0")
}

func TestUnschedulablePodsAreReported(t *testing.T) {
	c := newSite(t).start("x", hasty)
	bed.SetFaults(c.namespace, testbed.Faults{Unschedulable: []string{"x-0", "x-1"}})
	c.deletePods("x-1", "x-0")
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "Unschedulable").Message, "no node")
	bed.SetFaults(c.namespace, testbed.Faults{})
	c.recovered(1)
	c.event("RestartedEmpty", "lost all its data")
}

func TestTheNewestSnapshotWinsThoughItsPodStartsLast(t *testing.T) {
	c := newSite(t).start("x", hasty, "replicas: 3, persistence: {volumeClaim: {size: 1Gi}, schedule: '0 3 * * *'}")
	c.handOver("a", "x-2")
	stop := func(pods ...string) {
		c.deletePods(pods...)
		for _, pod := range pods {
			c.eventually(pod+" has stopped", func() bool { return c.pod(pod).Spec.NodeName == "" })
		}
	}
	bed.SetFaults(c.namespace, testbed.Faults{Unschedulable: []string{"x-0", "x-1", "x-2"}})
	stop("x-0", "x-1")
	c.check(c.client().Set(t.Context(), "newest", "kept", 0).Err())
	stop("x-2")
	c.check(os.Remove(filepath.Join(bed.ClaimDir(c.namespace, "data-x-0"), "dump.rdb")))

	bed.SetFaults(c.namespace, testbed.Faults{Unschedulable: []string{"x-2"}})
	c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "WaitingForPods")
	bed.SetFaults(c.namespace, testbed.Faults{})
	status := c.healthy()
	equal(t, "the primary", status.Primary+status.LastFailover.Reason, "x-2ColdStart")
	equal(t, "the newest write", c.podClient("x-0").Get(t.Context(), "newest").Val(), "kept")
	equal(t, "the loss after a clean restart", meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionDataLost), nil)
	contains(t, status.LastFailover.Message, "no write was lost")
}
