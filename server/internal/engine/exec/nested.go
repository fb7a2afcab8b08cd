package exec

import (
	"bytes"
	"fmt"
)

const markErrorCounted uint32 = 1 << 30

// Refuse is Invoke for a command, nil if unknown, that the caller will not run: it appends the error and counts it.
func (c *Call) Refuse(command *Command, refusal string) {
	c.refuse(command, refusal)
	if c.FromPrimary() { // the script may catch the error
		c.failLink(c.Command.Name, []byte(refusal))
	}
}

// InvokeUnjournaled is Invoke that keeps the command's effects from replicas.
func (c *Call) InvokeUnjournaled(command *Command, args [][]byte) {
	journaling := c.journaling
	c.journaling = false
	c.Invoke(command, args)
	c.journaling = journaling
}

// ErrorIsCounted says that this command's error reply passes on that of a nested command, so is not a second error.
func (c *Call) ErrorIsCounted() { c.Mark |= markErrorCounted }

func (c *Call) countFailure(command *Command, errorText []byte) {
	c.thread.Stats.Failed(command.id)
	if c.Mark&markErrorCounted == 0 {
		c.Server.counters.CountError(errorText)
	}
	if c.FromPrimary() {
		c.failLink(command.Name, errorText)
	}
}

// failLink ends the link over a command that worked on the primary, since from here on the data would differ.
func (c *Call) failLink(name string, errorText []byte) {
	text, _, _ := bytes.Cut(errorText, []byte("\r"))
	var err error = CommandError(fmt.Sprintf("ERR %s failed with: %s", name, text))
	if s := c.Session; s.state.Failure.CompareAndSwap(nil, &err) {
		s.state.Closing.Store(true)
		s.kill(err)
	}
}

// Yield lets the loops serve sockets and other keys for a turn, while this command keeps
// its intents. Only a command with the Yields flag may call it, and not while it holds a value.
func (c *Call) Yield() { c.yield() }

// Park is Yield for a command that has nothing to do until a goroutine wakes it, by having the shards tidied. It may return sooner.
func (c *Call) Park() {
	c.parked = true
	c.Yield()
	c.parked = false
}

// CommandError is why a replica's link ended: a command from the primary was refused here, or failed.
type CommandError string

func (e CommandError) Error() string { return string(e) }
