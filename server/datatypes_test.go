package server_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// These tests show that a definition and one line in the list of families are all that a data type needs.

func startWithPiles(t *testing.T, dir string) (*server.Server, *servertest.Client) {
	settings := map[string]string{"port": "0", "bind": "127.0.0.1", "proactor_threads": "4", "maxmemory": "0", "dir": dir}
	cfg := server.Config{Settings: settings, Logger: slog.New(slog.DiscardHandler)}
	s, err := server.Start(server.WithDataType(cfg, pileCommands, pileDefinition))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s, servertest.Dial(t, s.Addr())
}

const hugePileBytes = 64 * 32 << 10

// addPiles makes a small pile, and one so large that a snapshot writes it in steps.
func addPiles(c *servertest.Client) {
	c.Run("PILE.ADD small a", "PILE.ADD small b")
	for i := range 64 {
		c.Expect(strconv.Itoa(i+1), "PILE.ADD", "huge", bytes.Repeat([]byte{byte(i)}, hugePileBytes/64))
	}
}

func TestANewTypeIsNamedSizedCopiedAndFreed(t *testing.T) {
	_, c := startWithPiles(t, t.TempDir())
	addPiles(c)
	c.Run("SET text v")
	c.Expect("pile", "TYPE", "small")
	c.Expect(`"nodes"`, "OBJECT", "ENCODING", "small")
	c.Expect(`["0" ["small"]]`, "SCAN", 0, "TYPE", "PILE", "MATCH", "[st]*")
	c.Refuses("WRONGTYPE", "GET small")
	c.Refuses("WRONGTYPE", "PILE.ITEMS text")
	if size := c.Do("MEMORY", "USAGE", "huge").Int; size < hugePileBytes {
		t.Errorf("a pile of %d bytes takes %d", hugePileBytes, size)
	}

	c.Expect("1", "COPY", "small", "copy0")
	for i := range 16 { // some of these change shards
		c.Expect("OK", "RENAME", fmt.Sprint("copy", i), fmt.Sprint("copy", i+1))
	}
	c.Expect("3", "PILE.ADD", "copy16", "c")
	c.Expect(`["a" "b" "c"]`, "PILE.ITEMS", "copy16")
	c.Expect(`["a" "b"]`, "PILE.ITEMS", "small")

	dataset := func() int {
		n, err := strconv.Atoi(c.InfoField("used_memory_dataset"))
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	servertest.Eventually(t, "the pile's nodes are counted", func() bool { return dataset() >= hugePileBytes })
	c.Expect("1", "DEL", "huge")
	servertest.Eventually(t, "the pile's nodes are freed", func() bool { return dataset() < hugePileBytes/64 })
}

func TestANewTypesNodesCanBeCompacted(t *testing.T) {
	v := kindtest.NewValue(t, pileType)
	kindtest.CheckRelocate(t, pileKind{}, v, func(step int) {
		if step%100 == 0 {
			pile{v}.add(fmt.Appendf(nil, "%4000d", step))
		}
	})
	kindtest.CheckBytes(t, pileKind{}, v)
	if last := (pile{kindtest.Move(t, pileKind{}, v)}).item(29); string(bytes.TrimSpace(last)) != "2900" {
		t.Errorf("the last item is %q", last)
	}
}

func TestANewTypeIsSavedAndLoaded(t *testing.T) {
	dir := t.TempDir()
	s, c := startWithPiles(t, dir)
	addPiles(c)
	payload, huge := c.Do("DUMP", "small").Str, c.Do("PILE.ITEMS", "huge").String()
	c.Expect("OK", "RESTORE", "restored", 0, payload)
	damaged := rdb.Writer{Buf: rdb.AppendModuleStart(rdb.AppendKind(nil, rdb.Module), pileModule)}
	damaged.ModulePiece(nil)
	c.Expect("-ERR Bad data format", "RESTORE", "damaged", 0, rdb.SealPayload(rdb.AppendModuleEnd(damaged.Buf)))
	c.Expect("OK", "SAVE")
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}

	const refusal = "a value of module type dfc-piles (version 1) cannot be held by this server"
	servertest.Dialer(t)().Expect("-ERR "+refusal, "RESTORE", "k", 0, payload)
	older := server.Config{Settings: map[string]string{"port": "0", "bind": "127.0.0.1", "dir": dir}, Logger: slog.New(slog.DiscardHandler)}
	if _, err := server.Start(older); err == nil || !strings.Contains(err.Error(), refusal) {
		t.Errorf("a server without the type started with %v", err)
	}

	_, c = startWithPiles(t, dir)
	c.Expect("3", "DBSIZE")
	c.Expect(`["a" "b"]`, "PILE.ITEMS", "restored")
	if c.Do("PILE.ITEMS", "huge").String() != huge {
		t.Error("the huge pile has changed")
	}
}

func TestANewTypeIsReplicatedOnlyToOurReplicas(t *testing.T) {
	primary, c := startWithPiles(t, t.TempDir())
	peer := servertest.Dial(t, primary.Addr())
	peer.Send("PSYNC", "?", -1)
	if line, err := peer.Reader.ReadString(' '); !strings.HasSuffix(line, "+FULLRESYNC ") {
		t.Fatalf("got %q, %v", line, err)
	}
	c.Run("pile.add small a")
	if stream, err := io.ReadAll(peer.Reader); errors.Is(err, os.ErrDeadlineExceeded) || bytes.Contains(stream, []byte("small")) {
		t.Errorf("the peer was sent %q (%v)", stream, err)
	}
	servertest.Dial(t, primary.Addr()).Refuses(`ERR key "small" is a pile, which only a dfcache replica can take`, "PSYNC ? -1")

	_, replica := startWithPiles(t, t.TempDir())
	host, port, _ := net.SplitHostPort(primary.Addr())
	replica.Expect("OK", "REPLICAOF", host, port)
	replica.AwaitInfo("master_link_status", "up")
	c.Run("PILE.ADD small b")
	servertest.Eventually(t, "the replica has both items", func() bool { return replica.Do("PILE.ITEMS", "small").String() == `["a" "b"]` })
}

func TestANewTypeBringsItsACLCategory(t *testing.T) {
	_, c := startWithPiles(t, t.TempDir())
	if all := c.Do("ACL", "CAT").String(); !strings.HasSuffix(all, ` "pile"]`) {
		t.Errorf("the categories are %s", all)
	}
	c.Expect(`["pile.add" "pile.items"]`, "ACL", "CAT", "pile")
	c.Run("ACL SETUSER piler on >pw ~* +@pile", "AUTH piler pw", "PILE.ADD k a")
	c.Refuses("NOPERM", "BF.ADD filter a")
}
