package admin

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// The bits of Call.Mark that are ours.
const (
	markMonitor   uint32 = 1 << iota // show it to monitors
	markTrack                        // remember the keys that it, or what it runs, reads
	markWhole                        // do not split it, so that its events keep their order
	markBroadcast                    // send its changes to BCAST clients together, when it ends
)

// admit is on the path of every command.
func (s *Service) admit(c *exec.Call) (refusal string) {
	cl := clientOf(c.Session)
	if cl == nil || (cl.flags.Load()|s.observed.Load() == 0 && cl.user.Load().Rules().Unrestricted()) {
		return ""
	}
	refusal = s.screen(c, cl)
	if refusal == "" {
		s.mark(c, cl)
	}
	return refusal
}

func (s *Service) screen(c *exec.Call, cl *client) (refusal string) {
	command := c.Command
	if command.Flags&exec.NoAuth == 0 {
		if cl.has(flagUnauthenticated) {
			if !s.Users.Open() {
				return "NOAUTH Authentication required."
			}
			cl.logOut() // the password has since been removed
		}
		refusal = s.authorize(c, cl)
		if refusal != "" {
			return refusal
		}
	}
	switch {
	case c.Nested():
	case cl.has(flagSubscribed) && !c.Session.RESP3() && !allowedWhileSubscribed(command.Name):
		return "ERR Can't execute '" + command.Name +
			"': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context"
	case cl.has(flagMonitor) && command.Flags&(exec.Write|exec.MayWrite|exec.ReadOnly) != 0:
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

func (s *Service) mark(c *exec.Call, cl *client) {
	observed := s.observed.Load()
	if observed&markMonitor != 0 && c.Command.Flags&(exec.Admin|exec.Hidden) == 0 {
		if !runsScript(c.Command) {
			c.Mark |= markMonitor
		} else if !c.InMulti() {
			s.showMonitors(c, cl) // now, so that it comes before the commands that it runs
		}
	}
	if observed&markWhole != 0 && c.Command.Split != exec.NoSplit && c.Command.Flags&exec.Write != 0 && !s.hub.Idle() {
		c.Mark |= markWhole
	}
	if c.Command.Flags&(exec.Write|exec.MayWrite) != 0 || c.Command.Name == "exec" {
		c.Mark |= observed & markBroadcast
	}
	if cl.has(flagTracking) && cl.tracksReads(c) {
		c.Mark |= markTrack
	}
	if cl.has(flagNoTouch) && c.Command.Flags&exec.ReadOnly != 0 && c.Command.Name != "touch" {
		c.Mark |= exec.MarkNoTouch
	}
}

func runsScript(command *exec.Command) bool {
	return command.Group == "scripting" && command.FindKeys != nil
}

func (s *Service) executed(c *exec.Call, elapsed time.Duration) {
	cl := clientOf(c.Session)
	if cl == nil {
		return
	}
	if c.Mark&markTrack != 0 {
		s.rememberReads(c)
	}
	if c.Mark&markBroadcast != 0 && (!c.Nested() || c.OuterMark()&markBroadcast == 0) {
		s.tracking.Broadcast()
	}
	if c.Mark&markMonitor != 0 {
		s.showMonitors(c, cl)
	}
	s.noteIfSlow(c, cl, elapsed)
}
