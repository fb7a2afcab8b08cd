package connection

import (
	"encoding/json"
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// noteName is the key of this state among a moved connection's notes. Other versions read it.
const noteName = "admin"

// carried is a client's state on its way to another server, in a handover. It
// travels between versions, so fields are only added. Names are bytes, as JSON
// would mend a string that is not UTF-8.
type carried struct {
	User            []byte                 `json:"user,omitempty"` // empty before logging in
	GaveCredentials bool                   `json:"gaveCredentials,omitempty"`
	Name            string                 `json:"name,omitempty"`
	LibName         string                 `json:"libName,omitempty"`
	LibVersion      string                 `json:"libVersion,omitempty"`
	Subscriptions   [pubsub.Kinds][][]byte `json:"subscriptions"`
	Monitor         bool                   `json:"monitor,omitempty"`
	NoTouch         bool                   `json:"noTouch,omitempty"`
	NoEvict         bool                   `json:"noEvict,omitempty"`
	TakesRedirects  bool                   `json:"takesRedirects,omitempty"`
	ReadsReplica    bool                   `json:"readsReplica,omitempty"`
	Tracking        *carriedTracking       `json:"tracking,omitempty"`
}

type carriedTracking struct {
	Redirect int64    `json:"redirect,omitempty"`
	Prefixes [][]byte `json:"prefixes,omitempty"` // only in BCAST mode, which always has one
	OptIn    bool     `json:"optIn,omitempty"`
	OptOut   bool     `json:"optOut,omitempty"`
	NoLoop   bool     `json:"noLoop,omitempty"`
	Caching  bool     `json:"caching,omitempty"`
}

func asBytes(names []string) [][]byte {
	all := make([][]byte, len(names))
	for i, name := range names {
		all[i] = []byte(name)
	}
	return all
}

func (s *Service) exportClient(session *exec.Session, notes map[string]json.RawMessage) {
	cl := client.Of(session)
	state := carried{
		Name: cl.Name.Get(), LibName: cl.LibName.Get(), LibVersion: cl.LibVersion.Get(),
		Monitor: cl.Has(client.FlagMonitor), NoTouch: cl.Has(client.FlagNoTouch), NoEvict: cl.Has(client.FlagNoEvict),
		TakesRedirects: cl.TakesRedirects.Load(), GaveCredentials: cl.GaveCredentials.Load(), ReadsReplica: cl.ReadsReplica.Load(),
	}
	if user := client.UserOf(session); user != nil {
		state.User = []byte(user.Name)
	}
	for kind := range pubsub.Kind(pubsub.Kinds) {
		state.Subscriptions[kind] = asBytes(s.Hub.Subscriptions(&cl.Subscriber, kind))
	}
	if m := cl.Tracking.Load(); m != nil {
		state.Tracking = &carriedTracking{m.Redirect, asBytes(m.Prefixes), m.OptIn, m.OptOut, m.NoLoop, cl.Has(client.FlagCaching)}
	}
	notes[noteName], _ = json.Marshal(state) // these types always encode
}

func (s *Service) importClient(session *exec.Session, notes map[string]json.RawMessage) error {
	note, wasServed := notes[noteName]
	if !wasServed {
		return nil
	}
	var state carried
	if err := json.Unmarshal(note, &state); err != nil {
		return fmt.Errorf("the client's state: %w", err)
	}
	cl := client.Of(session)
	if len(state.User) > 0 {
		user := s.Access.Users.Find(string(state.User))
		if user == nil {
			return fmt.Errorf("the client's user %q does not exist here", state.User)
		}
		cl.LogIn(user, true)
	}
	cl.Name.Set(state.Name)
	cl.LibName.Set(state.LibName)
	cl.LibVersion.Set(state.LibVersion)
	cl.Set(client.FlagNoTouch, state.NoTouch)
	cl.Set(client.FlagNoEvict, state.NoEvict)
	cl.TakesRedirects.Store(state.TakesRedirects)
	cl.ReadsReplica.Store(state.ReadsReplica)
	cl.GaveCredentials.Store(state.GaveCredentials)
	return s.resumeListening(cl, &state)
}

func (s *Service) resumeListening(cl *client.Client, state *carried) error {
	for kind, names := range state.Subscriptions {
		for _, name := range names {
			if !cl.User.Load().Rules().AllowsChannel(name, pubsub.Kind(kind) == pubsub.Pattern) {
				return fmt.Errorf("the client's user may not listen to %q here", name)
			}
			s.Hub.Subscribe(&cl.Subscriber, pubsub.Kind(kind), string(name))
		}
	}
	cl.NoteSubscriptions()
	if state.Monitor {
		s.Diagnostics.StartMonitoring(cl)
	}
	var mode *client.TrackingMode
	if t := state.Tracking; t != nil {
		mode = &client.TrackingMode{
			Redirect: t.Redirect, Prefixes: argument.Texts(t.Prefixes), Broadcast: len(t.Prefixes) > 0, OptIn: t.OptIn, OptOut: t.OptOut, NoLoop: t.NoLoop,
		}
		cl.Set(client.FlagCaching, t.Caching)
	}
	s.Caching.Resume(cl, mode, argument.Texts(state.Subscriptions[pubsub.Channel]))
	return nil
}
