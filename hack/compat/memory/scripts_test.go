//go:build compat && linux

package memory

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// runAll sends a script on so many connections at once, each with a key of its own, and counts the replies that are
// no error. The only error may be OOM.
func (c *cache) runAll(connections int, source string) (finished int) {
	replies := make([]client.Value, connections)
	var all sync.WaitGroup
	for i := range replies {
		connection := c.server.Connect(c.T)
		all.Go(func() { replies[i] = connection.Reply("EVAL", source, "1", fmt.Sprint("script", i)) })
	}
	all.Wait()
	for _, reply := range replies {
		if reply.Kind != client.Error {
			finished++
		} else if !strings.HasPrefix(reply.Text, "OOM ") {
			c.Errorf("%s: %s", source, reply.Text)
		}
	}
	return finished
}

func TestScriptsThatAllocateOnEveryThread(t *testing.T) {
	c := start(t, 96*mib, 4, "--script-memory-limit", "32mb", "--busy-reply-threshold", "0")
	for _, load := range []struct {
		name, source           string
		connections, finishing int
	}{
		{"small tables", "local t = {} for i = 1, 1e9 do t[i] = {i, x = i} end", 8, 0},
		{"small strings", "local t = {} for i = 1, 1e9 do t[i] = 'item ' .. i end", 8, 0},
		{"a growing string", "local s = ('x'):rep(1e6) while true do s = s .. ('x'):rep(2e6) end", 8, 0},
		{"large garbage", "local s for i = 1, 12 do s = ('x'):rep(4e6) end return 1", 4, 4},
		{"small garbage", "local t = {} for i = 1, 2e5 do t[i % 2e4 + 1] = {i, 'item ' .. i} end return 1", 4, 4},
		{"many that pause", "local s = ('x'):rep(1e5) for i = 1, 3e5 do end return #s", 300, 100},
	} {
		c.write(c.limit, 2000, set)
		if finished := c.runAll(load.connections, load.source); finished < load.finishing {
			t.Errorf("%s: only %d of %d finished", load.name, finished, load.connections)
		}
		c.wantPeakWithin(c.bound(), load.name)
	}
}

func TestCachedScriptsAndLargeReads(t *testing.T) {
	c := start(t, 64*mib, 2)
	c.write(c.limit, 500, set)
	for i := range 60 {
		c.Must("SCRIPT", "LOAD", fmt.Sprint("local a = ", i, strings.Repeat(" a = a + 1", 5000)))
	}
	c.wantPeakWithin(c.bound(), "cached scripts")
	c.Must("SET", "large", strings.Repeat("v", 20*mib))
	if c.runAll(8, "return #redis.call('GET', 'large')") < 8 {
		t.Error("scripts that run one after another were refused")
	}
	c.wantPeakWithin(c.bound(), "reads of a large value")
}
