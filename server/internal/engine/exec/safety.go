package exec

import "github.com/dragonflycache/dragonflycache/server/internal/engine/safety"

// access is the keys of the command, for the guard. Those that a script has not declared count as it uses them.
func (c *Call) access() safety.Access {
	keys := c.KeyPositions(c.Command, c.Args)
	return safety.Access{Hasher: &c.Server.Hasher, Args: c.Args, Keys: keys, All: !c.Command.RunsScript() && c.Command.Whole(c.Args)}
}

// guardInner follows a command that has run as part of another, whose keys say nothing of its own.
func (c *Call) guardInner(wrote bool) {
	if wrote && c.Command.Flags&Write != 0 {
		c.Server.guard.WroteIn(c.access(), c.order>>PositionBits)
	}
	c.Session.state.Need.Raise(c.Server.guard.LastWriteIn(c.access()))
}

// refusalOfUnsafe is for a mode in which a reply that had to wait would wait for long.
func (c *Call) refusalOfUnsafe() string {
	if g := c.Server.guard; g.Lacks(g.LastWriteIn(c.access())) {
		return c.Server.state.Refusal()
	}
	return ""
}

// RefusalOfUnsafe is the error, if any, of the prepared command in the mode Refusing.
func (r *Runner) RefusalOfUnsafe() string { return r.call.refusalOfUnsafe() }
