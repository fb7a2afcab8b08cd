package client

import (
	"cmp"
	"fmt"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// A Replica is a connection that is being fed the replication stream.
type Replica struct {
	// Session is the one that it had until then.
	Session *exec.Session
	Unsent  int64
	Close   func()
}

// A Peer is one row of CLIENT LIST.
type Peer struct {
	*Client
	replica *Replica
	Running *exec.Command // if set, newer than the session's last command
}

// Peers returns every client and replica.
func (r *Registry) Peers() []Peer {
	var peers []Peer
	for _, session := range r.server.Sessions() {
		peers = append(peers, Peer{Client: Of(session)})
	}
	if r.Replicas != nil {
		for _, replica := range r.Replicas() {
			peers = append(peers, Peer{Client: Of(replica.Session), replica: &replica})
		}
	}
	return peers
}

func (p Peer) Close(caller *exec.Call) {
	if p.replica != nil {
		p.replica.Close()
	} else {
		p.Client.Close(caller)
	}
}

// Kind is the name that the TYPE filter uses.
func (p Peer) Kind() string {
	switch {
	case p.replica != nil:
		return "replica"
	case p.Session.IsPrimaryLink():
		return "master"
	case p.Has(FlagSubscribed):
		return "pubsub"
	}
	return "normal"
}

func (p Peer) RunsAs(user *acl.User) bool { return p.User.Load() == user && !p.Session.IsPrimaryLink() }

// Describe gives the fields of Redis 7.2, since older go-redis refuses others, and Valkey's capa for a client that has declared one.
// Those that count what we do not have are 0, or -1 for fd.
func (p Peer) Describe(now int64) string {
	session, activity := p.Session, p.Session.Activity()
	command, user := "NULL", p.User.Load().Name
	if last := cmp.Or(p.Running, activity.LastCommand); last != nil {
		command = last.Name
	}
	if session.IsPrimaryLink() {
		user = "(superuser)"
	}
	if p.replica != nil {
		activity.OutputBytes = p.replica.Unsent
	}
	capa := p.Capabilities()
	if capa != "" {
		capa = " capa=" + capa
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=-1 name=%s age=%d idle=%d flags=%s%s db=%d sub=%d psub=%d ssub=%d multi=%d "+
		"qbuf=%d qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%d events=r "+
		"cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s",
		session.ID, p.Address(), Address(session.LocalAddr), p.Name.Get(), max(now-session.Created, 0)/1000,
		max(now-activity.LastActive, 0)/1000, p.flagLetters(activity), capa, session.DB(), p.Subscriber.Count(pubsub.Channel),
		p.Subscriber.Count(pubsub.Pattern), p.Subscriber.Count(pubsub.ShardChannel), activity.Queued,
		activity.InputBytes, activity.OutputBytes, activity.InputBytes+activity.OutputBytes,
		command, user, p.Redirect(), Protocol(session), p.LibName.Get(), p.LibVersion.Get())
}

// Capabilities has a letter for each that the client has declared.
func (p Peer) Capabilities() string {
	if p.TakesRedirects.Load() {
		return "r"
	}
	return ""
}

// Flags has a letter for each mode that the client is in, or is N.
func (p Peer) Flags() string { return p.flagLetters(p.Session.Activity()) }

func (p Peer) flagLetters(activity exec.Activity) string {
	_, unix := p.Session.LocalAddr.(*net.UnixAddr)
	mode := p.Tracking.Load()
	var letters []byte
	for i, on := range []bool{
		p.Has(FlagMonitor), p.replica != nil, p.Session.IsPrimaryLink(), p.Has(FlagSubscribed), activity.Queued >= 0,
		activity.Blocked, mode != nil, p.Has(FlagBrokenRedirect), mode != nil && mode.Broadcast, activity.Closing, unix,
		p.ReadsReplica.Load(), p.Has(FlagNoEvict), p.Has(FlagNoTouch),
	} {
		if on {
			letters = append(letters, "OSMPxbtRBcUreT"[i])
		}
	}
	return cmp.Or(string(letters), "N")
}
