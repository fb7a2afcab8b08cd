package server_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

const password = "sesame"

// pod is a managed server, with the test playing its operator.
type pod struct {
	*server.Server
	control.Peer
	PrimaryAddr string
	t           *testing.T
	client      *control.Client
}

func startPod(t *testing.T, cache, name string) *pod {
	return startPodWith(t, control.NewTransport(), cache, name)
}

func startPodWith(t *testing.T, transport http.RoundTripper, cache, name string, settings ...string) *pod {
	p := startBarePod(t, transport, cache, name, settings...)
	p.configure()
	return p
}

// startBarePod starts one that has had no settings yet.
func startBarePod(t *testing.T, transport http.RoundTripper, cache, name string, settings ...string) *pod {
	s := servertest.Start(t, append(settings, "cache-uid", cache, "pod-name", name, "node-name", name, "control-token", "token",
		"control-port", "0", "primary-port", "0", "proactor_threads", "2")...)
	p := &pod{Server: s, PrimaryAddr: server.ManagedAddr(s, false), t: t, client: control.NewClient(control.Credentials{CacheUID: cache, Token: "token"}, transport)}
	p.Peer = control.Peer{Pod: name, DataAddr: s.Addr(), ControlAddr: server.ManagedAddr(s, true)}
	p.BootID = p.status().BootID
	return p
}

// configure applies a spec with a password, cache mode and these further settings.
func (p *pod) configure(settings ...control.Setting) {
	p.must(p.client.Configure(p.t.Context(), p.ControlAddr, control.Settings{
		BootID: p.BootID, Passwords: []string{password},
		Values: append(settings, control.Setting{Name: "cache_mode", Value: "true", Field: "spec.cacheMode"}),
	}))
}

func (p *pod) must(status control.Status, err error) control.Status {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
	return status
}

func (p *pod) status() control.Status { return p.must(p.client.Status(p.t.Context(), p.ControlAddr)) }

func (p *pod) lead(epoch int64, lease control.Lease) {
	p.must(p.client.Assign(p.t.Context(), p.ControlAddr, control.Assignment{
		BootID: p.BootID, Epoch: epoch, Role: control.RolePrimary, Lease: lease, Ticket: p.status().Ticket,
	}))
}

func (p *pod) follow(epoch int64, primary *pod) {
	p.must(p.client.Assign(p.t.Context(), p.ControlAddr, control.Assignment{BootID: p.BootID, Epoch: epoch, Role: control.RoleReplica, Primary: primary.Peer}))
}

func (p *pod) awaitSync() {
	servertest.Eventually(p.t, p.Pod+" is in sync", func() bool {
		status := p.status()
		return status.Ready() && status.Upstream.Link == control.LinkUp && status.DataEpoch == status.Epoch
	})
}

func (p *pod) handOver(epoch int64, to *pod, patience time.Duration) control.HandoverStatus {
	return p.must(p.client.Handover(p.t.Context(), p.ControlAddr, control.Handover{
		BootID: p.BootID, Epoch: epoch, Target: to.Peer, Lease: longLease, CatchUp: patience, MaxPause: patience,
	})).Handover
}

func (p *pod) dial(addr string) *servertest.Client {
	c := servertest.Dial(p.t, addr)
	c.Expect("OK", "AUTH", password)
	return c
}

var longLease = control.Lease{Rule: control.LeaseAnyReplica, Duration: 10 * time.Minute}

func startCache(t *testing.T, size int) []*pod {
	pods := make([]*pod, size)
	for i := range pods {
		pods[i] = startPod(t, "shop", fmt.Sprint("shop-", i))
		if i == 0 {
			pods[0].lead(1, longLease)
		} else {
			pods[i].follow(1, pods[0])
			pods[i].awaitSync()
		}
	}
	return pods
}

// moveTo hands the primary role over and rewires the other replicas, as the operator would.
func moveTo(t *testing.T, pods []*pod, epoch int64, from, to int) {
	if outcome := pods[from].handOver(epoch, pods[to], servertest.Patience); outcome.State != control.HandoverDone {
		t.Fatalf("handover to %d: %+v", to, outcome)
	}
	for i, p := range pods {
		if i != to {
			p.follow(epoch, pods[to])
			p.awaitSync()
		}
	}
}

func expectClosed(t *testing.T, c *servertest.Client) {
	t.Helper()
	reply, err := c.TryReceive()
	if timeout, ok := err.(net.Error); err == nil || ok && timeout.Timeout() { //nolint:errorlint // the socket's own error
		t.Fatalf("got %v, %v; want the connection closed", reply, err)
	}
}

func expectError(t *testing.T, c *servertest.Client, part string, args ...any) {
	t.Helper()
	if reply := c.Do(args...); reply.Err() == nil || !strings.Contains(reply.Str, part) {
		t.Fatalf("%v: got %v, want an error with %q", args, reply, part)
	}
}

func TestServerWithNoRoleServesNothing(t *testing.T) {
	p := startPod(t, "shop", "shop-0")
	if status := p.status(); status.Ready() || status.Whole {
		t.Fatalf("status at boot: %+v", status)
	}
	c := p.dial(p.DataAddr)
	expectError(t, c, "LOADING", "GET", "k")
	expectError(t, c, "LOADING", "SET", "k", "v")
	expectClosed(t, servertest.Dial(t, p.PrimaryAddr))

	p.lead(1, control.Lease{Duration: time.Second})
	c = p.dial(p.PrimaryAddr)
	c.Expect("OK", "SET", "k", "v")
	expectError(t, c, "spec.failover.request", "REPLICAOF", "NO", "ONE")
	expectError(t, c, "delete its pod", "SHUTDOWN")
	expectError(t, c, "spec.cacheMode", "CONFIG", "SET", "maxmemory-policy", "noeviction")
	expectError(t, c, "spec.auth", "CONFIG", "SET", "requirepass", "")
	c.Expect("[]", "CONFIG", "GET", "control-token")
}

func TestHandoversLoseNoWriteAndBreakNoConnection(t *testing.T) {
	pods := startCache(t, 3)
	var stop atomic.Bool
	var rounds atomic.Int64
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		together(3, func(worker int) {
			c := pods[0].dial(pods[0].PrimaryAddr)
			pipeline := []byte(strings.Repeat(string(servertest.Encode("INCR", worker)), 10))
			for count := int64(0); !stop.Load(); rounds.Add(1) {
				c.SendRaw(pipeline)
				for range 10 {
					count++
					if c.Receive().Int != count {
						t.Errorf("increment %d was lost, repeated or refused", count)
						return
					}
				}
			}
		})
	}()
	from := 0
	for i, to := range []int{1, 2, 0, 2, 1, 0, 1} {
		before := rounds.Load()
		servertest.Eventually(t, "writes go on", func() bool { return rounds.Load() > before+30 || t.Failed() })
		moveTo(t, pods, int64(i+2), from, to)
		from = to
	}
	stop.Store(true)
	<-finished
	fullSyncs := 0
	for _, p := range pods {
		if !strings.Contains(p.dial(p.DataAddr).Do("INFO", "stats").Str, "sync_full:0\r") {
			fullSyncs++
		}
	}
	if fullSyncs != 1 {
		t.Errorf("%d servers gave a full sync; only the first primary should have", fullSyncs)
	}
}

func TestHandoverToAnUnsyncedTargetIsAborted(t *testing.T) {
	primary, stray := startCache(t, 1)[0], startPod(t, "shop", "shop-1")
	c := primary.dial(primary.PrimaryAddr)
	if outcome := primary.handOver(2, stray, 200*time.Millisecond); outcome.State != control.HandoverAborted || !strings.Contains(outcome.Reason, "shop-1") {
		t.Fatalf("outcome: %+v", outcome)
	}
	c.Expect("OK", "SET", "k", "v")
	if status := primary.status(); !status.Serving() || status.Epoch != 1 {
		t.Fatalf("status: %+v", status)
	}
}

func TestPrimaryStopsServingWhenItsLeaseLapses(t *testing.T) {
	p := startPod(t, "shop", "shop-0")
	p.lead(1, longLease)
	c := p.dial(p.PrimaryAddr)
	c.Expect("OK", "SET", "k", "v")
	p.lead(2, control.Lease{Rule: control.LeaseOtherNodes, Duration: 3 * time.Second})
	expectClosed(t, c)
	expectError(t, p.dial(p.DataAddr), "LOADING", "SET", "k", "late")

	renewal := control.Renewal{BootID: p.BootID, Epoch: 2, Ticket: p.status().Ticket, Replica: "shop-9", Node: "shop-0"}
	if p.must(p.client.Renew(t.Context(), p.ControlAddr, renewal)).Serving() {
		t.Fatal("a replica on the primary's own node renewed the lease")
	}
	replica := startPod(t, "shop", "shop-1")
	replica.follow(2, p)
	servertest.Eventually(t, "the replica renews the lease", func() bool { return p.status().Serving() })
	replica.awaitSync()
	replica.dial(replica.DataAddr).Expect(`"v"`, "GET", "k")
}

func TestFenceClosesClientsAndKeepsData(t *testing.T) {
	pods := startCache(t, 2)
	direct, forwarded := pods[0].dial(pods[0].PrimaryAddr), pods[1].dial(pods[1].PrimaryAddr)
	forwarded.Expect("OK", "SET", "k", "v")
	status := pods[0].must(pods[0].client.Fence(t.Context(), pods[0].ControlAddr, control.Fence{BootID: pods[0].BootID, Epoch: 2}))
	if status.Role != control.RoleNone || !status.Whole || status.DataEpoch != 1 || status.Usage.Keys != 1 {
		t.Fatalf("status: %+v", status)
	}
	expectClosed(t, direct)
	expectClosed(t, forwarded)
	_, err := pods[0].client.Assign(t.Context(), pods[0].ControlAddr, control.Assignment{BootID: pods[0].BootID, Epoch: 1, Role: control.RolePrimary, Lease: longLease})
	if control.CodeOf(err) != control.CodeStaleEpoch {
		t.Fatalf("an old epoch's assignment gave %v", err)
	}
}

func TestServerOfAnotherCacheIsNoPrimary(t *testing.T) {
	pods, other := startCache(t, 2), startPod(t, "other", "other-0")
	other.lead(1, control.Lease{Duration: time.Second})
	pods[0].dial(pods[0].PrimaryAddr).Expect("OK", "SET", "k", "v")
	servertest.Eventually(t, "the write arrives", func() bool { return pods[1].status().Usage.Keys == 1 })
	pods[1].follow(2, other)
	servertest.Eventually(t, "the sync is refused", func() bool { return strings.Contains(pods[1].status().Upstream.Error, "not a member") })
	pods[1].dial(pods[1].DataAddr).Expect(`"v"`, "GET", "k")
}

func TestRetiringPrimaryWaitsToBeRelieved(t *testing.T) {
	pods := startCache(t, 2)
	c := pods[0].dial(pods[0].PrimaryAddr)
	retired := make(chan struct{})
	go func() {
		defer close(retired)
		pods[0].Retire(context.Background())
	}()
	servertest.Eventually(t, "it is terminating", func() bool { return pods[0].status().Terminating })
	c.Expect("OK", "SET", "k", "v")
	moveTo(t, pods, 2, 0, 1)
	<-retired
	if _, err := c.TryReceive(); err != io.EOF {
		t.Fatalf("got %v, want a clean close", err)
	}
	pods[1].dial(pods[1].PrimaryAddr).Expect(`"v"`, "GET", "k")
}
