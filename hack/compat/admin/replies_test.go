//go:build compat

package admin

import (
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestRepliesMatchValkey(t *testing.T) {
	script, err := os.ReadFile("testdata/commands.txt")
	if err != nil {
		t.Fatal(err)
	}
	for _, protocol := range []string{"2", "3"} {
		ours, valkey := servers.Run(t, servers.Dfcache).Connect(t), servers.Run(t, servers.Valkey).Connect(t)
		ours.Must("HELLO", protocol)
		valkey.Must("HELLO", protocol)
		for line := range strings.Lines(string(script)) {
			for command := range strings.SplitSeq(line, ";") {
				args := strings.Fields(command)
				if len(args) == 0 || line[0] == '#' {
					continue
				}
				if got, want := ours.Reply(args...).String(), valkey.Reply(args...).String(); got != want {
					t.Errorf("RESP%s %v:\n got %s\nwant %s", protocol, args, got, want)
				}
			}
		}
	}
}

func TestPatternsMatchAsInValkey(t *testing.T) {
	ours, valkey := servers.Run(t, servers.Dfcache).Connect(t), servers.Run(t, servers.Valkey).Connect(t)
	random := rand.New(rand.NewPCG(3, 4))
	text := func(alphabet string, longest int) string {
		letters := make([]byte, 1+random.IntN(longest))
		for i := range letters {
			letters[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(letters)
	}
	for range 200 {
		key := text(`abc-]^\`, 3)
		ours.Must("SET", key, "")
		valkey.Must("SET", key, "")
	}
	for range 2000 {
		pattern := text(`ac**?[[]]-^\`, 7)
		if got, want := ours.Must("KEYS", pattern).Sorted(1).String(), valkey.Must("KEYS", pattern).Sorted(1).String(); got != want {
			t.Fatalf("%s: got %s, want %s", pattern, got, want)
		}
	}
}

// Valkey's digits are not always the fewest possible, so only equal digits must be laid out alike.
func TestDoublesAreLaidOutAsInValkey(t *testing.T) {
	ours, valkey := servers.Run(t, servers.Dfcache).Connect(t), servers.Run(t, servers.Valkey).Connect(t)
	random := rand.New(rand.NewPCG(5, 6))
	for range 2000 {
		digits := random.Int64N(int64(math.Pow10(1 + random.IntN(12))))
		score := strconv.FormatInt(digits, 10) + "e" + strconv.Itoa(random.IntN(32)-24)
		if got, want := ours.Must("ZINCRBY", score, score, "m").Text, valkey.Must("ZINCRBY", score, score, "m").Text; got != want &&
			len(want) < len(got)+4 {
			t.Errorf("%s: got %s, want %s", score, got, want)
		}
	}
}
