//go:build compat

package admin

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// repliesTo sends commands that are separated by semicolons, and returns all that comes back.
func repliesTo(t *testing.T, s *servers.Server, script string) string {
	c := s.Connect(t)
	defer c.Close()
	var commands [][]string
	for command := range strings.SplitSeq(script+"; ECHO end", ";") {
		commands = append(commands, strings.Fields(command))
	}
	if err := c.Send(commands...); err != nil {
		t.Fatal(err)
	}
	var replies []string
	for {
		reply, err := c.Receive()
		if err != nil {
			t.Fatalf("%s on %s: after %v: %v", script, s.Kind, replies, err)
		}
		if reply.Text == "end" {
			return strings.Join(replies, " ")
		}
		replies = append(replies, reply.String())
	}
}

func TestClientReplySilencesWhatItDoesInThePeers(t *testing.T) {
	ours := servers.Run(t, servers.Dfcache)
	for _, peer := range []*servers.Server{servers.Run(t, servers.Redis), servers.Run(t, servers.Valkey)} {
		for _, command := range []string{
			"WAIT 0 0", "WAIT 1 1", "SAVE", "REPLICAOF NO ONE", "CLIENT PAUSE 1", "CONFIG REWRITE", "BLPOP none 0.01", "XREAD BLOCK 1 STREAMS none $",
			"MGET a b c d", "EVAL return(1) 0", "NOVEL", "GET", "KEYS *", "SELECT 1", "", "MULTI; ECHO a; EXEC", "MULTI; DISCARD", "RESET",
			"CLIENT REPLY SKIP", "CLIENT REPLY ON", "HELLO 2", "WATCH a b", "SUBSCRIBE c; UNSUBSCRIBE c", "PUBLISH c m",
		} {
			for _, script := range []string{"CLIENT REPLY SKIP; " + command + "; PING", "CLIENT REPLY OFF; " + command + "; PING; CLIENT REPLY ON"} {
				if got, want := repliesTo(t, ours, script), repliesTo(t, peer, script); got != want {
					t.Errorf("%s: got %s, and from %s %s", script, got, peer.Kind, want)
				}
			}
		}
	}
}
