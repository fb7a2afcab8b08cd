// Package pods runs managed servers as child processes, with a test as their operator. It touches only their control ports.
package pods

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Password is every pod's.
const Password = "sesame"

// What the operator has.
var (
	Credentials = control.Credentials{CacheUID: "shop", Token: "token"}
	// Lease is long enough never to lapse on a busy machine.
	Lease = control.Lease{Rule: control.LeaseAnyReplica, Duration: 10 * time.Minute}
)

// A Pod is a managed server.
type Pod struct {
	Peer                     control.Peer
	PrimaryAddr, MetricsAddr string

	t        *testing.T
	operator *control.Client
}

// Start has run start a server with some flags, and not wait for it, since with no role it answers every command with
// LOADING. It returns once the server has loaded its snapshot and has a password.
func Start(t *testing.T, name string, run func(flags []string) *servers.Server) *Pod {
	t.Helper()
	return start(t, name, control.NewTransport(), run)
}

// StartWithTLS is Start with TLS on every port of the cache, by the file that servers.WriteCertificate wrote.
func StartWithTLS(t *testing.T, name, file string, run func(flags []string) *servers.Server) *Pod {
	t.Helper()
	text, errFile := os.ReadFile(file) //nolint:gosec // a test's own file
	transport, errTransport := control.NewTLSTransport(text, text, text)
	if err := errors.Join(errFile, errTransport); err != nil {
		t.Fatal(err)
	}
	return start(t, name, transport, func(flags []string) *servers.Server {
		return run(append(flags, "--tls-cert-file", file, "--tls-key-file", file, "--tls-ca-cert-file", file, "--tls-replication", "yes"))
	})
}

func start(t *testing.T, name string, transport http.RoundTripper, run func(flags []string) *servers.Server) *Pod {
	t.Helper()
	p := &Pod{t: t, operator: control.NewClient(Credentials, transport), Peer: control.Peer{Pod: name}}
	flags := []string{"--cache-uid", Credentials.CacheUID, "--control-token", Credentials.Token, "--pod-name", name, "--node-name", name}
	for flag, addr := range map[string]*string{"--control-port": &p.Peer.ControlAddr, "--primary-port": &p.PrimaryAddr, "--metrics-port": &p.MetricsAddr} {
		port, err := servers.FreePort()
		p.check(err)
		flags, *addr = append(flags, flag, strconv.Itoa(port)), fmt.Sprint("127.0.0.1:", port)
	}
	p.Peer.DataAddr = run(flags).Addr
	servers.Eventually(t, name+" has started", func() bool {
		status, err := p.operator.Status(t.Context(), p.Peer.ControlAddr)
		p.Peer.BootID = status.BootID
		return err == nil && !status.Loading
	})
	_, err := p.operator.Configure(t.Context(), p.Peer.ControlAddr, control.Settings{BootID: p.Peer.BootID, Passwords: []string{Password}})
	p.check(err)
	return p
}

func (p *Pod) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

// Status asks for the pod's.
func (p *Pod) Status() control.Status {
	p.t.Helper()
	status, err := p.operator.Status(p.t.Context(), p.Peer.ControlAddr)
	p.check(err)
	return status
}

// Assign gives the pod a role.
func (p *Pod) Assign(a control.Assignment) {
	p.t.Helper()
	a.BootID = p.Peer.BootID
	_, err := p.operator.Assign(p.t.Context(), p.Peer.ControlAddr, a)
	p.check(err)
}

// Lead makes the pod the primary.
func (p *Pod) Lead(epoch int64) {
	p.t.Helper()
	p.Assign(control.Assignment{Epoch: epoch, Role: control.RolePrimary, Lease: Lease, Ticket: p.Status().Ticket})
}

// Replicate returns once the pod is in sync with the primary.
func (p *Pod) Replicate(epoch int64, primary *Pod) {
	p.t.Helper()
	p.Assign(control.Assignment{Epoch: epoch, Role: control.RoleReplica, Primary: primary.Peer})
	servers.Eventually(p.t, p.Peer.Pod+" is in sync", func() bool {
		status := p.Status()
		return status.Ready() && status.Upstream.Link == control.LinkUp && status.DataEpoch == epoch
	})
}

// HandOver returns once the pod follows the target.
func (p *Pod) HandOver(epoch int64, target *Pod) {
	p.t.Helper()
	status, err := p.operator.Handover(p.t.Context(), p.Peer.ControlAddr, control.Handover{
		BootID: p.Peer.BootID, Epoch: epoch, Target: target.Peer, Lease: Lease, CatchUp: 30 * time.Second, MaxPause: 30 * time.Second,
	})
	p.check(err)
	if status.Handover.State != control.HandoverDone || !target.Status().Serving() {
		p.t.Fatalf("the handover ended as %+v, with the target at %+v", status.Handover, target.Status())
	}
	p.Replicate(epoch, target)
}
