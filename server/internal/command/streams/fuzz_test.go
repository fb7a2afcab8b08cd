package streams_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func FuzzStreamOptions(f *testing.F) {
	commands := []string{"XADD s", "XTRIM s", "XDELEX s", "XACKDEL s g", "XNACK s g", "XCFGSET s", "XIDMPRECORD s", "XREADGROUP"}
	for i, line := range []string{
		"NOMKSTREAM ACKED MAXLEN ~ 1 LIMIT 9 IDMP p i * f v", "MINID = 3 DELREF", "ACKED IDS 2 1 3", "DELREF IDS 9223372036854775807 1",
		"SILENT FORCE IDS 2 1 3 RETRYCOUNT 4", "IDMP-DURATION 5 IDMP-MAXSIZE", "p i 1", "GROUP g c COUNT 2 NOACK CLAIM 0 BLOCK 0 STREAMS s s > 0",
		"IDMPAUTO p * f",
	} {
		f.Add(uint8(i), line)
	}
	client := servertest.Dial(f, servertest.Start(f).Addr())
	f.Fuzz(func(t *testing.T, command uint8, line string) {
		c := client.For(t)
		var args []any
		for word := range strings.FieldsSeq(commands[int(command)%len(commands)] + " " + line) {
			args = append(args, word)
		}
		c.Run("FLUSHALL", "XADD s 1 a 1", "XADD s 2 a 2", "XADD s 3 a 3", "XGROUP CREATE s g 0", "XREADGROUP GROUP g c COUNT 2 STREAMS s >",
			"XNACK s g FAIL IDS 1 2", "XADD s 9000000000000 a 4", "XADD s IDMP p i * a 5")
		before := c.Do("DUMP", "s").Str
		c.Run("MULTI") // where nothing blocks
		c.Do(args...)
		reply, after := c.Do("EXEC"), c.Do("DUMP", "s").Str
		if (reply.Err() != nil || reply.Elems[0].Err() != nil) && after != before {
			t.Errorf("%v changed the stream, and replied %s", args, reply)
		}
		c.Expect("OK", "RESTORE", "copy", 0, after)
	})
}
