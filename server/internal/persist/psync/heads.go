package psync

import (
	"bufio"
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// CommandHeads is the first bytes of the first arguments of a command, which may be too large to hold.
type CommandHeads struct {
	Args [][]byte
	room [10][32]byte
}

// Read takes the next command of our own stream, and reports whether there was one.
func (h *CommandHeads) Read(in *bufio.Reader) bool {
	number := func() int {
		line, _ := in.ReadSlice('\n') // the end of the chunk gives no number
		n, _ := resp.ParseInt(bytes.Trim(line, "*$\r\n"))
		return int(n)
	}
	h.Args = h.Args[:0]
	for i := range number() {
		size := number()
		if i < len(h.room) {
			head, _ := in.Peek(min(size, len(h.room[i])))
			h.Args = append(h.Args, append(h.room[i][:0], head...))
		}
		if _, err := in.Discard(size + len("\r\n")); err != nil {
			return false
		}
	}
	_, err := in.Peek(1)
	return len(h.Args) > 0 || err == nil
}
