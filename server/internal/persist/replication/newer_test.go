package replication

import (
	"bufio"
	"bytes"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func TestWhichCommandsNeedExtendedStreams(t *testing.T) {
	for command, want := range map[string]bool{
		"xnack s g FAIL IDS 1 1-1":    true,
		"XADD s IDMPAUTO p 1-1 f v":   true,
		"XADD maxlen 1-1 IDMP v":      false,
		"XADD s MAXLEN 5 1-1 IDMP v":  false,
		"XADD s MINID = 1-1 2-1 f v":  false,
		"RESTORE s 0 \x1bnew REPLACE": true,
		"RESTORE s 0 \x13old REPLACE": false,

		"XADD s NOMKSTREAM ACKED MAXLEN = 5 LIMIT 0 IDMP p i * f v": true,
	} {
		var w resp.Writer
		words := strings.Fields(command)
		w.Array(len(words))
		for _, word := range words {
			w.BulkString(word)
		}
		var heads psync.CommandHeads
		if !heads.Read(bufio.NewReader(bytes.NewReader(w.Buf))) || needsExtendedStreams(heads.Args) != want {
			t.Errorf("%q: want %v", command, want)
		}
	}
}
