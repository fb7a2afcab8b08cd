// Package connection has the commands about a client's connection, such as HELLO and CLIENT, and follows
// each connection through the engine's hooks: it screens and marks its commands, and carries
// its state to another server. It touches no key.
package connection

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/caching"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/diagnostics"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Parts are the services that have a say in a connection.
type Parts struct {
	Clients     *client.Registry
	Access      *access.Service
	Hub         *pubsub.Hub
	Caching     *caching.Service
	Diagnostics *diagnostics.Service
}

// A Service is the state behind these commands, for one server.
type Service struct {
	Parts
	sequencer exec.Sequencer
	pause     clientPause
}

// New adds the commands and their hooks to an engine that has not started.
func New(e *exec.Server, sequencer exec.Sequencer, parts Parts) *Service {
	s := &Service{Parts: parts, sequencer: sequencer}
	e.Table.Add(s.connectionCommands()...)
	e.Table.Add(s.clientCommand())
	e.Hooks.Connect = append(e.Hooks.Connect, s.connected)
	e.Hooks.Disconnect = append(e.Hooks.Disconnect, s.disconnected)
	// First, so that a client that has not logged in learns nothing from another hook's refusal.
	e.Hooks.Admit = slices.Insert(e.Hooks.Admit, 0, exec.Screen{Admit: s.admit, Passes: passes})
	e.Hooks.Executed = append(e.Hooks.Executed, s.executed)
	e.Hooks.Served = s.served
	e.Hooks.Export = append(e.Hooks.Export, s.exportClient)
	e.Hooks.Import = append(e.Hooks.Import, s.importClient)
	return s
}

// Close ends any pause. Call it before closing the engine.
func (s *Service) Close() { s.pause.end() }

func (s *Service) connected(session *exec.Session) (refusal string) {
	s.Access.LogOut(s.Clients.Add(session))
	if s.Access.Protects(session.RemoteAddr) {
		return access.ErrProtectedMode
	}
	return ""
}

func (s *Service) disconnected(session *exec.Session) { s.leaveModes(client.Of(session)) }

// leaveModes ends everything that makes the server send a client more than replies.
func (s *Service) leaveModes(cl *client.Client) {
	s.Hub.UnsubscribeAll(&cl.Subscriber)
	s.Diagnostics.StopMonitoring(cl)
	s.Caching.Stop(cl)
	cl.NoteSubscriptions()
}
