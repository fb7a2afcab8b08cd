// Package managed is the server's half of package control: it takes roles from
// the operator, holds and renews the lease, carries out handovers and applies
// the cache's settings. It also passes the run-time state (scripts, and users and
// settings that clients made) between servers. The comments in control are its contract.
//
// It touches the control ports of the cache's other servers, and one file beside the
// snapshot. It reaches the data only through the engine's gates and the replication node.
package managed

import (
	"context"
	"crypto/rand"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/connection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache"
	"github.com/dragonflycache/dragonflycache/server/internal/command/scripting"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/forward"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

// Options is what a Manager works with.
type Options struct {
	Engine      *engine.Engine
	Node        *replication.Node
	Snapshots   *snapshot.Service
	AppendLog   *aof.Service
	Config      *config.Store
	Access      *access.Service
	Connections *connection.Service
	Scripts     ScriptCache
	Memcached   *memcache.Service
	Router      *cluster.Router
	Links       *cluster.Links
	Functions   *scripting.Libraries
	Transfer    *transfer.Service
	Log         *slog.Logger
	// Room is how much data the container can hold, or 0 if that is unknown.
	Room int64
	// Dial connects to another server of the cache, with TLS if the cache has it.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// SetPasswords replaces the default user's passwords; none means no authentication.
	SetPasswords func(passwords []string) error
}

// Manager implements control.Server.
type Manager struct {
	Options
	identity  config.Managed
	bootID    string
	booted    time.Time
	transport *http.Transport
	peers     *control.Client
	forwarder *forward.Forwarder
	shards    cluster.Peers
	slots     *resharding.Driver
	ctx       context.Context
	stop      context.CancelFunc
	workers   sync.WaitGroup

	changing sync.Mutex // held throughout a change of role; taken before mu

	mu          sync.Mutex // never held while waiting
	role        control.Role
	epoch       int64
	started     bool // the snapshot file has been read
	terminating bool
	retired     bool // it takes no more clients
	demotedAt   time.Time
	lease       control.Lease
	leaseEnd    control.Ticket
	quorum      *control.Quorum // for RolePrimary
	upstream    *upstream       // for RoleReplica
	handover    *handover       // the last one

	watchdog watchdog
	origin   origin
	delay    atomic.Int64 // control.Settings.RoutingDelay

	settings settings
	runtime  runtimeState
}

// New installs the manager's gates in an engine that has not started. The server has no role.
func New(options Options) *Manager {
	identity := options.Config.Current().Managed
	m := &Manager{
		Options: options, identity: identity, bootID: rand.Text(), booted: time.Now(),
		transport: control.NewTransport(), role: control.RoleNone,
	}
	m.ctx, m.stop = context.WithCancel(context.Background())
	m.transport.DialContext = func(ctx context.Context, _, addr string) (net.Conn, error) { return m.Dial(ctx, addr) }
	m.peers = control.NewClient(m.credentials(), m.transport)
	m.forwarder = &forward.Forwarder{Engine: m.Engine, Route: m.route, Dial: m.Dial, CacheUID: identity.CacheUID, Token: identity.ControlToken, Log: m.Log}
	m.shards = cluster.Peers{Router: m.Router, Dial: m.Dial}
	m.settings = settings{store: m.Config, initial: m.Config.Live(), configured: make(chan struct{})}
	m.slots = m.newSlotDriver()
	m.trackRuntimeState()
	m.Snapshots.BeforeRead = m.awaitLimit
	m.installGates()
	m.Snapshots.OnLoad(func(notes snapshot.Notes) {
		epoch, _ := notes.Int(snapshot.NoteEpoch)
		m.Node.SetEpoch(epoch)
	})
	m.Snapshots.Annotate(func(notes snapshot.Notes, _ int) {
		notes[snapshot.NoteEpoch] = strconv.FormatInt(m.Node.Status().Epoch, 10)
	})
	if file := identity.BootIDFile; file != "" {
		if err := os.WriteFile(file, []byte(m.bootID), 0o644); err != nil {
			m.Log.Warn("could not write the boot id", "error", err)
		}
	}
	return m
}

func (m *Manager) credentials() control.Credentials {
	return control.Credentials{CacheUID: m.identity.CacheUID, Token: m.identity.ControlToken}
}

// Handler serves the control port.
func (m *Manager) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", control.NewHandler(m, m.credentials()))
	mux.Handle("POST "+forward.Path, m.forwarder)
	mux.Handle("POST "+cluster.LinkPath, m.Links.ServeLink(m.Reachable))
	mux.Handle("POST "+shardStatePath, m.shards.Guard(m.serveShardState))
	mux.Handle("POST "+resharding.Path, m.shards.Guard(m.slots.ServeHTTP))
	return mux
}

// Close stops renewing, forwarding and moving slots.
func (m *Manager) Close() {
	m.mu.Lock()
	m.stop()
	m.mu.Unlock()
	m.slots.Close()
	m.forwarder.Drop()
	m.workers.Wait()
	m.transport.CloseIdleConnections()
}

// spawn runs work on a goroutine that Close waits for. m.mu is held.
func (m *Manager) spawn(work func()) {
	if m.ctx.Err() == nil {
		m.workers.Go(work)
	} else {
		go work() // it ends at once, as its context has
	}
}

// route tells the forwarder where the primary is.
func (m *Manager) route() forward.Route {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.retired || m.ctx.Err() != nil:
	case m.handover != nil && m.handover.passing:
		return forward.Route{Kind: forward.Pending}
	case m.serving():
		return forward.Route{Kind: forward.Local}
	case m.role == control.RoleReplica:
		return forward.Route{Kind: forward.Remote, Addr: m.upstream.peer.ControlAddr}
	}
	return forward.Route{Kind: forward.Nowhere}
}

// Reachable reports whether a client of the primary listener can be served or forwarded.
// The engine does not count forwarded clients, so maxclients is applied to them here.
func (m *Manager) Reachable() bool {
	kind := m.route().Kind
	return kind == forward.Local || kind != forward.Nowhere && m.forwarder.Count() < m.Config.Current().MaxClients
}
