//go:build compat

package collections

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// observed is a connection, and another that hears the keyspace events.
type observed struct{ commands, events servers.Client }

func observe(t *testing.T, kind servers.Kind, protocol string) observed {
	server := servers.Run(t, kind)
	o := observed{server.Connect(t), server.Connect(t)}
	o.commands.Must("HELLO", protocol)
	o.commands.Must("CONFIG", "SET", "notify-keyspace-events", "EAn")
	o.events.Must("PSUBSCRIBE", "*")
	return o
}

// run returns a command's reply, followed by its events.
func (o observed) run(t *testing.T, args []string) string {
	seen := o.commands.Reply(args...).String()
	o.commands.Must("PUBLISH", "end", "")
	for {
		message, err := o.events.Receive()
		if err != nil {
			t.Fatal(err)
		}
		if message.Items[2].Text == "end" {
			return seen
		}
		seen += fmt.Sprint(" ", message.Strings()[2:])
	}
}

func TestEdgesAndEventsMatchValkey(t *testing.T) {
	script, err := os.ReadFile("testdata/edges.txt")
	if err != nil {
		t.Fatal(err)
	}
	word := regexp.MustCompile(`"[^"]*"|\S+`)
	for _, protocol := range []string{"2", "3"} {
		ours, valkey := observe(t, servers.Dfcache, protocol), observe(t, servers.Valkey, protocol)
		for line := range strings.Lines(string(script)) {
			args := word.FindAllString(line, -1)
			if len(args) == 0 || args[0] == "#" {
				continue
			}
			for i := range args {
				args[i] = strings.Trim(args[i], `"`)
			}
			if got, want := ours.run(t, args), valkey.run(t, args); got != want {
				t.Errorf("RESP%s: %q\n got %s\nwant %s", protocol, args, got, want)
			}
		}
	}
}

func TestEncodingsChangeWhereValkeysDo(t *testing.T) {
	ours, valkey := servers.Run(t, servers.Dfcache).Connect(t), servers.Run(t, servers.Valkey).Connect(t)
	for _, template := range []string{
		"HSET fields f# v", "HSET values f ~", "HSET names ~ v",
		"SADD integers #", "SADD words m#", "SADD long ~",
		"ZADD scored # m#", "ZADD named 1 ~", "ZUNIONSTORE union 1 words",
	} {
		for i := range 520 {
			args := strings.Fields(strings.NewReplacer("#", strconv.Itoa(i), "~", strings.Repeat("x", i+1)).Replace(template))
			ours.Must(args...)
			valkey.Must(args...)
			if got, want := ours.Must("OBJECT", "ENCODING", args[1]).Text, valkey.Must("OBJECT", "ENCODING", args[1]).Text; got != want {
				t.Fatalf("%s, step %d: %s, want %s", template, i, got, want)
			}
		}
	}
}

func TestTenFieldHashesAreNoLargerThanInValkey(t *testing.T) {
	for name, value := range map[string]func(int) string{
		"text":       func(i int) string { return fmt.Sprintf("value:%010d", i) },
		"counters":   func(i int) string { return strconv.Itoa(i % 100) },
		"timestamps": func(i int) string { return strconv.Itoa(1_700_000_000_000_000_000 + i) },
	} {
		ours, valkey := bytesPerHash(t, servers.Dfcache, value), bytesPerHash(t, servers.Valkey, value)
		if t.Logf("%s: %d bytes a hash, and %d in Valkey", name, ours, valkey); ours > valkey {
			t.Fail()
		}
	}
}

func bytesPerHash(t *testing.T, kind servers.Kind, value func(int) string) int {
	const hashes = 100_000
	server := servers.Run(t, kind)
	defer server.Stop()
	c := server.Connect(t)
	used := func() int {
		info, err := c.Info("memory")
		if err != nil {
			t.Fatal(err)
		}
		n, err := strconv.Atoi(info["used_memory"])
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	before, commands := used(), make([][]string, hashes)
	for i := range commands {
		commands[i] = []string{"HSET", fmt.Sprintf("user:%011d", i)}
		for field := range 10 {
			commands[i] = append(commands[i], fmt.Sprint("field", field), value(i+field))
		}
	}
	for batch := range slices.Chunk(commands, 30) {
		if _, err := c.Pipeline(batch...); err != nil {
			t.Fatal(err)
		}
	}
	if n := c.Must("DBSIZE").Int(); n != hashes {
		t.Fatalf("%d hashes were stored", n)
	}
	return (used() - before) / hashes
}
