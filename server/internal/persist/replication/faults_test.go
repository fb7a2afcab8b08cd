package replication_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// fakePrimary plays a Redis primary, one step at a time.
type fakePrimary struct {
	*net.TCPListener
	t    *testing.T
	port string
}

type fakeLink struct {
	net.Conn
	t *testing.T
	// psync is the request that opened it.
	psync string
}

func listen(t *testing.T) fakePrimary {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return fakePrimary{listener, t, port}
}

var fullResync = "+FULLRESYNC " + strings.Repeat("a", 40) + " 0\r\n"

func snapshotOf(records ...[]byte) []byte {
	file := append(rdb.AppendHeader(nil), bytes.Join(records, nil)...)
	file = rdb.AppendFooter(file, rdb.Checksum(0, file))
	return append(fmt.Appendf(nil, "\n%s\n\n$%d\r\n", fullResync, len(file)), file...)
}

func emptySnapshot() []byte { return snapshotOf() }

// accept takes a replica through its handshake, and answers PSYNC with these bytes.
func (p fakePrimary) accept(answer []byte) fakeLink {
	p.t.Helper()
	_ = p.SetDeadline(time.Now().Add(servertest.Patience))
	conn, err := p.Accept()
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = conn.Close() })
	link, in := fakeLink{Conn: conn, t: p.t}, bufio.NewReader(conn)
	for {
		request, err := resp.ReadReply(in, 1<<20)
		switch {
		case err != nil:
			p.t.Fatal(err)
		case request.Elems[0].Str == "PSYNC":
			link.psync = request.String()
			link.SendRaw(answer)
			return link
		case strings.Contains(request.String(), "dfcache"):
			link.SendRaw([]byte("-ERR Unrecognized REPLCONF option\r\n"))
		default:
			link.SendRaw([]byte("+OK\r\n"))
		}
	}
}

func (l fakeLink) Send(args ...any) { l.SendRaw(servertest.Encode(args...)) }

func (l fakeLink) SendRaw(data []byte) {
	if _, err := l.Write(data); err != nil {
		l.t.Fatal(err)
	}
}

func followFake(t *testing.T) (node, fakePrimary) {
	fake := listen(t)
	return start(t, "replicaof", "127.0.0.1 "+fake.port), fake
}

// fakeReplica asks for a sync as Redis does, and reads the snapshot.
func (n node) fakeReplica(port string) *servertest.Client {
	c := n.dial()
	c.Expect("OK", "REPLCONF", "listening-port", port, "capa", "psync2")
	c.Send("PSYNC", "?", -1)
	if reply := c.Receive(); !strings.HasPrefix(reply.Str, "FULLRESYNC") {
		n.t.Fatalf("PSYNC got %v", reply)
	}
	var size int64
	if _, err := fmt.Fscanf(c.Reader, "$%d\r\n", &size); err != nil {
		n.t.Fatal(err)
	}
	if _, err := io.CopyN(io.Discard, c.Reader, size); err != nil {
		n.t.Fatal(err)
	}
	return c
}

func TestHalfATransactionIsNeitherShownNorCounted(t *testing.T) {
	replica, fake := followFake(t)
	whole := servertest.Encode("SET", "a", 1)
	half := slices.Concat(servertest.Encode("MULTI"), servertest.Encode("SET", "a", 2))
	link := fake.accept(slices.Concat(emptySnapshot(), whole, half))
	replica.await("master_repl_offset", fmt.Sprint(len(whole)))
	_ = link.Close()

	link = fake.accept([]byte("+CONTINUE\r\n"))
	if want := fmt.Sprintf(`["PSYNC" "%s" "%d"]`, strings.Repeat("a", 40), len(whole)+1); link.psync != want {
		t.Errorf("got %s, want %s", link.psync, want)
	}
	replica.Expect(`"1"`, "GET", "a")
	link.SendRaw(append(half, servertest.Encode("EXEC")...))
	servertest.Eventually(t, "the transaction shows", func() bool { return replica.Do("GET", "a").Str == "2" })
}

func TestSnapshotWithAnUnknownTypeStopsTheLink(t *testing.T) {
	replica, fake := followFake(t)
	fake.accept(snapshotOf([]byte("\x1c\x03arr\x00")))
	replica.await("master_link_error", `key "arr" in database 0: an array cannot be held`)
	replica.await("master_link_stopped", "1")
}

func TestFullSyncThatIsCutShort(t *testing.T) {
	dir, fake := t.TempDir(), listen(t)
	replica := start(t, "dir", dir)
	replica.Expect("OK", "SET", "old", "v")
	replica.Expect("OK", "SAVE")
	replica.Expect("OK", "REPLICAOF", "127.0.0.1", fake.port)
	fake.accept([]byte("-ERR not now\r\n"))
	_ = fake.accept([]byte(fullResync)).Close()
	link := fake.accept(nil)
	replica.Expect(`"v"`, "GET", "old")

	answer := snapshotOf(append(rdb.AppendKeyStart(nil, rdb.String, rdb.NoExpiry), "\x03new\x01v"...))
	link.SendRaw(answer[:len(answer)-5])
	replica.await("loading", "1")
	replica.Expect("-LOADING Redis is loading the dataset in memory", "PING")
	_ = link.Close()
	link = fake.accept(nil)
	if link.psync != `["PSYNC" "?" "-1"]` {
		t.Errorf("with no data it sent %s", link.psync)
	}
	replica.Expect("0", "DBSIZE")
	replica.Expect("-ERR the data is incomplete until a full sync has finished", "SAVE")
	replica.stop()
	start(t, "dir", dir).Expect(`"v"`, "GET", "old")
}

func TestReplicaThatTakesNothingIsCutOff(t *testing.T) {
	const limit = 2 << 20
	primary, healthy := start(t, "repl-backlog-size", "1mb", "client-output-buffer-limit", "replica 2mb 0 0"), start(t)
	healthy.follow(primary)
	primary.fakeReplica("1").Send("REPLCONF", "ACK", 0)
	primary.await("slave1", "online")
	servertest.Eventually(t, "it is cut off", func() bool {
		fill(primary.Client, "k", 100, 1000)
		if held := primary.number("repl_backlog_histlen"); held > limit*5/4 {
			t.Fatalf("the primary holds %d bytes of the stream", held)
		}
		return !strings.Contains(primary.Do("ROLE").String(), `"1"`)
	})
	healthy.expectSameAs(primary)
}

// slowLink forwards connections to a primary, passing on its bytes only as credit is given.
func slowLink(t *testing.T, primary node, credit <-chan int) (port string) {
	front := listen(t)
	back := primary.dial()
	go func() {
		conn, err := front.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		go func() { _, _ = io.Copy(back, conn) }()
		for n := range credit {
			_, _ = io.CopyN(conn, back, int64(n))
		}
		_, _ = io.Copy(conn, back)
	}()
	return front.port
}

func TestStreamTravelsInsideTheSnapshot(t *testing.T) {
	primary, replica := start(t, "repl-backlog-size", "1mb", "client-output-buffer-limit", "replica 8mb 0 0"), start(t, "dir", t.TempDir())
	fill(primary.Client, "old", 40_000, 800)
	credit := make(chan int)
	replica.Expect("OK", "REPLICAOF", "127.0.0.1", slowLink(t, primary, credit))
	credit <- 1 << 20
	for i := range 40 { // twice what the primary may hold for a replica
		fill(primary.Client, fmt.Sprint("new", i%2, ":"), 400, 1000)
		primary.Do("INCR", "rounds")
		credit <- 600 << 10
	}
	replica.await("master_sync_in_progress", "1")
	close(credit)
	replica.catchUp(primary)
	replica.Expect(`"40"`, "GET", "rounds")
	replica.Expect("40801", "DBSIZE")
	primary.expectSyncs(1, 0)
}

// Redis takes no stream until it has loaded the snapshot and said so.
func TestWritesDoNotWaitForAReplicaThatIsLoading(t *testing.T) {
	const limit = 2 << 20
	primary := start(t, "dir", t.TempDir(), "repl-backlog-size", "1mb", "client-output-buffer-limit", "replica 2mb 0 0")
	peer := primary.dial()
	peer.Expect("OK", "REPLCONF", "capa", "eof", "capa", "psync2")
	peer.Send("PSYNC", "?", -1)
	primary.await("slave0", "send_bulk")
	want := servertest.Encode("SELECT", 0)
	for i := range 10 * limit / 50_000 {
		request := []any{"SET", i, strings.Repeat("v", 50_000)}
		primary.Expect("OK", request...)
		want = append(want, servertest.Encode(request...)...)
	}
	if held := primary.number("repl_backlog_histlen"); held > limit*5/4 {
		t.Errorf("the primary holds %d bytes of the stream in memory", held)
	}

	peer.Receive()
	var mark string
	if _, err := fmt.Fscanf(peer.Reader, "$EOF:%s\r\n", &mark); err != nil {
		t.Fatal(err)
	}
	for file := []byte{}; !bytes.HasSuffix(file, []byte(mark)); {
		next, err := peer.Reader.ReadByte()
		if err != nil {
			t.Fatal(err)
		}
		file = append(file, next)
	}
	peer.Send("REPLCONF", "ACK", 0)
	primary.Expect("OK", "SET", "last", "v")
	want = append(want, servertest.Encode("SET", "last", "v")...)
	got := make([]byte, len(want))
	if n, err := io.ReadFull(peer.Reader, got); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the stream's %d bytes are not the %d written (%v): %.60q", n, len(want), err, got)
	}
}

func TestBloomFiltersGoOnlyToOurReplicas(t *testing.T) {
	primary, ours := start(t), start(t)
	peer := primary.fakeReplica("1")
	peer.Send("REPLCONF", "ACK", 0)
	primary.Expect("OK", "SET", "k", "*2\r\n$6\r\nBF.ADD\r\n")
	primary.await("slave0", "online")
	primary.Expect("1", "bf.add", "filter", "a")
	if stream, _ := io.ReadAll(peer.Reader); bytes.Contains(stream, []byte("filter")) {
		t.Errorf("the peer was sent %q", stream)
	}
	primary.dial().Expect(`-ERR key "filter" is a Bloom filter, which only a dfcache replica can take`, "PSYNC", "?", -1)

	ours.follow(primary)
	primary.Expect("1", "BF.ADD", "filter", "b")
	ours.expectSameAs(primary)
	ours.Expect("[1 1 0]", "BF.MEXISTS", "filter", "a", "b", "c")

	payload := primary.Do("DUMP", "filter").Str
	primary.Expect("1", "DEL", "filter")
	peer = primary.fakeReplica("1")
	primary.Expect("OK", "RESTORE", "filter", 0, payload)
	if stream, err := io.ReadAll(peer.Reader); errors.Is(err, os.ErrDeadlineExceeded) || bytes.Contains(stream, []byte("filter")) {
		t.Errorf("the peer was sent %q (%v)", stream, err)
	}
}
