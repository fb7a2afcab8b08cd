package engine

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
