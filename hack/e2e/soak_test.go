//go:build e2e && linux

package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	corev1 "k8s.io/api/core/v1"
)

var (
	soakTime = flag.Duration("soak-time", 20*time.Minute, "length of each soak test")
	soakSeed = flag.Uint64("soak-seed", 1, "seed of the soak tests' faults and load")
)

const (
	soakRound     = 30 * time.Second
	soakMaxMemory = 128 * mebibyte
	// Polls and probes come and go, so counts wobble by a few. A leak of one a round passes this halfway through.
	soakWobble = 16
)

type fault struct {
	name   string
	happen func(*cache)
	// planned faults lose nothing, and cost a client no error and at most that many reconnects.
	planned    bool
	reconnects int
}

// Most faults spare the processes, so that one lives long enough to show a leak.
var soakFaults = []fault{
	{"requested", func(c *cache) { c.failOver("") }, true, 0},
	{"requested", func(c *cache) { c.failOver("") }, true, 0},
	{"replica-frozen", (*cache).freezeReplica, true, 0},
	{"pod-delete", (*cache).deletePrimary, true, 1},
	{"drain", (*cache).drainPrimary, true, 1},
	{"rollout", func(c *cache) { c.roll() }, true, 3},
	{"primary-frozen", (*cache).freezePrimary, false, 0},
	{"primary-killed", func(c *cache) { c.forgetRestarts(); c.killPrimary() }, false, 0},
	{"node-cut", func(c *cache) { c.checkOneWriterDuringCut(c.primary())() }, false, 0},
	{"node-cut", func(c *cache) { c.checkOneWriterDuringCut(c.primary())() }, false, 0},
}

func TestSoak(t *testing.T) {
	shop := newCache(t, threePods())
	random := rand.New(rand.NewPCG(*soakSeed, 0))
	idle := map[string]float64{}
	for round, end := 0, time.Now().Add(*soakTime); time.Now().Before(end); round++ {
		next, f := time.After(soakRound), soakFaults[random.IntN(len(soakFaults))]
		// Each step is a subtest, whose end closes the connections that it made.
		step := func(name string, do func(*cache)) bool {
			return t.Run(fmt.Sprintf("%d-%s", round, name), func(t *testing.T) { do(&cache{t: t, namespace: shop.namespace}) })
		}
		if !step(f.name, func(c *cache) { c.endure(f, round, random.Uint64(), next) }) {
			return
		}
		step("resources", func(c *cache) { c.checkResources(idle) })
	}
}

// endure puts the cache through one fault, under a load that lasts until the round ends.
func (c *cache) endure(f fault, round int, seed uint64, roundEnds <-chan time.Time) {
	// Only the mixed load's keys expire. So under volatile-lru any other missing key was lost, while dash may evict it.
	policy, keepsKeys := "volatile-lru", true
	if round%3 == 2 {
		policy, keepsKeys = "dash", false
	}
	c.setPolicy(policy)
	replicated := c.writeEverywhere(fmt.Sprintf("round%d:", round))

	timeout := time.Second
	if f.planned {
		timeout = soakRound
	}
	mixed, load := c.startMixedLoad(seed, timeout), c.startWriter(timeout)
	time.Sleep(2 * time.Second)
	f.happen(c)
	c.awaitHealthy()
	<-roundEnds
	mixed.finish(f.planned)
	seen := load.finish()
	c.t.Log(policy, seen)

	if f.planned && (keepsKeys && seen.lost > 0 || len(seen.errorReplies) > 0 || seen.reconnects > f.reconnects) {
		c.t.Fatalf("want no loss, no error reply and at most %d reconnects", f.reconnects)
	}
	if lost := missing(c.t, c.connect(), replicated); keepsKeys && lost > 0 {
		c.t.Fatalf("%d keys that every pod had are gone", lost)
	}
	c.awaitSameKeyCount()
	if used := infoNumber(c.t, c.connect(), "Memory", "used_memory"); round > 1 && used < soakMaxMemory/2 {
		c.t.Fatalf("only %d bytes are used, so nothing is being evicted", used)
	}
}

func (c *cache) setPolicy(policy string) {
	c.edit(`{"evictionPolicy": %q}`, policy)
	for _, pod := range c.pods() {
		rdb := c.connectToPod(&pod)
		eventually(c.t, pod.Name+" to use "+policy, func() error {
			setting := rdb.ConfigGet(ctx, "maxmemory-policy")
			return expect(setting.Val()["maxmemory-policy"] == policy, setting)
		})
	}
}

// writeEverywhere returns new keys once every pod has them.
func (c *cache) writeEverywhere(prefix string) []string {
	keys := numbered(prefix, 1000)
	fill(c.t, c.connect(), prefix, len(keys), 32)
	c.awaitSameKeyCount()
	return keys
}

func (c *cache) awaitSameKeyCount() {
	primary := c.connect()
	for _, pod := range c.pods() {
		rdb := c.connectToPod(&pod)
		eventually(c.t, pod.Name+" to catch up", func() error {
			ahead := infoNumber(c.t, primary, "Replication", "master_repl_offset")
			behind := infoNumber(c.t, rdb, "Replication", "master_repl_offset")
			want, got := primary.DBSize(ctx), rdb.DBSize(ctx)
			return expect(behind >= ahead && got.Err() == nil && got.Val() == want.Val(), []any{behind, ahead, got, want})
		})
	}
}

func (c *cache) freezeReplica() {
	for _, pod := range c.pods() {
		if pod.Name != c.get().Status.Primary {
			signal(c.t, &pod, unix.SIGSTOP)
			time.Sleep(6 * time.Second)
			signal(c.t, &pod, unix.SIGCONT)
			return
		}
	}
}

func (c *cache) freezePrimary() {
	old := c.primary()
	signal(c.t, old, unix.SIGSTOP)
	c.awaitSuccessorOf(old)
	signal(c.t, old, unix.SIGCONT)
}

// checkResources holds every server to its memory bound, and every process to the counts that its kind had at first.
func (c *cache) checkResources(first map[string]float64) {
	const bound = soakMaxMemory*11/10 + 32*mebibyte
	for _, pod := range c.pods() {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", processID(c.t, &pod)))
		check(c.t, err)
		peak := numberAfter(c.t, "VmHWM:", string(status)) * 1024
		c.t.Logf("%s peaked at %.0f MiB", pod.Name, peak/mebibyte)
		if peak > bound {
			c.t.Errorf("that is over the bound of %d MiB", bound/mebibyte)
		}
	}
	leaderNode(c.t)
	for kind, pods := range map[string]func() []corev1.Pod{"server": c.pods, "operator": func() []corev1.Pod { return operatorPods(c.t) }} {
		for _, metric := range []string{"go_goroutines", "process_open_fds"} {
			name, most := kind+" "+metric, 0.0
			eventually(c.t, name+" to settle", func() error {
				most = 0
				for _, pod := range pods() {
					most = max(most, numberAfter(c.t, metric, scrape(c.t, pod)))
				}
				return expect(first[name] == 0 || most <= first[name]+soakWobble, []float64{first[name], most})
			})
			c.t.Log(name, most)
			if first[name] == 0 {
				first[name] = most
			}
		}
	}
}

// numberAfter reads the line of text that starts with name.
func numberAfter(t testing.TB, name, text string) float64 {
	match := regexp.MustCompile(`(?m)^` + name + `\s+(\S+)`).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("no %s in:\n%s", name, text)
	}
	number, err := strconv.ParseFloat(match[1], 64)
	check(t, err)
	return number
}
