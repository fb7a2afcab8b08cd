package servertest

import "strings"

// Play runs a transcript whose lines are "COMMAND arg ... => reply", with replies as Expect takes them.
func (c *Client) Play(transcript string) {
	c.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(transcript)) {
		command, want, _ := strings.Cut(line, "=>")
		var args []any
		for _, word := range strings.Fields(command) {
			args = append(args, word)
		}
		c.Expect(strings.TrimSpace(want), args...)
	}
}
