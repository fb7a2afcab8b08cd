package argument

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Optional returns an argument, or a default if there are too few.
func Optional(args [][]byte, i int, otherwise string) string {
	if i < len(args) {
		return string(args[i])
	}
	return otherwise
}

// Texts copies arguments into strings.
func Texts(args [][]byte) []string {
	all := make([]string, len(args))
	for i, arg := range args {
		all[i] = string(arg)
	}
	return all
}

// OnOff parses ON or OFF, or replies with a syntax error.
func OnOff(c *exec.Call, arg []byte) (on, ok bool) {
	on = exec.Is(arg, "on")
	return on, on || exec.Is(arg, "off") || Refuse(&c.Reply, exec.ErrSyntax)
}

// HasOption reports whether a word is among the arguments from an index on.
func HasOption(args [][]byte, from int, word string) bool {
	return slices.ContainsFunc(args[min(from, len(args)):], func(arg []byte) bool { return exec.Is(arg, word) })
}
