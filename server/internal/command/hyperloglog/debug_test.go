package hyperloglog_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestDebuggingShowsAndChangesTheEncoding(t *testing.T) {
	primary := servertest.Start(t).Addr()
	c, replica := servertest.Dial(t, primary), servertest.Dialer(t, "replicaof", strings.Replace(primary, ":", " ", 1))()
	replica.AwaitInfo("master_link_status", "up")
	c.Run("PFADD h a b c", "COPY h other", "COPY h broken", "APPEND broken x")
	c.Play(`PFDEBUG DECODE h => "Z:8436 v:1,1 Z:4274 v:2,1 Z:3068 v:1,1 Z:603"
		PFDEBUG ENCODING h => sparse
		PFDEBUG TODENSE h => 1
		PFDEBUG TODENSE h => 0
		PFDEBUG ENCODING h => dense
		PFDEBUG SIMD ON => disabled
		PFCOUNT h => 3
		PFSELFTEST => OK`)
	if all := c.Do("PFDEBUG", "GETREG", "other").String(); strings.Count(all, " ") != 16383 || strings.Count(all, "1") != 2 {
		t.Errorf("got %.100s", all)
	}
	c.Refuses("INVALIDOBJ", "PFDEBUG GETREG broken")
	c.Refuses("ERR HLL encoding is not sparse", "PFDEBUG DECODE other")
	c.Expect("1", "WAIT", 1, 0)
	replica.Play("STRLEN h => 12304\nSTRLEN other => 12304")
}
