//go:build compat

package replication

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// smallNodes are filled by the count or by the size, as the entries happen to be.
var smallNodes = []string{"--stream-node-max-entries", "8", "--stream-node-max-bytes", "400"}

// nodeWrites makes writes to the stream x whose results depend on its nodes.
type nodeWrites struct {
	*rand.Rand
	newest int
	trims  []string
}

func (w *nodeWrites) recentID() string { return strconv.Itoa(max(w.newest-w.IntN(1+w.IntN(50)), 0)) }

func (w *nodeWrites) add() []string {
	w.newest++
	words := []string{"XADD", "x", strconv.Itoa(w.newest)}
	for i := range 1 + w.IntN(2)*w.IntN(5) {
		value := strings.Repeat("v", w.IntN(1+1<<w.IntN(9)))
		if w.IntN(2) == 0 {
			value = strconv.FormatInt(w.Int64()>>w.IntN(64)*int64(1-2*w.IntN(2)), 10)
		}
		words = append(words, strconv.Itoa(i*w.IntN(8)/7*1000), value)
	}
	return words
}

func (w *nodeWrites) next() []string {
	line := "XACK x g $id $id $id $id $id $id"
	switch roll := w.IntN(100); {
	case roll < 45:
		return w.add()
	case roll < 55:
		line = "XDEL x $id"
	case roll < 65:
		line = "XREADGROUP GROUP g c COUNT 9 STREAMS x >"
	case roll < 72:
		line = w.trims[w.IntN(len(w.trims))]
	}
	words := strings.Fields(line)
	for i, word := range words {
		words[i] = strings.NewReplacer("$id", w.recentID(), "$n", strconv.Itoa(w.IntN(40))).Replace(word)
	}
	return words
}

func (w *nodeWrites) some(n int) (commands [][]string) {
	for range n {
		commands = append(commands, w.next())
	}
	return commands
}

func mustPipeline(t *testing.T, c servers.Client, commands [][]string) []client.Value {
	t.Helper()
	replies, err := c.Pipeline(commands...)
	if err != nil {
		t.Fatal(err)
	}
	return replies
}

// A stream goes back and forth between the servers, and must behave as one that has stayed on a peer.
func TestAStreamKeepsItsNodesThereAndBack(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		start := func(kind servers.Kind) servers.Client {
			return servers.Run(t, kind, append([]string{"--sanitize-dump-payload", "yes"}, smallNodes...)...).Connect(t)
		}
		still, here, there := start(peer), start(servers.Dfcache), start(peer)
		w := nodeWrites{Rand: rand.New(rand.NewPCG(3, 4)), trims: []string{"XTRIM x MAXLEN ~ $n", "XTRIM x MINID ~ $id", "XTRIM x MINID $id"}}
		if peer == servers.Redis {
			w.trims = append(w.trims, "XTRIM x MAXLEN $n ACKED", "XTRIM x MAXLEN $n ACKED", "XTRIM x MINID $id ACKED", "XTRIM x MINID ~ $id DELREF")
		}
		run(still, "XGROUP CREATE x g 0 MKSTREAM")
		run(here, "XGROUP CREATE x g 0 MKSTREAM")
		for round := range 400 {
			commands := w.some(40)
			for range 9 { // Redis cannot load the empty node that a trim may leave, so that must have been filled
				commands = append(commands, w.add())
			}
			want, got := mustPipeline(t, still, commands), mustPipeline(t, here, commands)
			for i := range commands {
				if got[i].String() != want[i].String() {
					t.Fatalf("round %d, %v: got %v, want %v", round, commands[i], got[i], want[i])
				}
			}
			there.Must("RESTORE", "x", "0", here.Must("DUMP", "x").Text, "REPLACE")
			here, there = there, here
		}
	})
}

func TestTrimsThatRedisSendsWithoutTheirResultGiveEqualData(t *testing.T) {
	for _, trim := range []string{"MAXLEN $n ACKED", "MAXLEN ~ $n ACKED", "MAXLEN ~ $n DELREF", "MINID $id ACKED"} {
		t.Run(trim, func(t *testing.T) {
			start := func(kind servers.Kind) *servers.Server {
				return servers.Run(t, kind, quiet(slices.Clone(smallNodes)...)...)
			}
			primary, replica := start(servers.Redis), start(servers.Dfcache)
			w, c := nodeWrites{Rand: rand.New(rand.NewPCG(5, 6)), trims: []string{"XTRIM x " + trim}}, primary.Connect(t)
			follow(t, replica, primary)
			run(c, "XGROUP CREATE x g 0 MKSTREAM")
			for round := 0; round < 60 && !t.Failed(); round++ {
				c.Must(w.add()...)
				if round%20 == 10 {
					run(replica.Connect(t), "REPLICAOF NO ONE\nFLUSHALL")
					follow(t, replica, primary)
				} else if round%3 == 0 {
					c.Must("RESTORE", "x", "0", c.Must("DUMP", "x").Text, "REPLACE")
				}
				mustPipeline(t, c, w.some(100))
				catchUp(t, replica, primary)
				want, got := contentsOf(t, c, "0"), contentsOf(t, replica.Connect(t), "0")
				if differences := client.Differences(want, got); differences != "" {
					t.Errorf("round %d: %s", round, differences)
				}
			}
		})
	}
}
