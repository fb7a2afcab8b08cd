//go:build compat

package differential

import (
	"flag"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var (
	subjectKind   = flag.String("subject", string(servers.Dfcache), "the server under test; valkey-server tests the test")
	firstSeed     = flag.Uint64("seed", 1, "the first episode's seed")
	episodes      = flag.Uint64("episodes", 6, "episodes for each family, shard count and protocol")
	episodeLength = flag.Int("length", 400, "commands in an episode")
	historyLength = flag.Int("history", 12, "earlier commands to print with a mismatch")
	patience      = flag.Duration("patience", 30*time.Second, "how long to wait for a reply")
	withReplica   = flag.Bool("replica", true, "compare a replica with its primary after each episode")
)

const (
	databases = 3
	markerDB  = "9"
)

// rig is the servers of one shard count.
type rig struct {
	oracle, subject, replica *servers.Server
	targets                  []*servers.Server // of the oracle's MIGRATE and of the subject's, if the episodes have surroundings
}

func TestRepliesAndDataMatchValkey(t *testing.T) { compareWith(t, servers.Valkey, "") }

func TestRepliesAndDataMatchRedis(t *testing.T) { compareWith(t, servers.Redis, "redis/") }

func TestServerCommandsMatchValkey(t *testing.T) {
	compareWith(t, servers.Valkey, serverFolder,
		"--commandlog-request-larger-than", "250", "--commandlog-reply-larger-than", "250", "--slowlog-log-slower-than", "-1")
}

// serverFolder has the families whose commands are about more than the keys.
const serverFolder = "server/"

// A fast timer ends blocking commands on time, and the C locale makes SORT ALPHA compare bytes.
func startPeer(t *testing.T, kind servers.Kind, flags []string) *servers.Server {
	return servers.Run(t, kind, append([]string{"--hz", "500", "--locale-collate", "C"}, flags...)...)
}

func compareWith(t *testing.T, kind servers.Kind, folder string, flags ...string) {
	shared := rig{oracle: startPeer(t, kind, flags)}
	if folder == serverFolder {
		shared.targets = []*servers.Server{servers.Run(t, kind), servers.Run(t, kind)}
	}
	rigs := map[int]rig{1: shared.withSubject(t, 1, flags), 4: shared.withSubject(t, 4, flags)}
	files, err := filepath.Glob("testdata/" + folder + "*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no families: %v", err)
	}
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), ".txt")
		t.Run(name, func(t *testing.T) { runFamily(t, folder+name, rigs) })
	}
}

func (r rig) withSubject(t *testing.T, shards int, flags []string) rig {
	start := func(shards int) *servers.Server {
		if kind := servers.Kind(*subjectKind); kind != servers.Dfcache {
			return startPeer(t, kind, flags)
		}
		return servers.Run(t, servers.Dfcache, append([]string{"--proactor_threads", strconv.Itoa(shards)}, flags...)...)
	}
	r.subject = start(shards)
	if *withReplica {
		r.replica = start(2)
		if err := servers.Follow(r.replica.Connect(t).Conn, r.subject.Port); err != nil {
			t.Fatalf("attaching the replica: %v", err)
		}
	}
	return r
}

func runFamily(t *testing.T, name string, rigs map[int]rig) {
	family, err := loadFamily(name)
	if err != nil {
		t.Fatal(err)
	}
	reported := map[string]bool{}
	for _, shards := range slices.Sorted(maps.Keys(rigs)) {
		t.Run(fmt.Sprintf("shards=%d", shards), func(t *testing.T) {
			for _, protocol := range []string{"2", "3"} {
				t.Run("resp"+protocol, func(t *testing.T) { rigs[shards].runEpisodes(t, family, protocol, "", reported) })
				if shards == 1 && rigs[shards].targets == nil { // scripts cannot call what those templates test
					t.Run("script"+protocol, func(t *testing.T) { rigs[shards].runEpisodes(t, family, protocol, protocol, reported) })
				}
			}
		})
	}
}

func (r rig) runEpisodes(t *testing.T, family []template, protocol, scripted string, reported map[string]bool) {
	oracle, subject := r.oracle.Connect(t), r.subject.Connect(t)
	oracle.Timeout, subject.Timeout = *patience, *patience
	oracle.Must("HELLO", protocol)
	subject.Must("HELLO", protocol)
	for seed := *firstSeed; seed < *firstSeed+*episodes; seed++ {
		e := episode{
			t: t, seed: seed, oracle: oracle, subject: subject, reported: reported, scripted: scripted,
			generator: newGenerator(family, seed), around: [2]*surroundings{{}, {}},
		}
		r.runEpisode(&e)
	}
}

func (r rig) runEpisode(e *episode) {
	if r.targets != nil {
		e.around = [2]*surroundings{surround(e.t, r.oracle, e.oracle, r.targets[0]), surround(e.t, r.subject, e.subject, r.targets[1])}
		defer e.around[0].close()
		defer e.around[1].close()
	}
	e.run(*episodeLength)
	if !e.diverged {
		r.compareData(e)
	}
}

func (r rig) compareData(e *episode) {
	oracle, subject := r.oracle.Connect(e.t), r.subject.Connect(e.t)
	defer oracle.Close()
	defer subject.Close()
	if r.replica != nil {
		replica := r.replica.Connect(e.t)
		defer replica.Close()
		catchUp(e.t, subject, replica)
		e.compareDatabases("the replica's data", subject, replica, func() {})
	}
	e.compareDatabases("the final data", oracle, subject, func() { e.alignExpiry(oracle, subject) })
	if r.targets != nil {
		want, got := e.around[0].target, e.around[1].target
		e.compareDatabases("the migrated data", want, got, func() { e.alignExpiry(want, got) })
	}
}

func catchUp(t *testing.T, primary, replica servers.Client) {
	primary.Must("SELECT", markerDB)
	replica.Must("SELECT", markerDB)
	marker := primary.Must("CLIENT", "ID").Text
	primary.Must("SET", "marker", marker)
	servers.Eventually(t, "the replica catches up", func() bool { return replica.Reply("GET", "marker").Text == marker })
}

func (e *episode) compareDatabases(what string, a, b servers.Client, prepare func()) {
	for db := range databases {
		a.Must("SELECT", strconv.Itoa(db))
		b.Must("SELECT", strconv.Itoa(db))
		prepare()
		want, got := e.contents(a), e.contents(b)
		for _, key := range distinct(slices.AppendSeq(slices.Collect(maps.Keys(want)), maps.Keys(got))) {
			if want[key] != got[key] {
				e.fail(command{what, key}, contrast(want[key], got[key]))
			}
		}
	}
}

// alignExpiry removes the moments that passed between giving each server the same relative expiry.
func (e *episode) alignExpiry(oracle, subject servers.Client) {
	for _, key := range oracle.Must("KEYS", "*").Strings() {
		c := command{"PEXPIRETIME", key}
		if want := oracle.Must(c...); want.Int() > 0 && agree(c, want, subject.Must(c...)) {
			subject.Must("PEXPIREAT", key, want.Text)
		}
	}
}

func (e *episode) contents(conn servers.Client) map[string]string {
	contents, err := conn.Contents()
	if err != nil {
		e.t.Fatalf("seed %d: %v", e.seed, err)
	}
	return contents
}
