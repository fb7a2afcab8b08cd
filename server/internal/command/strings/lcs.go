package strings

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

type lcsOptions struct {
	length, indexes, matchLengths bool
	minMatch                      int64
}

func (o *lcsOptions) parse(c *exec.Call) (ok bool) {
	for args := c.Args[3:]; len(args) > 0; args = args[1:] {
		switch {
		case exec.Is(args[0], "len"):
			o.length = true
		case exec.Is(args[0], "idx"):
			o.indexes = true
		case exec.Is(args[0], "withmatchlen"):
			o.matchLengths = true
		case exec.Is(args[0], "minmatchlen") && len(args) > 1:
			args = args[1:]
			o.minMatch, ok = c.Int(args[0])
			if !ok {
				return false
			}
		default:
			return argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
	}
	return !o.length || !o.indexes || argument.Refuse(&c.Reply, "ERR If you want both the length and indexes, please just use IDX.")
}

func lcs(c *exec.Call) {
	first, second := c.Lookup(c.Args[1]), c.Lookup(c.Args[2])
	if first != nil && first.Type() != object.String || second != nil && second.Type() != object.String {
		c.Reply.Error("ERR The specified keys must contain string values")
		return
	}
	var o lcsOptions
	if !o.parse(c) {
		return
	}
	a, b := Bytes(first), Bytes(second)
	if int64(len(a)+1) > c.Settings.MaxBulkLen/4/int64(len(b)+1) { // Redis's limit, which also bounds the time
		c.Reply.Error("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
		return
	}
	var wayBack int64
	if !o.length {
		wayBack = int64(len(a))*int64(len(b))/8 + 1
	}
	room, ok := c.Need(ledger.Scratch, wayBack)
	if !ok {
		return
	}
	defer room.Release()
	a, b = Bytes(first), Bytes(second)
	switch matches, length := commonRuns(a, b, make([]byte, wayBack)); {
	case o.indexes:
		o.writeMatches(&c.Reply, matches, length)
	case o.length:
		c.Reply.Int(int64(length))
	default:
		text := make([]byte, 0, length)
		for _, m := range slices.Backward(matches) {
			text = append(text, a[m.a:m.a+m.length]...)
		}
		c.Reply.Bulk(text)
	}
}

func (o *lcsOptions) writeMatches(w *resp.Writer, matches []match, length int) {
	matches = slices.DeleteFunc(matches, func(m match) bool { return int64(m.length) < o.minMatch })
	w.Map(2)
	w.BulkString("matches")
	w.Array(len(matches))
	for _, m := range matches {
		if o.matchLengths {
			w.Array(3)
		} else {
			w.Array(2)
		}
		for _, start := range [...]int{m.a, m.b} {
			w.Array(2)
			w.Int(int64(start))
			w.Int(int64(start + m.length - 1))
		}
		if o.matchLengths {
			w.Int(int64(m.length))
		}
	}
	w.BulkString("len")
	w.Int(int64(length))
}

// match is a run of the subsequence that is unbroken in both strings.
type match struct{ a, b, length int }

// commonRuns returns a longest common subsequence, last run first. It finds the way back in skips, which has a bit for
// each pair of positions. If skips is empty, it returns only the length.
func commonRuns(a, b, skips []byte) (matches []match, length int) {
	switch {
	case len(a) == 0 || len(b) == 0:
		return nil, 0
	case len(a) >= len(b):
		length = fillTable(a, b, skips, 0)
		return findRuns(a, b, skips), length
	}
	length = fillTable(b, a, skips, 1)
	matches = findRuns(b, a, skips)
	for i, m := range matches {
		matches[i].a, matches[i].b = m.b, m.a
	}
	return matches, length
}

// fillTable keeps one row of lengths, along b, which is the shorter. It sets a pair's bit if the way back skips a byte
// of a. tie is 1 to do that also when skipping one of b is as good.
func fillTable(a, b, skips []byte, tie uint32) (length int) {
	row := make([]uint32, len(b))
	for i := range a {
		var left, diagonal uint32
		for j, above := range row {
			if a[i] == b[j] {
				left = diagonal + 1
			} else if cell := uint(i*len(b) + j); above+tie > left {
				left = above
				if cell/8 < uint(len(skips)) {
					skips[cell/8] |= 1 << (cell % 8)
				}
			}
			row[j], diagonal = left, above
		}
	}
	return int(row[len(b)-1])
}

func findRuns(a, b, skips []byte) (matches []match) {
	if len(skips) == 0 {
		return nil
	}
	for i, j := len(a)-1, len(b)-1; i >= 0 && j >= 0; {
		run := 0
		for ; i >= 0 && j >= 0 && a[i] == b[j]; i, j = i-1, j-1 {
			run++
		}
		if cell := i*len(b) + j; run > 0 {
			matches = append(matches, match{i + 1, j + 1, run})
		} else if skips[cell/8]>>(cell%8)&1 == 1 {
			i--
		} else {
			j--
		}
	}
	return matches
}
