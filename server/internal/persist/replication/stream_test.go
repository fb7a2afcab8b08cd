package replication_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// streamOf encodes commands that are separated by semicolons.
func streamOf(commands string) (stream []byte) {
	for command := range strings.SplitSeq(commands, ";") {
		stream = resp.AppendCommandStrings(stream, strings.Fields(command)...)
	}
	return stream
}

func TestWhatIsNotUnderstoodStopsTheLinkAndIsNotCounted(t *testing.T) {
	for commands, reason := range map[string]string{
		"JSON.SET k $ 1":                       "unknown command 'JSON.SET'",
		"XGROUP NOVEL s g":                     "unknown subcommand 'NOVEL'",
		"INCR n NOVEL":                         "wrong number of arguments for 'incr'",
		"SET k v NOVEL":                        "set failed with: ERR syntax error",
		"LPUSH kept v":                         "lpush failed with: WRONGTYPE",
		"MULTI; SET k v NOVEL; DEL kept; EXEC": "set failed with: ERR syntax error",
		"MULTI; DEL kept; NOVEL; EXEC":         "unknown command 'NOVEL'",
		"MULTI; DEL kept; MULTI; EXEC":         "multi failed",
		"SELECT 16; DEL kept":                  "DB index is out of range",
		"MULTI; SELECT 16; DEL kept; EXEC":     "DB index is out of range",
		"EVAL redis.pcall('lpush','kept',1) 0": "lpush failed with: WRONGTYPE",
		"EVAL redis.pcall('novel') 0":          "eval failed with: ERR Unknown command",
		"REPLCONF NOVEL 1":                     "replconf failed",
		"HSETEX h FIELDS 1 f v NOVEL 1":        "hsetex failed",
		"HSETEX h FIELDS 2 f v":                "hsetex failed",
		"HSETEX h FIELDS 1 f v FIELDS 1 g w":   "hsetex failed",
		"HSETEX h FXX FXX KEEPTTL KEEPTTL":     "hsetex failed",
		"HGETDEL h FIELDS 1 f NOVEL":           "hgetdel failed",
		"HGETDEL h NOVEL FIELDS 1 f":           "hgetdel failed",
		"MSETEX 1 kept w GET":                  "msetex failed with: ERR syntax error",
		"MSETEX 1 kept w IFEQ v":               "msetex failed with: ERR syntax error",
		"XADD s NEWOPTION MAXLEN 1 1-1 f v":    "xadd failed",
		"BITOP NAND kept a b":                  "bitop failed",
		"ZUNIONSTORE kept 1 z AGGREGATE MEAN":  "zunionstore failed",
		"FUNCTION LOAD #!js":                   "function|load failed",
	} {
		t.Run(commands, func(t *testing.T) {
			replica, fake := followFake(t)
			good := streamOf("SET kept v")
			link := fake.accept(append(emptySnapshot(), good...))
			replica.await("master_repl_offset", fmt.Sprint(len(good)))
			link.SendRaw(streamOf(commands))
			replica.await("master_link_stopped", "1")
			if got := replica.info("master_link_error"); !strings.Contains(got, reason) {
				t.Errorf("the reason is %q, want %q", got, reason)
			}
			// An offset past the failure would tell WAIT and FAILOVER on the primary that all is well.
			if offset := replica.number("master_repl_offset"); offset != len(good) {
				t.Errorf("the offset went from %d to %d", len(good), offset)
			}
			replica.Expect(`["kept"]`, "KEYS", "*")
			replica.Expect(`"v"`, "GET", "kept")
		})
	}
}

func TestStoppedLinkStartsOverWithAFullSync(t *testing.T) {
	for reason, stream := range map[string][]byte{"syntax error": streamOf("SET k v NOVEL"), "invalid bulk length": []byte("*1\r\n$-2\r\n")} {
		replica, fake := followFake(t)
		fake.accept(append(emptySnapshot(), stream...))
		replica.await("master_link_error", reason)
		replica.await("master_link_stopped", "1")

		replica.Expect("OK", "REPLICAOF", "127.0.0.1", fake.port)
		if link := fake.accept(emptySnapshot()); strings.Contains(link.psync, "aaaa") {
			t.Errorf("after %s it asked to continue: %s", reason, link.psync)
		}
	}
}

func TestNewerCommandsInTheStream(t *testing.T) {
	replica, fake := followFake(t)
	fake.accept(emptySnapshot()).SendRaw(streamOf(`HSETEX h KEEPTTL FIELDS 2 f 1 g v; HSETEX h FIELDS 1 f 1.5 FXX KEEPTTL;
		HGETDEL h FIELDS 1 g; MSETEX 2 a 1 b 2 NX PXAT 32503680000000`))
	servertest.Eventually(t, "all have been applied", func() bool { return replica.Do("DBSIZE").Int == 3 })
	replica.Expect(`["f" "1.5"]`, "HGETALL", "h")
	replica.Expect("32503680000000", "PEXPIRETIME", "b")
}
