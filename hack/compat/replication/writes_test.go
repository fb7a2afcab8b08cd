//go:build compat

package replication

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// contexts are the ways to send a command, each of which a primary streams differently.
var contexts = map[string]func(words []string) [][]string{
	"alone": func(words []string) [][]string { return [][]string{words} },
	"in MULTI": func(words []string) [][]string {
		return [][]string{{"MULTI"}, {"SET", "before", "1"}, words, {"SET", "after", "1"}, {"EXEC"}}
	},
	"in a script": func(words []string) [][]string {
		const script = "redis.call('SET', 'before', 1) redis.call(unpack(ARGV)) return redis.call('SET', 'after', 1)"
		return [][]string{append([]string{"EVAL", script, "0"}, words...)}
	},
}

// A followedPeer is a Redis or Valkey with a dfcache replica, and a twin: a replica of its own kind.
type followedPeer struct {
	t                *testing.T
	port             int
	primary, replica servers.Client
	twin             servers.Client
	fixture          [][]string
	values           map[string]string // of the words that start with $
	changed          bool              // the data is no longer the fixture
}

func followPeer(t *testing.T, kind servers.Kind) *followedPeer {
	// Small nodes make approximate trims remove something, and differ from the replica's.
	// A sync through the disk streams at once, where a diskless one waits for an acknowledgement.
	settings := quiet("--stream-node-max-entries", "2", "--hz", "200", "--repl-diskless-sync", "no")
	primary, twin := servers.Run(t, kind, settings...), servers.Run(t, kind, settings...)
	replica, target := servers.Run(t, servers.Dfcache, "--threads", "2"), servers.Run(t, kind, "--requirepass", "sesame")
	p := &followedPeer{t: t, port: primary.Port, primary: primary.Connect(t), replica: replica.Connect(t), twin: twin.Connect(t), changed: true}
	const library = "#!lua name=lib\nredis.register_function('f', function() return 1 end)"
	p.primary.Must("FUNCTION", "LOAD", strings.NewReplacer("lib", "dumped", "'f'", "'g'").Replace(library))
	run(p.primary, "SET n 10\nZADD z 1.5 a")
	p.values = map[string]string{
		"$library": library, "$functions": p.primary.Must("FUNCTION", "DUMP").Text, "$dump": p.primary.Must("DUMP", "z").Text,
		"$digest": p.primary.Reply("DIGEST", "n").Text, "$port": strconv.Itoa(target.Port), "$empty": "", "$new": ">",
	}
	for _, line := range readLines(t, "testdata/fixture.txt") {
		p.fixture = append(p.fixture, p.fillIn(strings.Fields(line)))
	}
	follow(t, twin, primary)
	follow(t, replica, primary)
	return p
}

func (p *followedPeer) fillIn(words []string) []string {
	words = slices.Clone(words)
	for i, word := range words {
		if value, ok := p.values[word]; ok {
			words[i] = value
		}
	}
	return words
}

// send reports the first error that the primary gave, or "".
func (p *followedPeer) send(commands [][]string) string {
	replies, err := p.primary.Pipeline(commands...)
	if err != nil {
		p.t.Fatal(err)
	}
	for _, reply := range replies {
		if reply.Kind == client.Error {
			return reply.Text
		}
	}
	return ""
}

func (p *followedPeer) offset() string { return field(p.t, p.primary, "master_repl_offset") }

// try sends commands to a primary that holds the fixture, and reports whether it took them.
// If the link stops, it gives the reason, and otherwise how the data differs.
func (p *followedPeer) try(commands [][]string) (taken bool, stopped, differences string) {
	if p.changed {
		if refusal := p.send(p.fixture); refusal != "" {
			p.t.Fatal("the fixture: " + refusal)
		}
	}
	before := p.offset()
	taken = p.send(commands) == ""
	streamed := p.offset() != before
	p.changed = taken || streamed
	if !streamed {
		return taken, "", ""
	}
	want := p.contents(p.primary) // meanwhile the replica catches up
	stopped = p.await(p.replica)
	if stopped != "" {
		p.restartLink()
		return taken, stopped, ""
	}
	got := p.contents(p.replica)
	if client.Differences(want, got) == "" {
		return taken, "", ""
	}
	// A primary leaves a few effects out of its stream, and then its own replicas lack them too.
	p.await(p.twin)
	return taken, "", client.Differences(p.contents(p.twin), got)
}

func (p *followedPeer) await(replica servers.Client) (stopped string) {
	servers.Eventually(p.t, "the replica has caught up or stopped", func() bool {
		state, err := replica.Info("replication")
		if err != nil {
			p.t.Fatal(err)
		}
		if state["master_link_stopped"] == "1" {
			stopped = cmp.Or(state["master_link_error"], "no reason")
		}
		return stopped != "" || state["master_repl_offset"] == p.offset()
	})
	return stopped
}

// restartLink does what a stopped replica's log advises.
func (p *followedPeer) restartLink() {
	p.primary.Must("FLUSHALL")
	if err := servers.Follow(p.replica.Conn, p.port); err != nil {
		p.t.Fatal(err)
	}
}

var fraction = regexp.MustCompile(`\d+\.\d+(e[-+]\d+)?`)

// rounded drops the digits of a distance in which C's trigonometry and Go's may differ.
func rounded(number string) string {
	value, _ := strconv.ParseFloat(number, 64)
	return strconv.FormatFloat(value, 'g', 12, 64)
}

func (p *followedPeer) contents(c servers.Client) map[string]string {
	all := map[string]string{
		"libraries": c.Must("FUNCTION", "LIST", "WITHCODE").Sorted(1).String(),
	}
	for _, db := range []string{"7", "0"} {
		for key, text := range contentsOf(p.t, c, db) {
			all[db+" "+key] = text
			if key == "distances" {
				all[db+" "+key] = fraction.ReplaceAllStringFunc(text, rounded)
			}
		}
	}
	return all
}

func TestEveryWriteOfAPeerGivesEqualDataOrStopsTheLink(t *testing.T) {
	forEachPeer(t, func(t *testing.T, kind servers.Kind) {
		t.Parallel() // much of the time goes to waiting for the replica
		peer, taken := followPeer(t, kind), map[string]bool{}
		var tried, stops int
		for _, line := range readLines(t, "testdata/writes.txt") {
			for _, f := range formsOf(line) {
				for name, wrap := range contexts {
					if f.moved && name != "alone" {
						continue
					}
					ok, stopped, differences := peer.try(wrap(peer.fillIn(f.words)))
					if differences != "" || stopped != "" && !f.mayStop {
						t.Errorf("%s, %s: %s%s", strings.Join(f.words, " "), name, stopped, differences)
					}
					if ok {
						tried++
					}
					if stopped != "" {
						stops++
					}
					if ok && name == "alone" {
						noteTaken(taken, f.words)
					}
				}
			}
		}
		t.Logf("the peer took %d forms, of which %d stopped the link", tried, stops)
		for _, missing := range slices.DeleteFunc(documentedWrites(peer.primary), func(use string) bool { return taken[use] }) {
			t.Errorf("testdata/writes.txt has no form of %s that the peer takes", missing)
		}
	})
}

// noteTaken records a command, and each of its words as a possible option, as documentedWrites names them.
func noteTaken(taken map[string]bool, words []string) {
	names := []string{words[0]}
	if len(words) > 1 {
		names = append(names, words[0]+"|"+words[1])
	}
	for _, name := range names {
		taken[name] = true
		for _, word := range words {
			taken[name+" "+word] = true
		}
	}
}

// documentedWrites lists the peer's write commands, alone and with each of their options.
func documentedWrites(c servers.Client) (uses []string) {
	for _, name := range c.Must("ACL", "CAT", "write").Strings() {
		name = strings.ToUpper(name)
		if name == "CLUSTER|FLUSHSLOT" || name == "TRIMSLOTS" { // these need cluster mode
			continue
		}
		uses = append(uses, name)
		if name == "VADD" { // unknown here whatever its options
			continue
		}
		for _, token := range tokensOf(c.Must("COMMAND", "DOCS", name).Items[1]) {
			uses = append(uses, name+" "+token)
		}
	}
	return uses
}

func tokensOf(docs client.Value) (tokens []string) {
	for _, argument := range docs.Field("arguments").Items {
		if token := argument.Field("token").Text; token != "" && token != `""` {
			tokens = append(tokens, token)
		}
		tokens = append(tokens, tokensOf(argument)...)
	}
	return tokens
}
