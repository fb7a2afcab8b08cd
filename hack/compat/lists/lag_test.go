//go:build compat

package lists

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// The differential test leaves the lag out, since Valkey's can be negative or count trimmed entries.
func TestGroupLagIsThatOfRedisWhereverThatIsPossible(t *testing.T) {
	ours, redis := servers.Run(t, servers.Dfcache).Connect(t), servers.Run(t, servers.Redis).Connect(t)
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		history := []string{"DEL s", "XGROUP CREATE s g 0 MKSTREAM"}
		for _, command := range history {
			ours.Must(strings.Fields(command)...)
			redis.Must(strings.Fields(command)...)
		}
		for step := 1; step <= 20; step++ {
			add, id := fmt.Sprintf("XADD s %d f v", step), random.IntN(step+1)
			choices := []string{
				add, add, add, "XREADGROUP GROUP g c COUNT 1 STREAMS s >", fmt.Sprint("XDEL s ", id), fmt.Sprint("XTRIM s MINID ", id),
				fmt.Sprint("XGROUP SETID s g ", id), fmt.Sprint("XGROUP SETID s g ", id, " ENTRIESREAD ", random.IntN(step)),
			}
			command := choices[random.IntN(len(choices))]
			history = append(history, command)
			ours.Must(strings.Fields(command)...)
			redis.Must(strings.Fields(command)...)

			length := ours.Must("XLEN", "s").Int()
			got, want := ours.Must("XINFO", "GROUPS", "s").Items[0], redis.Must("XINFO", "GROUPS", "s").Items[0]
			possible := func(lag int64) bool { return lag >= 0 && lag <= length }
			if lag := got.Field("lag"); !lag.Nil && !possible(lag.Int()) {
				t.Fatalf("%q: a lag of %s in %d entries", history, lag, length)
			}
			if want.Field("entries-read").Int() > redis.Must("XINFO", "STREAM", "s").Field("entries-added").Int() {
				break // Redis counts on from there
			}
			if lag := want.Field("lag"); (lag.Nil || possible(lag.Int())) && got.String() != want.String() {
				t.Fatalf("%q: got %s, want %s", history, got, want)
			}
		}
	}
}
