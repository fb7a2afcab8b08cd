//go:build guard

package guard

import (
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const password = "sesame"

var (
	credentials = control.Credentials{CacheUID: "shop", Token: "token"}
	operator    = control.NewClient(credentials, control.NewTransport())
	// lease is long enough never to lapse on a busy machine.
	lease = control.Lease{Rule: control.LeaseAnyReplica, Duration: 10 * time.Minute}
)

// A pod is a managed server, with the test as its operator.
type pod struct {
	*server
	peer                     control.Peer
	primaryAddr, metricsAddr string
}

// startPod returns once the server has loaded its snapshot and has a password.
func (b build) startPod(t *testing.T, dir, name string, args ...string) *pod {
	t.Helper()
	controlPort, primaryPort, metricsPort := freePort(t), freePort(t), freePort(t)
	// With no role yet, it answers every command with LOADING.
	s := b.startWith(t, servers.Options{Dir: dir, NoWait: true, Args: append([]string{
		"--cache-uid", credentials.CacheUID, "--control-token", credentials.Token, "--pod-name", name, "--node-name", name,
		"--control-port", controlPort, "--primary-port", primaryPort, "--metrics-port", metricsPort,
	}, args...)})
	p := &pod{server: s, primaryAddr: loopback(primaryPort), metricsAddr: loopback(metricsPort)}
	p.peer = control.Peer{Pod: name, DataAddr: s.Addr, ControlAddr: loopback(controlPort)}
	servers.Eventually(t, name+" has started", func() bool {
		status, err := operator.Status(t.Context(), p.peer.ControlAddr)
		p.peer.BootID = status.BootID
		return err == nil && !status.Loading
	})
	_, err := operator.Configure(t.Context(), p.peer.ControlAddr, control.Settings{BootID: p.peer.BootID, Passwords: []string{password}})
	check(t, err)
	s.password = password
	return p
}

func (p *pod) status() control.Status {
	p.t.Helper()
	status, err := operator.Status(p.t.Context(), p.peer.ControlAddr)
	check(p.t, err)
	return status
}

func (p *pod) assign(a control.Assignment) {
	p.t.Helper()
	a.BootID = p.peer.BootID
	_, err := operator.Assign(p.t.Context(), p.peer.ControlAddr, a)
	check(p.t, err)
}

func (p *pod) lead(epoch int64) {
	p.t.Helper()
	p.assign(control.Assignment{Epoch: epoch, Role: control.RolePrimary, Lease: lease, Ticket: p.status().Ticket})
}

// replicate returns once the pod is in sync with the primary.
func (p *pod) replicate(epoch int64, primary *pod) {
	p.t.Helper()
	p.assign(control.Assignment{Epoch: epoch, Role: control.RoleReplica, Primary: primary.peer})
	servers.Eventually(p.t, p.peer.Pod+" is in sync", func() bool {
		status := p.status()
		return status.Ready() && status.Upstream.Link == control.LinkUp && status.DataEpoch == epoch
	})
}

func (p *pod) handOver(epoch int64, target *pod) {
	p.t.Helper()
	status, err := operator.Handover(p.t.Context(), p.peer.ControlAddr, control.Handover{
		BootID: p.peer.BootID, Epoch: epoch, Target: target.peer, Lease: lease, CatchUp: 30 * time.Second, MaxPause: 30 * time.Second,
	})
	check(p.t, err)
	if status.Handover.State != control.HandoverDone || !target.status().Serving() {
		p.t.Fatalf("the handover ended as %+v, with the target at %+v", status.Handover, target.status())
	}
	p.replicate(epoch, target)
}

// awaitRenewal waits until the primary's lease grows, which here only its replica can cause.
func (p *pod) awaitRenewal() {
	p.t.Helper()
	left := p.status().Lease.Remaining
	servers.Eventually(p.t, "the replica renews the lease", func() bool {
		before := left
		left = p.status().Lease.Remaining
		return left > before
	})
}

// startPair returns a primary and its synced replica.
func startPair(t *testing.T, first, second build, args ...string) (primary, replica *pod) {
	t.Helper()
	primary, replica = first.startPod(t, t.TempDir(), "shop-0", args...), second.startPod(t, t.TempDir(), "shop-1", args...)
	primary.lead(1)
	replica.replicate(1, primary)
	return primary, replica
}
