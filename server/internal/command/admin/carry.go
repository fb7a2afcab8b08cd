package admin

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const noteName = "admin"

// carried is a client's state on its way to another server, in a handover. It
// travels between versions, so fields are only added. Names are bytes, as JSON
// would mend a string that is not UTF-8.
type carried struct {
	User          []byte                 `json:"user,omitempty"` // empty before logging in
	Name          string                 `json:"name,omitempty"`
	LibName       string                 `json:"libName,omitempty"`
	LibVersion    string                 `json:"libVersion,omitempty"`
	Subscriptions [pubsub.Kinds][][]byte `json:"subscriptions"`
	Monitor       bool                   `json:"monitor,omitempty"`
	NoTouch       bool                   `json:"noTouch,omitempty"`
	NoEvict       bool                   `json:"noEvict,omitempty"`
	Tracking      *carriedTracking       `json:"tracking,omitempty"`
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
	cl := clientOf(session)
	state := carried{
		Name: cl.name.get(), LibName: cl.libName.get(), LibVersion: cl.libVersion.get(),
		Monitor: cl.has(flagMonitor), NoTouch: cl.has(flagNoTouch), NoEvict: cl.has(flagNoEvict),
	}
	if user := UserOf(session); user != nil {
		state.User = []byte(user.Name)
	}
	for kind := range pubsub.Kind(pubsub.Kinds) {
		state.Subscriptions[kind] = asBytes(s.hub.Subscriptions(&cl.subscriber, kind))
	}
	if m := cl.tracking.Load(); m != nil {
		state.Tracking = &carriedTracking{m.redirect, asBytes(m.prefixes), m.optIn, m.optOut, m.noLoop, cl.has(flagCaching)}
	}
	notes[noteName], _ = json.Marshal(state) // these types always encode
}

func (s *Service) importClient(session *exec.Session, notes map[string]json.RawMessage) error {
	var state carried
	if err := json.Unmarshal(notes[noteName], &state); err != nil {
		return fmt.Errorf("the client's state: %w", err)
	}
	cl := clientOf(session)
	if len(state.User) > 0 {
		user := s.Users.Find(string(state.User))
		if user == nil {
			return fmt.Errorf("the client's user %q does not exist here", state.User)
		}
		cl.logIn(user, true)
	}
	cl.name.set(state.Name)
	cl.libName.set(state.LibName)
	cl.libVersion.set(state.LibVersion)
	cl.set(flagNoTouch, state.NoTouch)
	cl.set(flagNoEvict, state.NoEvict)
	return s.resumeListening(cl, &state)
}

func (s *Service) resumeListening(cl *client, state *carried) error {
	for kind, names := range state.Subscriptions {
		for _, name := range names {
			if !cl.user.Load().Rules().AllowsChannel(name, pubsub.Kind(kind) == pubsub.Pattern) {
				return fmt.Errorf("the client's user may not listen to %q here", name)
			}
			s.hub.Subscribe(&cl.subscriber, pubsub.Kind(kind), string(name))
		}
	}
	cl.noteSubscriptions()
	if state.Monitor {
		s.startMonitoring(cl)
	}
	if t := state.Tracking; t != nil {
		mode := &trackingMode{t.Redirect, texts(t.Prefixes), len(t.Prefixes) > 0, t.OptIn, t.OptOut, t.NoLoop}
		s.startTracking(cl, mode)
		cl.set(flagCaching, t.Caching)
		// This server does not know what the client has cached. One that
		// redirects is told through its listener, whenever that arrives.
		if mode.redirect == 0 || s.server.Session(mode.redirect) != nil {
			cl.invalidate(mode, nil)
		}
	}
	if slices.Contains(texts(state.Subscriptions[pubsub.Channel]), invalidationChannel) {
		cl.pushInvalidation(nil, true)
	}
	return nil
}

// TakePause ends a CLIENT PAUSE and returns what was left of it, for the next primary's Pause.
func (s *Service) TakePause() (left time.Duration, all bool) {
	p := &s.pause
	p.mu.Lock()
	defer p.mu.Unlock()
	left, all = max(time.Until(p.until), 0), p.all
	p.release()
	return left, all
}

// Pause acts as CLIENT PAUSE does.
func (s *Service) Pause(length time.Duration, all bool) { s.pause.extend(s.sequencer, all, length) }
