//go:build compat

package lua

import (
	"flag"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the seed of the first generated program")
	programs  = flag.Uint64("programs", 1500, "how many programs to generate")
)

// grammar has each rule's alternatives. See testdata/programs.txt.
type grammar map[string][]string

func readGrammar(t *testing.T) grammar {
	text, err := os.ReadFile("testdata/programs.txt")
	if err != nil {
		t.Fatal(err)
	}
	g, rule := grammar{}, ""
	for line := range strings.Lines(string(text)) {
		if alternatives, indented := strings.CutPrefix(strings.TrimRight(line, "\n"), "\t"); indented {
			g[rule] = append(g[rule], strings.Split(strings.ReplaceAll(alternatives, "¶", "\n"), " ¦ ")...)
		} else if !strings.HasPrefix(line, "--") {
			rule = strings.TrimSpace(line)
		}
	}
	return g
}

var reference = regexp.MustCompile(`«\w+»`)

// expand chooses alternatives at random. From some depth on it takes each rule's first, which leads to an end.
func (g grammar) expand(random *rand.Rand, rule string, depth int) string {
	chosen := g[rule][random.IntN(len(g[rule]))]
	if depth > 3+random.IntN(5) && reference.MatchString(chosen) {
		chosen = g[rule][0]
	}
	return reference.ReplaceAllStringFunc(chosen, func(name string) string {
		return g.expand(random, strings.Trim(name, "«»"), depth+1)
	})
}

var lexeme = regexp.MustCompile(`(?s)'(\\.|[^'])*'|"(\\.|[^"])*"|(--)?\[\[.*?\]\]|\[=\[.*?\]=\]|\[==\[.*?\]==\]|\d[\w.]*(-\d+)?|\w+|\.+|[<>=~]=|\S`)

// withLineBreaks starts a line at many tokens, so that each error shows which token gave it its line. Lua allows no
// break before the parenthesis of a call.
func withLineBreaks(random *rand.Rand, source string) string {
	return lexeme.ReplaceAllStringFunc(source, func(token string) string {
		if token != "(" && random.IntN(2) == 0 {
			return "\n" + token
		}
		return token
	})
}

// Each output must be Valkey's, or else Redis's. Valkey has changed its hash of strings and so the order of a table's
// fields, where dfcache keeps that of Redis.
func TestGeneratedProgramsMatchValkey(t *testing.T) {
	p, g := start(t), readGrammar(t)
	redis := servers.Run(t, servers.Redis, "--locale-collate", "C").Connect(t)
	unstable := regexp.MustCompile(`(table|function|thread): 0x[0-9a-f]+| [0-9a-f]{40},`)
	objectAsKey := regexp.MustCompile(`,(table|function|thread)=`)
	var mismatches, asValkey, asRedis, errors int
	seed := *firstSeed
	defer func() { t.Logf("stopped at seed %d", seed) }() // also when a server does not answer
seeds:
	for ; seed < *firstSeed+*programs && mismatches < 10; seed++ {
		source := g.expand(rand.New(rand.NewPCG(seed, 0)), "program", 0)
		if seed%2 == 0 {
			source = withLineBreaks(rand.New(rand.NewPCG(seed, 1)), source)
		}
		if *programs == 1 {
			t.Log(source)
		}
		run := func(c servers.Client) []string {
			return append(strings.Split(unstable.ReplaceAllString(c.Reply("EVAL", source, "0").Text, "$1"), "\n"), "the end")
		}
		valkeys, rediss := run(p.valkey), run(redis)
		for i, got := range run(p.ours) {
			want, other := valkeys[min(i, len(valkeys)-1)], rediss[min(i, len(rediss)-1)]
			other = strings.ReplaceAll(other, "Lua redis lib command", "Command") // as Valkey words it
			switch got {
			case want:
				asValkey++
				errors += strings.Count(got, "user_script:")
			case other:
				asRedis++
			default:
				if objectAsKey.MatchString(want) { // the order of such fields follows their addresses
					continue seeds
				}
				mismatches++
				t.Errorf("seed %d, output %d:\nValkey  %.300s\nRedis   %.300s\ndfcache %.300s", seed, i, want, other, got)
				continue seeds
			}
		}
	}
	t.Logf("%d outputs were Valkey's, with %d errors among them, and %d more were Redis's", asValkey, errors, asRedis)
	if mismatches == 0 && (asValkey < 10*int(*programs) || errors > asValkey/2 || asRedis > asValkey/10) {
		t.Error("the programs fail too early, or Valkey differs too often, to show much")
	}
}
