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

// ValuesOf returns the argument after each use of an option, from a position on.
func ValuesOf(args [][]byte, from int, word string) (values [][]byte) {
	for i := from; i+1 < len(args); i++ {
		if exec.Is(args[i], word) {
			values = append(values, args[i+1])
		}
	}
	return values
}
