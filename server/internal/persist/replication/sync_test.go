package replication_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

func TestFullSyncThenStream(t *testing.T) {
	primary, replica := start(t), start(t, "proactor_threads", "3")
	fill(primary.Client, "old", 3000, 20)
	replica.Expect("OK", "SET", "stale", "v")
	replica.follow(primary)
	primary.Expect("OK", "SELECT", 2)
	primary.Expect("OK", "SET", "new", "v", "EX", 1000)
	primary.Expect("1", "WAIT", 1, 0)
	replica.expectSameAs(primary)

	replica.Expect("-READONLY You can't write against a read only replica.", "SET", "k", "v")
	replica.Expect("OK Already connected to specified master", "REPLICAOF", "127.0.0.1", primary.port)
	replica.Expect(`["replicaof" "127.0.0.1 `+primary.port+`"]`, "CONFIG", "GET", "replicaof")
	if role := replica.Do("ROLE").String(); !strings.HasPrefix(role, `["slave" "127.0.0.1" `+primary.port+` "connected" `) {
		t.Errorf("the replica's ROLE is %s", role)
	}
	if role := primary.Do("ROLE").String(); !strings.Contains(role, `[["127.0.0.1" "`+replica.port+`" "`) {
		t.Errorf("the primary's ROLE is %s", role)
	}
	primary.expectSyncs(1, 0)
}

const accounts, total = 64, 64 * 100

func accountKeys(command string) []any {
	args := []any{command}
	for i := range accounts {
		args = append(args, fmt.Sprint("account", i))
	}
	return args
}

// transfer moves money between accounts, reads them so that they change rank, and adds keys so that segments split.
func transfer(seed uint64) func(*servertest.Client, int) {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(c *servertest.Client, round int) {
		var requests []byte
		for i := range 20 {
			from, to := fmt.Sprint("account", random.IntN(accounts)), fmt.Sprint("account", random.IntN(accounts))
			requests = slices.Concat(requests, servertest.Encode("MULTI"), servertest.Encode("DECRBY", from, i), servertest.Encode("INCRBY", to, i),
				servertest.Encode("EXEC"), servertest.Encode("GET", from), servertest.Encode("SET", fmt.Sprint(seed, ":", round%400, ":", i), i))
		}
		c.SendRaw(requests)
		for range 6 * 20 {
			c.Receive()
		}
	}
}

func (n node) expectTotal(where string) {
	n.t.Helper()
	sum := 0
	for _, balance := range n.Do(accountKeys("MGET")...).Elems {
		value, _ := strconv.Atoi(balance.Str)
		sum += value
	}
	if sum != total {
		n.t.Fatalf("the total %s is %d, not %d", where, sum, total)
	}
}

func TestTransfersKeepTheirTotal(t *testing.T) {
	dir := t.TempDir()
	primary := start(t, "dir", dir, "cache_mode", "true", "maxmemory", "1gb")
	for _, key := range accountKeys("")[1:] {
		primary.Expect("OK", "SET", key, total/accounts)
	}
	stops := []func(){primary.keepDoing(transfer(1)), primary.keepDoing(transfer(2))}
	var replica node
	for round := range 4 {
		primary.Expect("OK", "SAVE")
		copyDir := t.TempDir()
		if err := os.Link(filepath.Join(dir, "dump.rdb"), filepath.Join(copyDir, "dump.rdb")); err != nil {
			t.Fatal(err)
		}
		if round > 0 {
			replica.stop()
		}
		replica = start(t, "dir", copyDir, "proactor_threads", strconv.Itoa(1+round))
		replica.expectTotal("in the file")
		replica.Expect("OK", "REPLICAOF", "127.0.0.1", primary.port)
		replica.await("master_link_status", "up")
		for range 50 {
			replica.expectTotal("on the replica")
		}
	}
	for _, stop := range stops {
		stop()
	}
	replica.expectSameAs(primary)
}

func TestPartialSyncAfterALostLink(t *testing.T) {
	primary, replica := start(t, "repl-backlog-size", "1mb"), start(t)
	replica.follow(primary)
	primary.Expect("OK", "SELECT", 3)
	for i, cut := range []func(){
		func() { primary.Expect("1", "CLIENT", "KILL", "TYPE", "replica") },
		func() { replica.Expect("1", "CLIENT", "KILL", "TYPE", "master") },
	} {
		primary.Expect("OK", "SET", "before", i)
		replica.catchUp(primary)
		cut()
		primary.Expect("OK", "SET", "after", i) // the stream does not select the database again
		primary.await("sync_partial_ok", strconv.Itoa(i+1))
		replica.expectSameAs(primary)
	}
	primary.expectSyncs(1, 2)

	replica.Expect("OK", "REPLICAOF", "127.0.0.1", listen(t).port) // which never answers
	fill(primary.Client, "more than the backlog", 3000, 1000)
	replica.follow(primary)
	replica.expectSameAs(primary)
	primary.expectSyncs(2, 2)
}

func TestPartialSyncAfterAPromotion(t *testing.T) {
	a, b, c, strayed := start(t), start(t), start(t), start(t)
	fill(a.Client, "k", 100, 10)
	for _, replica := range []node{b, c, strayed} {
		replica.follow(a)
	}
	b.Expect("OK", "REPLICAOF", "NO", "ONE")
	b.Expect("OK", "SET", "new", "v")
	c.follow(b)
	strayed.Expect("OK", "REPLICAOF", "NO", "ONE")
	strayed.Expect("OK", "SET", "odd", "v")
	a.follow(b)
	b.expectSyncs(0, 2)
	strayed.follow(b)
	b.expectSyncs(1, 2)
	for _, replica := range []node{a, c, strayed} {
		replica.expectSameAs(b)
	}
}

func TestOldPrimaryThatWentOnIsSyncedInFull(t *testing.T) {
	a, b := start(t), start(t)
	b.follow(a)
	b.Expect("OK", "REPLICAOF", "NO", "ONE")
	a.Expect("OK", "SET", "lost", "v")
	fill(b.Client, "k", 100, 10)
	a.follow(b)
	a.expectSameAs(b)
	b.expectSyncs(1, 0)
}

func TestPartialSyncAfterCleanRestarts(t *testing.T) {
	primaryDir, replicaDir := t.TempDir(), t.TempDir()
	port := strconv.Itoa(servertest.FreePort(t)) // no other test's server gets it during the restart
	primary, replica := start(t, "dir", primaryDir, "port", port), start(t, "dir", replicaDir)
	replica.follow(primary)
	primary.Expect("OK", "SELECT", 1)
	primary.Expect("OK", "SET", "a", "v")
	replica.catchUp(primary)
	replica.stop()
	primary.Expect("OK", "SET", "b", "v")
	replica = start(t, "dir", replicaDir, "replicaof", "127.0.0.1:"+primary.port)
	replica.expectSameAs(primary)
	primary.expectSyncs(1, 1)

	primary.stop()
	primary = start(t, "dir", primaryDir, "port", port)
	primary.Expect("OK", "SET", "c", "v")
	replica.expectSameAs(primary)
	primary.expectSyncs(0, 1)
}

func TestChainedReplicas(t *testing.T) {
	a, b, c, other := start(t), start(t), start(t), start(t)
	b.follow(a)
	a.Expect("OK", "SELECT", 2)
	a.Expect("OK", "SET", "first", "v")
	b.catchUp(a)
	c.follow(b)
	a.Expect("OK", "SET", "second", "v") // c learns the database only from b's snapshot
	c.expectSameAs(a)

	fill(other.Client, "k", 10, 10)
	b.follow(other)
	c.expectSameAs(other)
	b.Expect("OK", "REPLICAOF", "NO", "ONE")
	b.Expect("OK", "SET", "third", "v")
	c.expectSameAs(b)
	b.expectSyncs(2, 1)
}

func TestOnlyThePrimaryExpiresAndEvicts(t *testing.T) {
	primary := start(t, "maxmemory", "4mb", "cache_mode", "true")
	replica := start(t, "maxmemory", "2mb", "cache_mode", "true")
	replica.follow(primary)
	fill(primary.Client, "k", 8000, 1000)
	replica.expectSameAs(primary)
	if primary.number("evicted_keys") == 0 || replica.number("evicted_keys") != 0 {
		t.Errorf("the primary evicted %s keys and the replica %s", primary.info("evicted_keys"), replica.info("evicted_keys"))
	}

	fake := listen(t)
	replica.Expect("OK", "REPLICAOF", "127.0.0.1", fake.port)
	link := fake.accept(emptySnapshot())
	link.Send("SET", "k", "v", "PXAT", 1)
	servertest.Eventually(t, "the key has arrived", func() bool { return replica.Do("DBSIZE").Int == 1 })
	replica.Expect("nil", "GET", "k")
	replica.Expect("[]", "KEYS", "*")
	link.Send("PERSIST", "k") // the primary's clock may be behind
	servertest.Eventually(t, "the key is back", func() bool { return replica.Do("GET", "k").Str == "v" })
}

func TestMasterAuth(t *testing.T) {
	primary, replica := start(t, "requirepass", "secret"), start(t)
	primary.Expect("OK", "AUTH", "secret")
	replica.Expect("OK", "REPLICAOF", "127.0.0.1", primary.port)
	replica.await("master_link_error", "set masterauth")
	replica.Expect("OK", "CONFIG", "SET", "masterauth", "wrong")
	replica.await("master_link_error", "WRONGPASS")
	replica.Expect("OK", "CONFIG", "SET", "masterauth", "secret")
	replica.catchUp(primary)

	stranger := primary.dial()
	stranger.Expect("-NOAUTH Authentication required.", "PSYNC", "?", -1)
	stranger.Expect("-ERR this server is not a member of that cache", "DFSYNC", "", "", "?", -1)
}

func TestReplicaFollowsOverMutualTLS(t *testing.T) {
	ca, port := certtest.NewAuthority(t), strconv.Itoa(servertest.FreePort(t))
	startSigned := func(by *certtest.Authority, settings ...string) node {
		certFile, keyFile := by.Issue(t.TempDir(), "cache")
		return start(t, append(settings, "tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", ca.File)...)
	}
	primary := startSigned(ca, "tls-port", port, "port", strconv.Itoa(servertest.FreePort(t)))
	fill(primary.Client, "old", 100, 1000)
	replica := startSigned(ca, "tls-replication", "yes", "replicaof", "127.0.0.1:"+port)
	replica.catchUp(primary)
	fill(primary.Client, "new", 100, 1000)
	replica.expectSameAs(primary)

	stranger := startSigned(certtest.NewAuthority(t), "tls-replication", "yes", "replicaof", "127.0.0.1:"+port)
	stranger.await("master_link_error", "tls: ")
	primary.expectSyncs(1, 0)
}

func TestWaitAndMinReplicas(t *testing.T) {
	primary, replica := start(t, "min-replicas-to-write", "1"), start(t)
	primary.Expect("-NOREPLICAS Not enough good replicas to write.", "SET", "k", "v")
	primary.Expect("0", "WAIT", 1, 10)
	replica.follow(primary)
	primary.Expect("1", "WAIT", 1, 0)
	for i := range 50 {
		primary.Expect("OK", "SET", "k", i)
		primary.Expect("1", "WAIT", 1, 0)
		replica.Expect(fmt.Sprintf(`"%d"`, i), "GET", "k")
	}
	primary.Expect("1", "WAIT", 2, 10)
	replica.Expect("-ERR WAIT cannot be used with replica instances.", "WAIT", 0, 0)
	replica.stop()
	primary.await("min_slaves_good_slaves", "0")
	servertest.Eventually(t, "writes are refused", func() bool { return primary.Do("SET", "k", "v").Err() != nil })
}

func TestFailoverLosesNoWrite(t *testing.T) {
	a, b := start(t), start(t)
	a.Expect("-ERR FAILOVER requires connected replicas.", "FAILOVER")
	b.follow(a)
	a.await("slave0", "online")
	a.Expect("-ERR FAILOVER target HOST and PORT is not a replica.", "FAILOVER", "TO", "127.0.0.1", 1)
	var acknowledged int64
	stop := a.keepDoing(func(c *servertest.Client, _ int) { acknowledged = max(acknowledged, c.Do("INCR", "n").Int) })
	servertest.Eventually(t, "writes have begun", func() bool { return a.Do("EXISTS", "n").Int == 1 })
	a.Expect("OK", "FAILOVER", "TO", "127.0.0.1", b.port)
	b.await("role", "master")
	a.await("master_failover_state", "no-failover")
	stop()
	b.Expect(fmt.Sprintf(`"%d"`, acknowledged), "GET", "n")
	a.expectSameAs(b)
	b.expectSyncs(0, 1)
}

func TestFailoverThatCannotFinishResumesWrites(t *testing.T) {
	primary := start(t)
	refusing := strconv.Itoa(servertest.FreePort(t))
	silent := primary.fakeReplica(refusing)
	silent.Send("REPLCONF", "ACK", 0)
	primary.await("slave0", "online")
	primary.Expect("OK", "FAILOVER")
	primary.await("master_failover_state", "waiting-for-sync")
	primary.Expect("-ERR REPLICAOF not allowed while failing over.", "REPLICAOF", "NO", "ONE")
	primary.Expect("OK", "FAILOVER", "ABORT")
	for _, args := range [][]any{{"FAILOVER", "TIMEOUT", 10}, {"FAILOVER", "TO", "127.0.0.1", refusing, "FORCE", "TIMEOUT", 10}} {
		primary.await("master_failover_state", "no-failover")
		primary.Expect("OK", args...)
	}
	primary.await("master_failover_state", "no-failover")
	primary.Expect("OK", "SET", "k", "v")
}

// Sentinel sends this transaction to the replica that it has chosen.
func TestPromotionInsideATransaction(t *testing.T) {
	primary, replica := start(t), start(t)
	replica.follow(primary)
	replica.Expect("OK", "MULTI")
	for _, command := range []string{"SLAVEOF NO ONE", "CONFIG REWRITE", "CLIENT KILL TYPE normal", "CLIENT KILL TYPE pubsub"} {
		replica.SendRaw([]byte(command + "\r\n"))
		replica.Receive()
	}
	replica.Expect("[OK -ERR The server is running without a config file 0 0]", "EXEC")
	replica.await("role", "master")
	servertest.Eventually(t, "it takes writes", func() bool { return replica.Do("SET", "k", "v").Err() == nil })
}

func TestBadAddresses(t *testing.T) {
	n := start(t)
	n.Expect("-ERR Invalid master port", "REPLICAOF", "127.0.0.1", 65536)
	n.Expect("-ERR Invalid master host", "REPLICAOF", "a\r\nrole:master", 1)
	n.Expect("-ERR Unrecognized REPLCONF option: colour", "REPLCONF", "colour", "red")
	if reply := n.Do("REPLCONF", "ip-address", "a,port=1"); reply.Err() == nil {
		t.Errorf("an address that forges a field got %v", reply)
	}
	n.Expect("OK", "REPLICAOF", "127.0.0.1", n.port)
	n.await("master_link_error", "NOMASTERLINK")
	n.Expect("OK", "REPLICAOF", "NO", "ONE")
	n.Expect("OK", "SET", "k", "v")
}
