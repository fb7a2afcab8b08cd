package connection_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestIdleSelectsOnlyQuietClients(t *testing.T) {
	dial := servertest.Dialer(t)
	quiet, c := dial(), dial()
	quiet.Run("PING")
	c.Expect("0", "CLIENT", "KILL", "IDLE", 3600)
	servertest.Eventually(t, "the quiet client is closed", func() bool { return c.Do("CLIENT", "KILL", "IDLE", 1, "SKIPME", "no").Int == 1 })
	quiet.AwaitClose()
	c.Run("PING")
}

func TestClientInfoShowsOnlyDeclaredCapabilities(t *testing.T) {
	c := servertest.Dialer(t)()
	c.Run("WATCH a b", "CLIENT CAPA unknown")
	if info := c.Do("CLIENT", "INFO").Str; !strings.Contains(info, " flags=N db=0 ") || strings.Contains(info, "watch=") {
		t.Error(info)
	}
	c.Run("CLIENT CAPA unknown redirect")
	if info := c.Do("CLIENT", "INFO").Str; !strings.Contains(info, " flags=N capa=r db=0 ") {
		t.Error(info)
	}
}

// A filter and its opposite select no client together, so nothing that follows them may.
func FuzzClientFilters(f *testing.F) {
	for _, line := range []string{"ID 1 2 NOT-ID 3", "FLAGS Nx CAPA r", "NOT-DB 16", "IDLE 9223372036854775807", "NOT-NOT-IP x", "TYPE", "SKIPME no USER default"} {
		f.Add(line)
	}
	client := servertest.Dialer(f)()
	f.Fuzz(func(t *testing.T, line string) {
		args := []any{"CLIENT", "KILL"}
		for word := range strings.FieldsSeq(line + " DB 0 NOT-DB 0") {
			args = append(args, word)
		}
		if reply := client.For(t).Do(args...); reply.Int != 0 {
			t.Errorf("%v killed %v", args, reply)
		}
	})
}
