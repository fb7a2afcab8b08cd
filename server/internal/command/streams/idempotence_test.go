package streams_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func replicaOf(t *testing.T, primary *servertest.Client) *servertest.Client {
	host, port, err := net.SplitHostPort(primary.Conn.RemoteAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	replica := start(t)
	replica.Expect("OK", "REPLICAOF", host, port)
	replica.AwaitInfo("master_link_status", "up")
	return replica
}

func describes(c *servertest.Client, key, fields string) bool {
	return strings.Contains(c.Do("XINFO", "STREAM", key).String(), fields)
}

func TestAMessageThatIsSentAgainIsAddedOnce(t *testing.T) {
	c := start(t, "stream-idmp-maxsize", "2")
	c.Run("XADD s 9000000000000 f v")
	if describes(c, "s", "idmp") {
		t.Error("a plain stream has fields that older clients do not know")
	}
	c.Play(`
		XADD s IDMP p a * f 1 => "9000000000000-1"
		XADD s MAXLEN 0 IDMP p a * f 2 => "9000000000000-1"
		XADD s IDMP q a * f 1 => "9000000000000-2"
		XADD s IDMPAUTO p * f 1 g 2 => "9000000000000-3"
		XADD s IDMPAUTO p * g 2 f 1 => "9000000000000-3"
		XADD s IDMPAUTO p * f 2 g 1 => "9000000000000-4"
		XADD s IDMP p a * f 1 => "9000000000000-5"
		XLEN s => 6`)
	if !describes(c, "s", `"idmp-duration" 100 "idmp-maxsize" 2 "pids-tracked" 2 "iids-tracked" 3 "iids-added" 5 "iids-duplicates" 2`) {
		t.Errorf("got %s", c.Do("XINFO", "STREAM", "s"))
	}
	c.Refuses("ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs", "XADD s IDMP p z 9000000000001 f v")
}

func TestRecordsExpireUnaskedOnAPrimaryAndOnItsReplica(t *testing.T) {
	c := start(t)
	replica := replicaOf(t, c)
	c.Run("XADD s 1 f v", "XCFGSET s IDMP-DURATION 1")
	first := c.Do("XADD", "s", "MAXLEN", 0, "IDMP", "p", 0, "*", "f", "v").Str
	for i := range 3000 {
		c.Do("XADD", "s", "MAXLEN", 0, "IDMP", i, i, "*", "f", "v")
	}
	c.Run("RENAME s renamed", "SWAPDB 0 1", "SELECT 1", "WAIT 1 0")
	replica.Run("SELECT 1")
	for _, server := range []*servertest.Client{c, replica} {
		servertest.Eventually(t, "the records are gone", func() bool {
			return describes(server, "renamed", `"pids-tracked" 0 "iids-tracked" 0 "iids-added" 3001`)
		})
		if bytes := server.Do("MEMORY", "USAGE", "renamed").Int; bytes > 600 {
			t.Errorf("the stream still takes %d bytes", bytes)
		}
	}
	if again := c.Do("XADD", "renamed", "IDMP", "p", 0, "*", "f", "v").Str; again == first {
		t.Errorf("%s is still remembered", first)
	}
}

func TestAFullSyncCarriesAHugeStreamWhole(t *testing.T) {
	c := start(t, "stream-idmp-maxsize", "10000")
	c.Run("XADD s 9000000000000 f v", "XGROUP CREATE s g $")
	c.Expect("nil", "EVAL", `for i = 1, 40000 do
		local id = redis.call('XADD', KEYS[1], 'IDMP', i % 5, i, '*', 'f', 'v')
		redis.call('XNACK', KEYS[1], 'g', 'FAIL', 'FORCE', 'IDS', 1, id)
	end`, 1, "s")
	c.Run("XNACK s g FAIL IDS 1 9000000000000-1")
	if replicaOf(t, c).Do("DUMP", "s").Str != c.Do("DUMP", "s").Str {
		t.Error("the replica's stream differs")
	}
}

func TestASnapshotHasTheNewerFormatOnlyWhileAStreamNeedsIt(t *testing.T) {
	dir := t.TempDir()
	c := start(t, "dir", dir)
	expectVersion := func(version int, after string) {
		c.Run(strings.Split(after, "; ")...)
		c.Run("SAVE")
		file, err := os.ReadFile(filepath.Join(dir, "dump.rdb"))
		if want := fmt.Sprintf("REDIS%04d", version); err != nil || !strings.HasPrefix(string(file), want) {
			t.Fatalf("after %s the file starts with %.9q, want %s: %v", after, file, want, err)
		}
	}
	const release = "XNACK s g FAIL IDS 1 1 FORCE"
	expectVersion(10, "XADD s 1 f v; XGROUP CREATE s g 0; XREADGROUP GROUP g c CLAIM 0 STREAMS s >; XCFGSET s IDMP-MAXSIZE 100")
	for _, c := range [][2]string{
		{release, "XACK s g 1"},
		{release, "XCLAIM s g c 0 1"},
		{release, "XGROUP DESTROY s g; XGROUP CREATE s g 0"},
		{"XADD s IDMP p i * f v", "XCFGSET s IDMP-MAXSIZE 1; XCFGSET s IDMP-MAXSIZE 100"},
		{"XCFGSET s IDMP-DURATION 5", "XCFGSET s IDMP-DURATION 100"},
		{release + "; COPY s t; XACK s g 1", "SET t v"},
		{release + "; MOVE s 1", "FLUSHALL"},
	} {
		expectVersion(14, c[0])
		expectVersion(10, c[1])
	}
}

func TestATrimWithRegardToGroupsLeavesAReplicaEqual(t *testing.T) {
	c := start(t, "stream-node-max-entries", "2")
	replica := replicaOf(t, c)
	for i := range 8 {
		c.Do("XADD", "s", i+1, "f", "v")
	}
	c.Run("XGROUP CREATE s g 0", "XREADGROUP GROUP g c COUNT 7 STREAMS s >", "XACK s g 1 3 4 7")
	for _, step := range []string{"XTRIM s MAXLEN 0 ACKED => 4", `XADD s DELREF MAXLEN ~ 3 9 f v => "9-0"`} {
		c.Play(step)
		c.Run("WAIT 1 0")
		for _, query := range []string{"XRANGE s - +", "XINFO GROUPS s", "XPENDING s g"} {
			if got, want := replica.Inline(query).String(), c.Inline(query).String(); got != want {
				t.Errorf("after %s, %s gives %s on the replica and %s on its primary", step, query, got, want)
			}
		}
	}
	c.Expect(`[1 "6-0" "6-0" [["c" "1"]]]`, "XPENDING", "s", "g")
	c.Expect(`[["name" "g" "consumers" 1 "pending" 1 "last-delivered-id" "7-0" "entries-read" 7 "lag" 2]]`, "XINFO", "GROUPS", "s")
}

func TestRecordsCountAgainstMaxmemory(t *testing.T) {
	for policy, evicts := range map[string]bool{"dash": true, "noeviction": false} {
		c := start(t, "maxmemory", "8mb", "maxmemory-policy", policy, "proactor_threads", "1")
		refused := false
		for i := range 3000 {
			refused = c.Do("XADD", i/10, "MAXLEN", 0, "IDMP", i, strings.Repeat("i", 4000+i), "*", "f", "v").Err() != nil || refused
		}
		if keys := c.Do("DBSIZE").Int; refused == evicts || keys > 200 {
			t.Errorf("%s: %d keys, and refused is %v", policy, keys, refused)
		}
	}
}
