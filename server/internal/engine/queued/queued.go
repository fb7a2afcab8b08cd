// Package queued keeps copies of the commands that a client has sent inside MULTI. It touches nothing else.
package queued

import "github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"

// List is some commands of type C, with their arguments. The zero value is empty.
type List[C any] struct {
	commands []entry[C]
	data     buffers.Copies
	args     [][]byte
}

type entry[C any] struct {
	command    *C
	first, end int // in args
}

// Add copies a command, and returns about the bytes that it takes.
func (l *List[C]) Add(command *C, args [][]byte) (bytes int64) {
	first := len(l.args)
	for _, arg := range args {
		l.args = append(l.args, l.data.Keep(arg))
		bytes += int64(len(arg)) + 32
	}
	l.commands = append(l.commands, entry[C]{command, first, len(l.args)})
	return bytes
}

// Len is the number of commands.
func (l *List[C]) Len() int { return len(l.commands) }

// At returns a command.
func (l *List[C]) At(i int) (*C, [][]byte) {
	e := l.commands[i]
	return e.command, l.args[e.first:e.end]
}

// Arguments counts those of all the commands.
func (l *List[C]) Arguments() int { return len(l.args) }

// Small reports whether its buffers are worth keeping for another transaction.
func (l *List[C]) Small() bool { return cap(l.data) <= 4<<10 && cap(l.args) <= 256 }

// Emptied returns an empty list with the same buffers.
func (l *List[C]) Emptied() List[C] {
	clear(l.args)
	return List[C]{commands: l.commands[:0], data: l.data[:0], args: l.args[:0]}
}
