// Package access decides who a client is and what it may do: AUTH, ACL and protected
// mode. It reads the password and ACL files, and no key's value.
package access

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/reload"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// A Service holds one server's users.
type Service struct {
	// Users is nil until Load. After changing it, call DropForbiddenClients.
	Users    *acl.Users
	Refusals acl.Log

	server  *exec.Server
	clients *client.Registry
	hub     *pubsub.Hub
}

// New adds the commands to an engine that has not started.
func New(e *exec.Server, clients *client.Registry, hub *pubsub.Hub) *Service {
	s := &Service{server: e, clients: clients, hub: hub}
	e.Table.Add(s.authCommand(), s.aclCommand())
	return s
}

// Load builds the users from the settings, and returns watchers of the files that they came from.
// Call it once the command table is whole, before the engine starts.
func (s *Service) Load() ([]*reload.Watcher, error) {
	store, now := s.server.Config, s.server.Clock()
	settings := store.Current()
	switch {
	case settings.RequirePass != "" && settings.PasswordFile != "":
		return nil, errors.New("set requirepass or requirepass-file, not both")
	case settings.Users != "" && settings.ACLFile != "":
		return nil, errors.New("define users with user or in aclfile, not both")
	}
	s.Users = acl.NewUsers(catalogOf(&s.server.Table), func() bool { return store.Current().ACLPubSubDefault == "allchannels" })
	s.Users.SetDefaultPassword(settings.RequirePass, now, now)
	if settings.Managed.CacheUID != "" {
		s.Users.DefaultSetBy = "spec.auth"
	}
	var watchers []*reload.Watcher
	for _, file := range []struct {
		what, path string
		load       func() error
	}{
		{"password file", settings.PasswordFile, s.loadPasswordFile},
		{"ACL file", settings.ACLFile, s.followACLFile},
	} {
		if file.path == "" {
			continue
		}
		w, err := reload.New(file.what, []string{file.path}, file.load, s.server.Logger)
		if err != nil && settings.Managed.CacheUID != "" && file.path == settings.ACLFile {
			// The operator can report a server that runs, and the default user's clients are served.
			s.server.Logger.Error("the ACL file cannot be used; starting without its users", "error", err)
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", file.what, err)
		}
		watchers = append(watchers, w)
	}
	if settings.Users != "" {
		if err := s.Users.LoadDirectives(settings.Users); err != nil {
			return nil, err
		}
	}
	if s.Users.Open() && (settings.RequirePass != "" || settings.PasswordFile != "") {
		return nil, errors.New("a password is set, but the ACL rules give the default user nopass; write >PASSWORD in its place, or set no password")
	}
	store.Subscribe(s.settingsChanged)
	return watchers, nil
}

func (s *Service) settingsChanged(old, next *config.Settings) {
	if old.RequirePass != next.RequirePass {
		now := s.server.Clock()
		s.Users.SetDefaultPassword(next.RequirePass, now, now)
	}
}

func (s *Service) loadPasswordFile() error {
	settings := s.server.Config.Current()
	lines, err := config.ReadLines(settings.PasswordFile)
	if unread, ok := errors.AsType[*fs.PathError](err); ok {
		// A path that leads to no file may be the password itself, given to the wrong setting.
		return fmt.Errorf("the path in requirepass-file cannot be read: %w", unread.Err)
	} else if err != nil {
		return err
	}
	// An empty file is far more likely a mistake than a wish to open the server.
	lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
	if len(lines) != 1 {
		return fmt.Errorf("%s must have one line, with the password, and has %d", settings.PasswordFile, len(lines))
	}
	now := s.server.Clock()
	s.Users.SetDefaultPassword(lines[0], now, now.Add(settings.PasswordOverlap))
	return nil
}

func (s *Service) loadACLFile() error {
	err := s.Users.LoadFile(s.server.Config.Current().ACLFile)
	s.DropForbiddenClients(nil)
	return err
}

// followACLFile loads a changed file. Under an operator each pod sees the change at its own time, and
// the file owns only the users that it names.
func (s *Service) followACLFile() error {
	settings := s.server.Config.Current()
	if settings.Managed.CacheUID == "" {
		return s.loadACLFile()
	}
	err := s.Users.MergeFile(settings.ACLFile)
	s.DropForbiddenClients(nil)
	return err
}

// DropForbiddenClients closes the clients of deleted users, and those subscribed
// to channels that they may no longer use; it ends blocked commands that are no
// longer allowed. caller may be nil.
func (s *Service) DropForbiddenClients(caller *exec.Call) {
	for _, p := range s.clients.Peers() {
		if user := p.User.Load(); user.Deleted() || !s.maySubscribe(p.Client, user.Rules()) {
			p.Close(caller)
		} else if command, args := p.Session.Waiting(); command != nil {
			if verdict := check(s.server, user.Rules(), command, args, p.Session.DB()); verdict.Reason != acl.Allowed {
				p.Session.Unblock("NOPERM " + verdict.Message(user.Name, false))
			}
		}
	}
}

func (s *Service) maySubscribe(cl *client.Client, rules *acl.Rules) bool {
	for kind := range pubsub.Kind(pubsub.Kinds) {
		for _, name := range s.hub.Subscriptions(&cl.Subscriber, kind) {
			if !rules.AllowsChannel([]byte(name), kind == pubsub.Pattern) {
				return false
			}
		}
	}
	return true
}
