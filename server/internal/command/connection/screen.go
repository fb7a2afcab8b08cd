package connection

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/caching"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// admit is on the path of every command.
func (s *Service) admit(c *exec.Call) (refusal string) {
	if passes(c.Session) {
		return ""
	}
	cl := client.Of(c.Session)
	refusal = s.screen(c, cl)
	if refusal == "" {
		s.mark(c, cl)
	}
	return refusal
}

// passes is true for a client that may do anything, and that nothing observes.
func passes(session *exec.Session) bool {
	cl := client.Of(session)
	return cl == nil || cl.Plain()
}

func (s *Service) screen(c *exec.Call, cl *client.Client) (refusal string) {
	command := c.Command
	if refusal := s.Access.Screen(c, cl); refusal != "" {
		return refusal
	}
	switch {
	case c.Nested():
	case cl.Has(client.FlagSubscribed) && !c.Session.RESP3() && !allowedWhileSubscribed(command.Name):
		return "ERR Can't execute '" + command.Name +
			"': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context"
	case cl.Has(client.FlagMonitor) && command.Flags&(exec.Write|exec.MayWrite|exec.ReadOnly) != 0:
		return "ERR Replica can't interact with the keyspace"
	}
	return ""
}

func allowedWhileSubscribed(name string) bool {
	switch name {
	case "subscribe", "psubscribe", "ssubscribe", "unsubscribe", "punsubscribe", "sunsubscribe", "ping", "quit", "reset":
		return true
	}
	return false
}

func (s *Service) mark(c *exec.Call, cl *client.Client) {
	observed := s.Clients.Observed()
	if observed&client.MarkMonitor != 0 && c.Command.Flags&(exec.Admin|exec.Hidden) == 0 {
		if !c.Command.RunsScript() {
			c.Mark |= client.MarkMonitor
		} else if !c.InMulti() {
			s.Diagnostics.ShowMonitors(c, cl) // now, so that it comes before the commands that it runs
		}
	}
	if observed&client.MarkWhole != 0 && c.Command.Split != resp.NoSplit && c.Command.Flags&exec.Write != 0 && !s.Hub.Idle() {
		c.Mark |= client.MarkWhole
	}
	if c.Command.Flags&(exec.Write|exec.MayWrite) != 0 || c.Command.Name == "exec" {
		c.Mark |= observed & client.MarkBroadcast
	}
	if cl.Has(client.FlagTracking) && caching.TracksReads(c, cl) {
		c.Mark |= client.MarkTrack
	}
	if cl.Has(client.FlagNoTouch) && c.Command.Flags&exec.ReadOnly != 0 && c.Command.Name != "touch" {
		c.Mark |= exec.MarkNoTouch
	}
}

func (s *Service) executed(c *exec.Call, elapsed time.Duration) {
	cl := client.Of(c.Session)
	if cl == nil {
		return
	}
	if c.Mark&client.MarkTrack != 0 {
		s.Caching.RememberReads(c)
	}
	if c.Mark&client.MarkBroadcast != 0 && (!c.Nested() || c.OuterMark()&client.MarkBroadcast == 0) {
		s.Caching.Table.Broadcast()
	}
	if c.Mark&client.MarkMonitor != 0 {
		s.Diagnostics.ShowMonitors(c, cl)
	}
	s.Diagnostics.NoteIfSlow(c, cl, elapsed)
}

// served tracks a blocked read's keys anew, since the write that woke it has invalidated them.
func (s *Service) served(c *exec.Call, mark uint32) {
	if mark&client.MarkTrack != 0 {
		s.Caching.RememberReads(c)
	}
}
