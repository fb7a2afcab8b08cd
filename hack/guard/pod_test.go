//go:build guard

package guard

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/pods"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const password = pods.Password

// A pod is a managed server, with the test as its operator.
type pod struct {
	*server
	*pods.Pod
}

// startPod returns once the server has loaded its snapshot and has a password.
func (b build) startPod(t *testing.T, dir, name string, args ...string) *pod {
	t.Helper()
	p := new(pod)
	p.Pod = pods.Start(t, name, func(flags []string) *servers.Server {
		p.server = b.startWith(t, servers.Options{Dir: dir, NoWait: true, Args: append(flags, args...)})
		return p.Server
	})
	p.password = password
	return p
}

// awaitRenewal waits until the primary's lease grows, which here only its replica can cause.
func (p *pod) awaitRenewal() {
	p.t.Helper()
	left := p.Status().Lease.Remaining
	servers.Eventually(p.t, "the replica renews the lease", func() bool {
		before := left
		left = p.Status().Lease.Remaining
		return left > before
	})
}

// startPair returns a primary and its synced replica.
func startPair(t *testing.T, first, second build, args ...string) (primary, replica *pod) {
	t.Helper()
	primary, replica = first.startPod(t, t.TempDir(), "shop-0", args...), second.startPod(t, t.TempDir(), "shop-1", args...)
	primary.Lead(1)
	replica.Replicate(1, primary.Pod)
	return primary, replica
}
