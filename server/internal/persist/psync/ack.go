package psync

import (
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Ack is REPLCONF ACK offset [FACK synced] [COPY id]. Only our own primaries are told the copy.
type Ack struct {
	Offset int64
	Synced int64 // in the replica's log; 0 if it has none
	Copy   string
}

// Encode returns the command.
func (a Ack) Encode() []byte {
	args := []string{"REPLCONF", "ACK", strconv.FormatInt(a.Offset, 10)}
	if a.Synced > 0 {
		args = append(args, "FACK", strconv.FormatInt(a.Synced, 10))
	}
	if a.Copy != "" {
		args = append(args, "COPY", a.Copy)
	}
	return resp.AppendCommandStrings(nil, args...)
}

// ParseAck reports false for any other command.
func ParseAck(args []resp.Value) (a Ack, ok bool) {
	if len(args) < 3 || !strings.EqualFold(args[0].Str, "REPLCONF") || !strings.EqualFold(args[1].Str, "ACK") {
		return a, false
	}
	a.Offset, ok = resp.ParseInt([]byte(args[2].Str))
	for options := args[3:]; len(options) >= 2; options = options[2:] {
		switch strings.ToUpper(options[0].Str) {
		case "FACK":
			a.Synced, _ = resp.ParseInt([]byte(options[1].Str)) // one that cannot be read counts as none
		case "COPY":
			a.Copy = options[1].Str
		}
	}
	return a, ok
}
