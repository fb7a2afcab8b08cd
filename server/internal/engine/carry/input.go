package carry

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// mostInline is the most input, or queued commands, that a session's JSON holds.
const mostInline = 16 << 10

// Write adds to the input. It never fails.
func (carried *Session) Write(data []byte) (int, error) {
	if carried.Rest.Len() > 0 || len(carried.Unread)+len(data) > mostInline {
		return carried.Rest.Write(data)
	}
	carried.Unread = append(carried.Unread, data...)
	return len(data), nil
}

// replay makes a queued command input again, so that the next server reserves memory for it as for any request.
func (carried *Session) replay(w *bufio.Writer, args [][]byte) {
	_, _ = fmt.Fprintf(w, "*%d\r\n", len(args))
	for _, arg := range args {
		_, _ = fmt.Fprintf(w, "$%d\r\n", len(arg))
		_, _ = w.Write(arg)
		_, _ = w.WriteString("\r\n")
	}
	carried.Replayed++
}

// Inline does without Rest and Replayed, for a server of the first release.
func (carried *Session) Inline() error {
	rest, err := io.ReadAll(&carried.Rest)
	carried.Unread = append(carried.Unread, rest...)
	for framer := (resp.Framer{MaxBulk: math.MaxInt64}); carried.Replayed > 0 && err == nil; carried.Replayed-- {
		args, size, malformed := framer.Next(carried.Unread, nil)
		if size == 0 {
			return errors.Join(errors.New("a queued command was cut short"), malformed)
		}
		carried.Queued, carried.Unread = append(carried.Queued, args), carried.Unread[size:]
	}
	return err
}
