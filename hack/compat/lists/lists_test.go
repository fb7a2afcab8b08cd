//go:build compat

package lists

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func writes(t *testing.T) (commands [][]string) {
	text, err := os.ReadFile("testdata/writes.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		commands = append(commands, strings.Fields(line))
	}
	return commands
}

// listen returns a function that runs a command and lists the events that it raised.
func listen(t *testing.T, server *servers.Server) func(command []string) []string {
	writer, events := server.Connect(t), server.Listen(t)
	writer.Must("CONFIG", "SET", "notify-keyspace-events", "KAnm")
	return func(command []string) []string {
		writer.Must(command...)
		return events()
	}
}

func TestKeyspaceEventsMatch(t *testing.T) {
	oracle := listen(t, servers.Run(t, servers.Valkey))
	subject := listen(t, servers.Run(t, servers.Dfcache, "--proactor_threads", "4"))
	for _, command := range writes(t) {
		if want, got := oracle(command), subject(command); !slices.Equal(got, want) {
			t.Errorf("%v raised %q, want %q", command, got, want)
		}
	}
}

func TestValkeyFollowsOurEffects(t *testing.T) {
	server := servers.Run(t, servers.Dfcache, "--proactor_threads", "4")
	primary, replica := server.Connect(t), servers.Run(t, servers.Valkey).Connect(t)
	if err := servers.Follow(replica.Conn, server.Port); err != nil {
		t.Fatal(err)
	}
	for _, command := range writes(t) {
		primary.Must(command...)
	}
	primary.Must("XADD", "clock", "*", "f", "v")
	servers.Eventually(t, "the replica catches up", func() bool { return replica.Must("EXISTS", "clock").Int() == 1 })
	want, err := primary.Contents()
	if err != nil {
		t.Fatal(err)
	}
	if got, err := replica.Contents(); err != nil || client.Differences(want, got) != "" {
		t.Fatalf("error %v, differences:\n%s", err, client.Differences(want, got))
	}
}

func TestHyperLogLogsHaveTheSameBytes(t *testing.T) {
	oracle, subject := servers.Run(t, servers.Valkey).Connect(t), servers.Run(t, servers.Dfcache).Connect(t)
	both := func(command ...string) {
		t.Helper()
		if want, got := oracle.Must(command...), subject.Must(command...); got.String() != want.String() {
			t.Fatalf("%.60s gave %.200s, want %.200s", strings.Join(command, " "), got, want)
		}
	}
	for round := range 120 { // sparse at first, then dense
		for _, key := range []string{"a", "b"} {
			add := []string{"PFADD", key}
			for i := range round * round / 20 {
				add = append(add, fmt.Sprint(key, round, strings.Repeat("-", i%20), i))
			}
			both(add...)
			both("GET", key)
			both("PFCOUNT", key)
			both("GET", key)
		}
		both("PFMERGE", "union", "a", "b")
		both("GET", "union")
		both("PFCOUNT", "union")
		both("PFCOUNT", "a", "b")
	}
	both("PFDEBUG", "GETREG", "union")
	both("PFSELFTEST")
}
