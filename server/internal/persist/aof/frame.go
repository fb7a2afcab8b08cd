package aof

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// An increment starts with a SELECT, which Redis needs, and a state. Frames and further states follow:
//
//	#dfc-state VERSION HISTORY OFFSET EPOCH CLAIM SYNCED SUM
//	#dfc OFFSET LENGTH CHECKSUM SYNCED SUM
//	LENGTH bytes of the stream from OFFSET on, which are whole commands
//
// CLAIM is replication.Mark's, or "-". SYNCED is how much of the file was on the disk when the line was written, which
// tells a torn tail from damage. CHECKSUM is the CRC-32C of the frame's bytes, and SUM that of the line before it.
const (
	ourPrefix   = "#dfc"
	frameWord   = "#dfc"
	stateWord   = "#dfc-state"
	logVersion  = 1
	noClaim     = "-"
	longestLine = 256
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// annotation is one of those lines.
type annotation struct {
	replication.Position // a frame has only the offset
	isState              bool
	length               int64
	checksum             uint32
	synced               int64
}

func (a *annotation) appendTo(dst []byte) []byte {
	start := len(dst)
	if a.isState {
		dst = fmt.Appendf(dst, "%s %d %s %d %d %s", stateWord, logVersion, a.History, a.Offset, a.Epoch, cmp.Or(a.Copy, noClaim))
	} else {
		dst = appendNumbers(append(dst, frameWord...), a.Offset, a.length, int64(a.checksum))
	}
	dst = appendNumbers(dst, a.synced)
	return append(appendNumbers(dst, int64(crc32.Checksum(dst[start:], castagnoli))), "\r\n"...)
}

func appendNumbers(dst []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		dst = strconv.AppendInt(append(dst, ' '), n, 10)
	}
	return dst
}

// parseAnnotation reads a line with its end.
func parseAnnotation(line []byte) (a annotation, err error) {
	line, _ = bytes.CutSuffix(line, []byte("\r\n"))
	last := max(bytes.LastIndexByte(line, ' '), 0)
	if sum, _ := resp.ParseInt(bytes.TrimPrefix(line[last:], []byte(" "))); sum != int64(crc32.Checksum(line[:last], castagnoli)) || last == 0 {
		return a, errors.New("an annotation does not match its checksum")
	}
	words := fields{rest: line[:last]}
	switch string(words.next()) {
	case frameWord:
		a.Offset, a.length, a.checksum = words.number(), words.number(), uint32(words.number())
	case stateWord:
		words.bad = words.number() != logVersion
		a.isState, a.History, a.Offset, a.Epoch = true, string(words.next()), words.number(), words.number()
		a.Copy = strings.TrimPrefix(string(words.next()), noClaim)
	default:
		words.bad = true
	}
	a.synced = words.number()
	if words.bad || len(words.rest) > 0 {
		return a, errors.New("an annotation is of a newer version of the server")
	}
	return a, nil
}

type fields struct {
	rest []byte
	bad  bool
}

func (f *fields) next() (word []byte) {
	word, f.rest, _ = bytes.Cut(f.rest, []byte(" "))
	return word
}

func (f *fields) number() int64 {
	n, ok := resp.ParseInt(f.next())
	f.bad = f.bad || !ok || n < 0
	return n
}
