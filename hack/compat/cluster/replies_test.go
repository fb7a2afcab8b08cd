//go:build compat

package cluster

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// side is a client of the first of two shards.
type side struct {
	servers.Client
	nodes []*servers.Server
}

var (
	nodeID = regexp.MustCompile(`[0-9a-f]{40}`)
	// We follow Valkey, which does not name the script in an error.
	scriptName = regexp.MustCompile(`script: \w+, on`)
)

// ask returns a reply without what differs between any two clusters.
func (s side) ask(args ...string) string { return s.plain(s.Reply(args...).String()) }

func (s side) plain(text string) string {
	for i, node := range s.nodes {
		text = regexp.MustCompile(fmt.Sprintf(`\b%d\b`, node.Port)).ReplaceAllString(text, fmt.Sprint("PORT", i))
	}
	return nodeID.ReplaceAllString(scriptName.ReplaceAllString(text, "script: on"), "ID")
}

func TestRepliesMatchRedisCluster(t *testing.T) {
	t.Parallel()
	cache, nodes := startCache(t, 2, 1), startRedisCluster(t)
	cache.reshard(2)
	for _, protocol := range []string{"2", "3"} {
		ours, redis := side{cache.primaries[0].Connect(t), cache.primaries}, side{nodes[0].Connect(t), nodes}
		for _, s := range []side{ours, redis} {
			if mode := s.Must("HELLO", protocol).Field("mode").Text; mode != "cluster" {
				t.Errorf("HELLO gives the mode %q", mode)
			}
			s.Must("FLUSHALL")
			s.Must("FUNCTION", "FLUSH")
		}
		compareScript(t, ours, redis)
		compareTopology(t, ours, redis)
		compareRedirects(t, ours, redis)
	}
}

func compareScript(t *testing.T, ours, redis side) {
	script, err := os.ReadFile("testdata/commands.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(script)) {
		for command := range strings.SplitSeq(line, ";") {
			args := strings.Fields(command)
			if len(args) == 0 || line[0] == '#' {
				continue
			}
			if strings.Contains(command, "|") {
				args = strings.Split(strings.ReplaceAll(strings.TrimSpace(command), `\n`, "\n"), "|")
			}
			if got, want := ours.ask(args...), redis.ask(args...); got != want {
				t.Errorf("%q:\n got %s\nwant %s", args, got, want)
			}
		}
	}
}

// topology is what clients read from the three descriptions of a cluster, and from CLUSTER INFO.
func (s side) topology() (facts []string) {
	for _, r := range s.Must("CLUSTER", "SLOTS").Items {
		facts = append(facts, fmt.Sprint("slots ", r.Items[:2], r.Items[2].Items[:3], r.Items[2].Items[3].Kind))
	}
	for _, shard := range s.Must("CLUSTER", "SHARDS").Items {
		fact := fmt.Sprint("shard ", shard.Kind, shard.Field("slots"))
		for _, field := range []string{"id", "port", "ip", "endpoint", "role", "health"} {
			fact += " " + shard.Field("nodes").Items[0].Field(field).String()
		}
		facts = append(facts, fact)
	}
	nodes := s.Must("CLUSTER", "NODES")
	for line := range strings.Lines(strings.TrimPrefix(nodes.Text, "txt:")) {
		words := strings.Fields(line)
		addr, _, _ := strings.Cut(words[1], "@")
		facts = append(facts, fmt.Sprint("node ", nodes.Kind, addr, words[2:4], words[7:], words[0] == s.Must("CLUSTER", "MYID").Text))
	}
	facts = append(facts, strings.Fields(s.Must("CLUSTER", "INFO").Text)[:7]...)
	for i := range facts {
		facts[i] = s.plain(facts[i])
	}
	slices.Sort(facts)
	return facts
}

func compareTopology(t *testing.T, ours, redis side) {
	if got, want := ours.topology(), redis.topology(); !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// compareRedirects calls every command that has keys, with arguments from different slots. Only the redirections count.
func compareRedirects(t *testing.T, ours, redis side) {
	random, redirected := rand.New(rand.NewPCG(1, 2)), 0
	redirection := func(s side, args []string) string {
		s.Must("MULTI") // so that nothing runs
		defer s.Must("DISCARD")
		if reply := s.Reply(args...); strings.HasPrefix(reply.Text, "MOVED") || strings.HasPrefix(reply.Text, "CROSSSLOT") {
			return s.plain(reply.Text)
		}
		return ""
	}
	for _, info := range commandsWithKeys(ours, redis) {
		name, arity := strings.Split(info.Items[0].Text, "|"), int(info.Items[1].Int())
		for range 20 {
			args := slices.Clone(name)
			for length := max(arity, -arity+random.IntN(3)); len(args) < length; {
				args = append(args, []string{"a", "b", "c", "1", "2", "{a}x"}[random.IntN(6)])
			}
			getKeys := append([]string{"COMMAND", "GETKEYS"}, args...)
			if redis.Reply(getKeys...).Kind == client.Error || ours.Reply(getKeys...).Kind == client.Error {
				continue // the command fails either way
			}
			got, want := redirection(ours, args), redirection(redis, args)
			if got != want {
				t.Errorf("%v: got %q, want %q", args, got, want)
				break
			}
			redirected += min(len(want), 1)
		}
	}
	if redirected < 1000 {
		t.Errorf("only %d calls were redirected", redirected)
	}
}

func commandsWithKeys(ours, redis side) (commands []client.Value) {
	for _, top := range ours.Must("COMMAND").Items {
		for _, info := range append(top.Items[9].Items, top) {
			name := info.Items[0].Text
			if len(info.Items[8].Items) > 0 && name != "watch" && len(redis.Must("COMMAND", "INFO", name).Items[0].Items) > 0 {
				commands = append(commands, info)
			}
		}
	}
	return commands
}
