//go:build compat

package lists

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// BullMQ, for one, relies on how many events MAXLEN ~ keeps.
func TestApproximateTrimmingKeepsWhatThePeersKeep(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	value := func() string {
		if random.IntN(2) == 0 {
			return fmt.Sprint(random.Int64() >> random.IntN(64) * int64(1-2*random.IntN(2)))
		}
		return strings.Repeat("v", random.IntN(1+1<<random.IntN(9)))
	}
	var commands [][]string
	for i, ms := 0, 0; i < 4000; i++ {
		ms += random.IntN(2) << random.IntN(20)
		add := []string{"XADD", "events", "MAXLEN", "~", "20", fmt.Sprint(ms, "-*"), "event", "completed", "jobId", value()}
		if random.IntN(3) == 0 {
			add = append(add, "returnvalue", value())
		}
		commands = append(commands, add, []string{"XLEN", "events"})
	}
	lengths := func(kind servers.Kind) (all []int64) {
		replies, err := servers.Run(t, kind).Connect(t).Pipeline(commands...)
		if err != nil {
			t.Fatal(err)
		}
		for i := 1; i < len(replies); i += 2 {
			all = append(all, replies[i].Int())
		}
		return all
	}
	ours := lengths(servers.Dfcache)
	for _, kind := range []servers.Kind{servers.Redis, servers.Valkey} {
		for i, want := range lengths(kind) {
			if ours[i] != want || want == 0 {
				t.Fatalf("after %d entries we keep %d, and %s %d", i+1, ours[i], kind, want)
			}
		}
	}
}
