package portable

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func stream(commands string) (chunk []byte) {
	for command := range strings.SplitSeq(commands, ";") {
		chunk = resp.AppendCommandStrings(chunk, strings.Fields(command)...)
	}
	return chunk
}

var cases = map[string]Refusals{
	"SET IFNE IFNE;PING;xadd acked MAXLEN = 5 1-1 ACKED v;ZUNIONSTORE count 1 count;RENAME a b": {},
	"HSETEX fields FIELDS 1 FIELDS 2;MSETEX 1 EX EX PXAT 5;BITOP not a b":                       {},

	"MULTI;set k " + strings.Repeat("v", 9000) + " get ifne x;XDELEX k IDS 1 1;EXEC": {Valkey: "SET IFNE"},

	"XADD k NOMKSTREAM MAXLEN = 5 acked 1-1 f v":          {Valkey: "the stream option ACKED"},
	"HPEXPIREAT k 5 FIELDS 1 f NX":                        {Valkey: "an option after a hash's FIELDS"},
	"GEOSEARCHSTORE a b BYPOLYGON 3;xackdel k g IDS 1 1":  {"GEOSEARCHSTORE BYPOLYGON", "XACKDEL"},
	"RESTORE k 0 value\x0e\x0012345678 REPLACE":           {Valkey: "a RESTORE in Redis's format"},
	"FUNCTION RESTORE libraries\x50\x0012345678":          {Redis: "a RESTORE in Valkey's format"},
	"RESTORE k 0 value\x08\x0012345678;RESTORE k 0 short": {},
}

func TestOnlyAPeersOwnFormsAreFound(t *testing.T) {
	var s Scanner
	for commands, want := range cases {
		if got := s.Scan(stream(commands), nil, false); got != want {
			t.Errorf("%.100q: got %q, want %q", commands, got, want)
		}
	}
	for _, command := range []string{"RENAME a b", "VREM k a", "json.set k . 1"} {
		if got := s.Scan(stream(command), nil, true); got[Redis] == "" || got[Valkey] == "" {
			t.Errorf("%s may need a key that was skipped, and gives %q", command, got)
		}
	}
}

func FuzzScanLeavesNothingForTheNextChunk(f *testing.F) {
	for commands := range cases {
		f.Add(stream(commands))
	}
	f.Fuzz(func(t *testing.T, chunk []byte) {
		var s Scanner
		s.Scan(chunk, nil, true)
		if got := s.Scan(stream("DELEX k"), nil, false); got != (Refusals{Valkey: "DELEX"}) {
			t.Errorf("got %q", got)
		}
	})
}
