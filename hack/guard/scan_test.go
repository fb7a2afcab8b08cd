//go:build guard

package guard

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/internal/release"
)

// A scan is an iteration under way. Its command takes the cursor next.
type scan struct {
	command []string
	cursor  string
	seen    map[string]bool
}

func (s *scan) step(c servers.Client) {
	reply := c.Must(append(s.command, s.cursor, "COUNT", "100")...)
	s.cursor = reply.Items[0].Text
	for _, name := range reply.Items[1].Strings() {
		s.seen[name] = true
	}
}

func TestAScanAcrossAHandoverMissesNothing(t *testing.T) {
	const elements = 40_000
	for _, threads := range [][2]string{{"1", "1"}, {"4", "4"}, {"2", "3"}} {
		t.Run(fmt.Sprint("threads", threads), func(t *testing.T) {
			inBothDirections(t, func(t *testing.T, from, to build) {
				first := from.startPod(t, t.TempDir(), "shop-0", "--proactor_threads", threads[0])
				second := to.startPod(t, t.TempDir(), "shop-1", "--proactor_threads", threads[1])
				first.Lead(1)
				second.Replicate(1, first.Pod)
				c := first.connectTo(first.PrimaryAddr)
				c.Must("EVAL", `for i = 1, ARGV[1] do
					redis.call('SET', i, 1) redis.call('HSET', 1 .. 'h', i, 1) redis.call('SADD', 1 .. 's', i) redis.call('ZADD', 1 .. 'z', 1, i)
				end`, "0", strconv.Itoa(elements))

				commands := [][]string{{"SCAN"}, {"HSCAN", "1h"}, {"SSCAN", "1s"}, {"ZSCAN", "1z"}}
				if to.name == release.First().String() { // it takes any cursor of a collection for one of its own
					commands = commands[:1]
				}
				var scans []*scan
				for _, command := range commands {
					for _, percent := range []int{0, 13, 50, 77, 98} {
						s := &scan{command, "0", map[string]bool{}}
						for len(s.seen) <= elements*percent/100 {
							s.step(c)
						}
						scans = append(scans, s)
					}
				}
				first.HandOver(2, second.Pod)
				for i, s := range scans {
					for s.cursor != "0" {
						s.step(c)
					}
					missed := 0
					for n := 1; n <= elements; n++ {
						if !s.seen[strconv.Itoa(n)] {
							missed++
						}
					}
					if missed > 0 {
						t.Errorf("scan %d, %v, missed %d of %d", i, s.command, missed, elements)
					}
				}
			})
		})
	}
}
