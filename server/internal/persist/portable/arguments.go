package portable

import (
	"bufio"
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// arguments reads commands an argument at a time, since one may be too large to hold. What it returns is valid until
// the next call, and is empty past the command's end.
type arguments struct {
	in   *bufio.Reader
	left int // of the present command
	room [24]byte
}

func (a *arguments) nextCommand() bool {
	a.skip(a.left)
	if _, err := a.in.Peek(1); err != nil {
		return false
	}
	a.left = a.length()
	return true
}

func (a *arguments) length() int {
	line, err := a.in.ReadSlice('\n')
	if err != nil {
		a.left = 0
	}
	n, _ := resp.ParseInt(bytes.Trim(line, "*$\r\n"))
	return int(max(n, 0))
}

// take passes over an argument, and keeps at most n bytes of its start or its end.
func (a *arguments) take(n int, fromEnd bool) []byte {
	if a.left == 0 {
		return nil
	}
	a.left--
	size := a.length()
	n = min(n, size)
	if fromEnd {
		_, _ = a.in.Discard(size - n) // a short chunk ends the next read
		size = n
	}
	kept, _ := a.in.Peek(n)
	kept = append(a.room[:0], kept...)
	_, _ = a.in.Discard(size)
	_, _ = a.in.Discard(len("\r\n"))
	return kept
}

func (a *arguments) skip(n int) {
	for ; n > 0 && a.left > 0; n-- {
		a.take(0, false)
	}
}

func (a *arguments) end(n int) []byte { return a.take(n, true) }

// word is the start of an argument, in capitals.
func (a *arguments) word() []byte {
	word := a.take(len(a.room), false)
	for i, c := range word {
		if 'a' <= c && c <= 'z' {
			word[i] -= 'a' - 'A'
		}
	}
	return word
}

func (a *arguments) number() int {
	n, _ := resp.ParseInt(a.word())
	return int(n)
}
