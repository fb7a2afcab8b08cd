package replication

import (
	"context"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

// Upstream says which primary to follow, and how.
type Upstream struct {
	Addr string // host:port
	// User and Password default to masteruser and masterauth, as they are at each attempt.
	User, Password string
	// Cache, if set, admits only a primary of that cache, which takes Token in place of a password.
	Cache, Token string
	// Name is how the primary lists this replica.
	Name string
	// Plain dials without TLS, whatever Options.Dial would do.
	Plain bool
	// MustFit stops the link once the data passes maxmemory. It is for a primary whose limit may be larger.
	MustFit bool
	// PasswordSetting is what an error asks to be set for a missing password; the default is masterauth.
	PasswordSetting string
	// Timeout is the silence that ends the link; the default is repl-timeout.
	Timeout time.Duration
}

var (
	errRoleChanged = errors.New("this server's role changed")
	errDropped     = errors.New("it was disconnected on request")
)

// Follow makes the server a replica. It returns once clients' writes have stopped, and does not
// wait for the sync. It keeps a working link to the same primary, and reports whether it did.
func (n *Node) Follow(to Upstream) (kept bool) {
	n.roleMu.Lock()
	defer n.roleMu.Unlock()
	if n.Follows(to) {
		return true
	}
	n.follow(to, nil)
	return false
}

// Follows reports whether the server is following, or trying to follow, this primary. It does not block.
func (n *Node) Follows(to Upstream) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.link != nil && n.link.to == to && !n.link.halted
}

// follow starts a link. takeover, if set, asks the primary to take our place, and gets its answer.
func (n *Node) follow(to Upstream, takeover chan<- error) {
	n.stopFollowing()
	l := &link{node: n, to: to, takeover: takeover, ackWanted: make(chan struct{}, 1), done: make(chan struct{})}
	l.ctx, l.cancel = context.WithCancel(n.ctx)
	n.showPrimary(to)
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.spawn(l.run) {
		n.link = l
	}
	n.Log.Info("following a primary", "primary", to.Addr, "offset", n.backlog.End)
}

// Detach stops following and drops all replicas, keeping the data read-only. A primary stops
// taking writes. When it returns, the offset is final.
func (n *Node) Detach() {
	n.roleMu.Lock()
	defer n.roleMu.Unlock()
	n.stopFollowing()
	n.DropReplicas()
}

// stopFollowing leaves a replica with no link, whatever the role was.
func (n *Node) stopFollowing() {
	n.StartJournal()
	n.mu.Lock()
	l, wasReplica := n.link, n.isReplica
	n.isReplica = true
	n.mu.Unlock()
	if l != nil {
		l.cancel()
		<-l.done
	}
	db := -1
	if !wasReplica {
		n.Host.SetReplica(true)
		db = max(n.Host.Settle(), 0)
		n.stopGuarding()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.link = nil
	n.Host.SetUnlinked(true)
	if db >= 0 {
		n.streamDB, n.streamMoved = db, false
	}
	n.announce()
}

// Promote makes the server a primary with the data that it has, which is none if a full sync was
// cut short. The old primary and its other replicas can continue by partial sync.
func (n *Node) Promote() {
	n.roleMu.Lock()
	defer n.roleMu.Unlock()
	n.promote()
}

func (n *Node) promote() {
	n.mu.Lock()
	isReplica := n.isReplica
	n.mu.Unlock()
	if !isReplica {
		return
	}
	n.stopFollowing()
	n.mu.Lock()
	n.isReplica = false
	n.history.Branch(n.ownID(), n.backlog.End)
	n.dropReplicas(errRoleChanged) // they learn the new id as they come back
	n.markLog()
	n.beginTerm()
	n.announce()
	n.Log.Info("promoted to primary", "offset", n.backlog.End)
	n.mu.Unlock()
	n.Snapshots.SetWhole(true)
	n.Host.SetUnlinked(false)
	n.Host.SetReplica(false)
	n.showPrimary(Upstream{})
}

// showPrimary keeps the replicaof setting true, for CONFIG GET and CONFIG REWRITE.
func (n *Node) showPrimary(to Upstream) {
	host, port := LinkStatus{Addr: to.Addr}.HostPort()
	if err := n.Config.Update(func(next *config.Settings) { next.ReplicaOf = config.HostPort{Host: host, Port: port} }); err != nil {
		n.Log.Warn("the replicaof setting no longer shows the primary", "error", err)
	}
}

// Queue runs a change of role after those queued before it, and returns a channel that is then
// closed. It does not block.
func (n *Node) Queue(change func()) <-chan struct{} {
	n.mu.Lock()
	defer n.mu.Unlock()
	previous, done := n.lastChange, make(chan struct{})
	n.lastChange = done
	if !n.spawn(func() {
		defer close(done)
		if previous != nil {
			<-previous
		}
		change()
	}) {
		close(done)
	}
	return done
}

// DropReplicas closes the links to all replicas, which will reconnect, and returns how many there
// were. It does not block.
func (n *Node) DropReplicas() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.dropReplicas(errDropped)
}

func (n *Node) dropReplicas(why error) int {
	for _, d := range n.downstream {
		d.cancel(why)
	}
	for _, r := range n.readers {
		r.d.cancel(why)
	}
	return len(n.downstream) + len(n.readers)
}

// Admit installs a check that may refuse a sync. An error's text is the reply, so it starts with a code.
func (n *Node) Admit(check func(Request) error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.admit = check
}

// Join makes the server a member of a managed cache, whose replicas may sync by giving its token.
func (n *Node) Join(cache, token string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cache, n.token = cache, token
}

// CheckMember reports whether a replica belongs to this server's cache. An error's text is the
// reply. It does not block.
func (n *Node) CheckMember(cache, token string) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case n.cache == "" || n.token == "" || cache != n.cache:
		return errors.New("ERR this server is not a member of that cache")
	case subtle.ConstantTimeCompare([]byte(token), []byte(n.token)) != 1:
		return errors.New("WRONGPASS that is not the cache's control token")
	}
	return nil
}
