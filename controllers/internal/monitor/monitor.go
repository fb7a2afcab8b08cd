// Package monitor polls the servers of every cache, each on its own goroutine, and makes calls to
// them in the background, so that one slow pod delays nothing else. It decides nothing, and does
// not talk to the API server.
package monitor

import (
	"context"
	"net/http"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// Target is a pod to poll.
type Target struct {
	Cache       types.NamespacedName
	Credentials control.Credentials
	Pod         string
	UID         types.UID
	Addr        string
	Identity    Identity
	// Timeout bounds each poll.
	Timeout time.Duration
}

// Identity is a cache's certificate, key and trusted authorities as PEM, or zero without TLS.
type Identity struct{ CA, Certificate, Key string }

// IdentityIn reads the identity in a cache's control Secret.
func IdentityIn(data map[string][]byte) Identity {
	return Identity{string(data["ca.crt"]), string(data["tls.crt"]), string(data["tls.key"])}
}

// Transport returns a transport for the servers that have the identity.
func (id Identity) Transport() (*http.Transport, error) {
	if id == (Identity{}) {
		return control.NewTransport(), nil
	}
	return control.NewTLSTransport([]byte(id.CA), []byte(id.Certificate), []byte(id.Key))
}

// Hooks are called from the polling goroutines.
type Hooks struct {
	// Changed is called when a pod's state, not just its counters, has changed.
	Changed func(cache types.NamespacedName)
	// Answered is called after each successful poll.
	Answered func(p *Probe, said *control.Status)
}

// Monitor holds a Probe for every pod.
type Monitor struct {
	ctx   context.Context
	hooks Hooks

	mu     sync.Mutex
	caches map[types.NamespacedName]map[types.UID]*Probe
}

// New returns a monitor that polls until ctx ends.
func New(ctx context.Context, hooks Hooks) *Monitor {
	return &Monitor{ctx: ctx, hooks: hooks, caches: map[types.NamespacedName]map[types.UID]*Probe{}}
}

// Watch sets the pods of a cache that are polled. With none, the cache is forgotten.
func (m *Monitor) Watch(cache types.NamespacedName, targets []Target) (err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	before, probes := m.caches[cache], make(map[types.UID]*Probe, len(targets))
	for _, target := range targets {
		if probe := before[target.UID]; probe != nil && probe.Target == target {
			probes[target.UID] = probe
		} else if probe, failure := m.start(target, probe); failure == nil {
			probes[target.UID] = probe
		} else {
			err = failure
		}
	}
	for uid, probe := range before {
		if probes[uid] != probe {
			probe.stop()
		}
	}
	m.caches[cache] = probes
	if len(probes) == 0 {
		delete(m.caches, cache)
	}
	return err
}

// Probes returns a cache's probes by pod UID. The map must not be changed.
func (m *Monitor) Probes(cache types.NamespacedName) map[types.UID]*Probe {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.caches[cache]
}

// start begins polling, with what the pod's previous probe knew, if it had one.
func (m *Monitor) start(target Target, previous *Probe) (*Probe, error) {
	transport, err := target.Identity.Transport()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(m.ctx)
	probe := &Probe{
		Target: target, ctx: ctx, stop: stop, hooks: m.hooks,
		client:  control.NewClient(target.Credentials, asOperator{transport}),
		hurry:   make(chan struct{}, 1),
		heard:   Heard{At: time.Now()},
		calling: map[string]bool{},
	}
	if previous != nil {
		probe.heard = previous.Heard()
	}
	go probe.run()
	return probe, nil
}

// asOperator lets a server tell the operator's calls from those of its peers and of the plugin.
type asOperator struct{ http.RoundTripper }

func (t asOperator) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("User-Agent", control.OperatorAgent)
	return t.RoundTripper.RoundTrip(request)
}
