package server_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

func sha(source string) string { return script.SHA([]byte(source)) }

// awaitReply asks the pod itself, whatever its role.
func (p *pod) awaitReply(want string, args ...any) {
	p.t.Helper()
	conn := p.dial(p.DataAddr)
	servertest.Eventually(p.t, fmt.Sprint(p.Pod, " answers ", args, " with ", want), func() bool { return conn.Do(args...).String() == want })
}

func (p *pod) awaitScript(sha string) { p.awaitReply("[1]", "SCRIPT", "EXISTS", sha) }

func (p *pod) awaitUsers(want string) { p.awaitReply(want, "ACL", "USERS") }

func (p *pod) awaitSetting(name, value string) {
	p.awaitReply(fmt.Sprintf("[%q %q]", name, value), "CONFIG", "GET", name)
}

func writeFile(t *testing.T, path, content string) string {
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// An exchange is one round of a client's work. n is new each time.
type exchange func(conn *servertest.Client, n int64) (got, want string)

// handOverDuring visits the pods in that order, while each exchange repeats on a connection of its own.
func (c *cache) handOverDuring(order []int, exchanges ...exchange) {
	var stop atomic.Bool
	var rounds atomic.Int64
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop.Store(true)
	for i, exchange := range exchanges {
		conn := c.dial()
		clients.Go(func() {
			for !stop.Load() {
				if got, want := exchange(conn, rounds.Add(1)); got != want {
					c.t.Errorf("client %d got %s, want %s", i, got, want)
					return
				}
			}
		})
	}
	for _, to := range order {
		before := rounds.Load()
		servertest.Eventually(c.t, "the clients go on", func() bool { return rounds.Load() > before+30 || c.t.Failed() })
		c.handOver(c.pods[to])
	}
}

// None of these changes is a write, so they go on while a handover pauses writes.
func TestChangesMadeDuringHandoversAreNeverMissing(t *testing.T) {
	c := newCache(t)
	c.join()
	c.handOverDuring([]int{1, 2, 0, 2, 1, 0, 1},
		func(conn *servertest.Client, n int64) (string, string) {
			source := fmt.Sprint("return ", n)
			conn.Do("EVAL_RO", source, 0)
			return conn.Do("EVALSHA_RO", sha(source), 0).String(), fmt.Sprint(n)
		},
		func(conn *servertest.Client, n int64) (string, string) {
			conn.Do("CONFIG", "SET", "slowlog-max-len", n)
			return conn.Do("CONFIG", "GET", "slowlog-max-len").Elems[1].Str, fmt.Sprint(n)
		},
		func(conn *servertest.Client, n int64) (string, string) {
			conn.Do("ACL", "SETUSER", "app", "reset", "+get", fmt.Sprint("~", n))
			return conn.Do("ACL", "DRYRUN", "app", "GET", n).String(), "OK"
		})
}

// The two clients' sockets are on different pods, so neither pod alone can make the subscriber move first.
func TestSubscriberOfAnotherPodMissesNoMessageInHandovers(t *testing.T) {
	c := newCache(t)
	holder := c.join()
	subscriber := holder.dial(holder.PrimaryAddr)
	subscriber.Do("SUBSCRIBE", "news")
	c.handOverDuring([]int{1, 0, 2, 0, 1, 0}, func(conn *servertest.Client, n int64) (string, string) {
		if receivers := conn.Do("PUBLISH", "news", n); receivers.Int != 1 {
			return receivers.String(), "1"
		}
		return subscriber.Receive().Elems[2].Str, fmt.Sprint(n)
	})
}

func TestHandoversRefuseNoWriteUnderMinReplicasToWrite(t *testing.T) {
	c := newCache(t)
	conn := c.dial()
	conn.Expect("1", "WAIT", 1, 0)
	conn.Expect("OK", "CONFIG", "SET", "min-replicas-to-write", 1)
	c.handOverDuring([]int{1, 0, 1, 0}, func(conn *servertest.Client, n int64) (string, string) {
		return conn.Do("SET", "k", n).String(), "OK"
	})
}

func TestRuntimeStateSurvivesTheDeathOfThePrimary(t *testing.T) {
	c := newCache(t)
	conn, replica := c.dial(), c.pods[1]
	conn.Expect("OK", "ACL", "SETUSER", "app")
	conn.Expect("OK", "CONFIG", "SET", "timeout", 600)
	replica.awaitScript(conn.Do("SCRIPT", "LOAD", "return 1").Str)
	c.stop(c.primary)
	replica.must(replica.client.Fence(t.Context(), replica.ControlAddr, control.Fence{BootID: replica.BootID, Epoch: 2}))
	replica.lead(2, longLease)
	replica.awaitUsers(`["app" "default"]`)
	replica.awaitSetting("timeout", "600")
	replica.awaitScript(sha("return 1"))
}

func TestRuntimeStateStaysOutOfTheReplicationStream(t *testing.T) {
	c := newCache(t)
	conn, before := c.dial(), c.primary.status().Offset
	conn.Expect("OK", "ACL", "SETUSER", "app")
	conn.Expect("OK", "CONFIG", "SET", "timeout", 600)
	c.pods[1].awaitScript(conn.Do("SCRIPT", "LOAD", "return 1").Str)
	if grown, ping := c.primary.status().Offset-before, int64(len(servertest.Encode("PING"))); grown%ping != 0 {
		t.Errorf("the stream grew by %d bytes", grown)
	}
}

func TestSpecWinsOverARuntimeSetting(t *testing.T) {
	c := newCache(t)
	c.dial().Expect("OK", "CONFIG", "SET", "timeout", 600)
	first, second := c.pods[0], c.pods[1]
	second.awaitSetting("timeout", "600")

	// The operator reaches the replica first, and a handover comes between.
	owned := control.Setting{Name: "timeout", Value: "900", Field: "spec.config"}
	second.configure(owned)
	c.handOver(second)
	first.configure(owned)
	for _, p := range c.pods {
		p.awaitSetting("timeout", "900")
	}
	for _, p := range c.pods {
		p.configure()
	}
	c.handOver(first)
	for _, p := range c.pods {
		p.awaitSetting("timeout", "0")
	}
}

func TestSpecWinsOverARuntimeUser(t *testing.T) {
	const declared = "user reports on nopass ~report:* +@read\n"
	file := writeFile(t, filepath.Join(t.TempDir(), "users.acl"), declared+"user audit on nopass\n")
	c := newCache(t, "aclfile", file)
	conn := c.dial()
	conn.Expect("OK", "ACL", "SETUSER", "reports", "+@all")
	conn.Expect("1", "ACL", "DELUSER", "audit")
	conn.Expect("OK", "ACL", "SETUSER", "app", "on", "nopass")
	c.handOver(c.pods[1])
	for _, p := range c.pods {
		p.awaitUsers(`["app" "audit" "default" "reports"]`)
		p.awaitReply(`"User reports has no permissions to run the 'del' command"`, "ACL", "DRYRUN", "reports", "DEL", "report:1")
	}

	// An edit of the file takes away only what the file had given.
	if err := config.ReplaceFile(file, declared); err != nil {
		t.Fatal(err)
	}
	for _, p := range c.pods {
		p.awaitUsers(`["app" "default" "reports"]`)
	}
}

func TestUserThatMovesIntoTheFileStaysOnAReplicaWhoseFileIsLate(t *testing.T) {
	early, late := filepath.Join(t.TempDir(), "users.acl"), filepath.Join(t.TempDir(), "users.acl")
	c := newCache(t, "aclfile", writeFile(t, early, ""))
	replica, conn := c.join("aclfile", writeFile(t, late, "")), c.dial()
	conn.Expect("OK", "ACL", "SETUSER", "app", "on", "nopass")
	replica.awaitUsers(`["app" "default"]`)
	if err := config.ReplaceFile(early, "user app on nopass\nuser new\n"); err != nil {
		t.Fatal(err)
	}
	c.primary.awaitUsers(`["app" "default" "new"]`)
	c.handOver(replica)
	conn.Expect("OK", "AUTH", "app", "any")
}

func TestReplicaKeepsWhatItsOwnClientsMade(t *testing.T) {
	c := newCache(t)
	replica := c.pods[1]
	reader := replica.dial(replica.DataAddr)
	own := reader.Do("SCRIPT", "LOAD", "return 'own'").Str
	reader.Expect("OK", "CONFIG", "SET", "slowlog-max-len", 5)
	reader.Expect("OK", "ACL", "SETUSER", "local")
	c.handOver(c.join())
	replica.awaitScript(c.dial().Do("SCRIPT", "LOAD", "return 1").Str)
	reader.Expect(`"own"`, "EVALSHA_RO", own, 0)
	replica.awaitSetting("slowlog-max-len", "5")
	replica.awaitUsers(`["default" "local"]`)
}

func TestDeletingAUserClosesItsClientsOnReplicas(t *testing.T) {
	c := newCache(t)
	conn, replica := c.dial(), c.pods[1]
	conn.Expect("OK", "ACL", "SETUSER", "app", "on", ">pw")
	replica.awaitUsers(`["app" "default"]`)
	reader := replica.dial(replica.DataAddr)
	reader.Expect("OK", "AUTH", "app", "pw")
	conn.Expect("1", "ACL", "DELUSER", "app")
	expectClosed(t, reader)
}

func TestSecretsAndSettingsOfOnePodAreNotShared(t *testing.T) {
	c := newCache(t)
	c.dial().Expect("OK", "CONFIG", "SET", "masterauth", "hunter2", "replica-announce-ip", "shop-0", "timeout", 600)
	state, err := c.primary.client.RuntimeState(t.Context(), c.primary.ControlAddr, control.RuntimeRequest{BootID: c.primary.BootID})
	if got := fmt.Sprint(state.Settings); err != nil || got != "map[timeout:600]" {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestPauseOfAllCommandsMovesWithTheRole(t *testing.T) {
	c := newCache(t)
	conn, reader := c.dial(), c.dial()
	conn.Expect("OK", "CLIENT", "PAUSE", 3_600_000, "ALL")
	reader.Send("GET", "k")
	if outcome := c.primary.handOver(2, c.pods[1], servertest.Patience); outcome.State != control.HandoverDone {
		t.Fatalf("outcome: %+v", outcome)
	}
	_ = reader.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	if _, err := reader.Reader.Peek(1); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the read was not held: %v", err)
	}
	conn.Expect("OK", "CLIENT", "UNPAUSE")
	expectNext(t, reader, "nil")
	c.pods[0].awaitSync()
}

func TestVolumeKeepsUsersAndSettingsForItsOwnCache(t *testing.T) {
	dir := t.TempDir()
	restart := func(old *pod, cache string) *pod {
		if old != nil {
			if err := old.Close(); err != nil {
				t.Fatal(err)
			}
		}
		p := startPodWith(t, control.NewTransport(), cache, "shop-0", "dir", dir)
		p.lead(1, control.Lease{Rule: control.LeaseNone, Duration: time.Second})
		return p
	}
	p := restart(nil, "shop")
	conn := p.dial(p.PrimaryAddr)
	conn.Expect("OK", "ACL", "SETUSER", "app", "on", ">hunter2")
	conn.Expect("OK", "CONFIG", "SET", "timeout", 600, "masterauth", "hunter2")

	p = restart(p, "shop")
	p.dial(p.PrimaryAddr).Expect("OK", "AUTH", "app", "hunter2")
	p.awaitSetting("timeout", "600")
	file := filepath.Join(dir, "runtime-state.json")
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}

	p = restart(p, "another")
	p.awaitUsers(`["default"]`)
	p.awaitSetting("timeout", "0")

	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	writeFile(t, file, `{"cacheUID": "another", "users": [`)
	restart(nil, "another").awaitUsers(`["default"]`)
}

func TestRestartedReplicaDropsAUserThatWasDeletedMeanwhile(t *testing.T) {
	c, dir := newCache(t), t.TempDir()
	conn := c.dial()
	conn.Expect("OK", "ACL", "SETUSER", "app")
	c.stop(c.join("dir", dir))
	conn.Expect("1", "ACL", "DELUSER", "app")
	replica := c.start("dir", dir)
	replica.follow(c.epoch, c.primary)
	replica.awaitSync()
	replica.dial(replica.DataAddr).Expect(`["default"]`, "ACL", "USERS")
}
