package persistence_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// A value that RESTORE accepts can be copied, dumped and restored again, and a refused one leaves no key.
func FuzzRestore(f *testing.F) {
	addr := servertest.Start(f, "proactor_threads", "2", "maxmemory", "64mb").Addr()
	seeds := servertest.Dial(f, addr)
	for _, commands := range []string{
		"SET k 12345", "RPUSH k a 1 b", "SADD k 1 2", "SADD k a b", "HSET k f v", "ZADD k 1.5 a 2 b", "PFADD k a", "BF.ADD k a",
		"HSET k f v\nHSETEX k PXAT 4000000000000 FIELDS 1 g w",
		"XADD k 1 f v\nXADD k 2 g w\nXGROUP CREATE k g 0\nXREADGROUP GROUP g c STREAMS k >",
		"XADD k 9000000000000 f v\nXADD k IDMP p i * f v\nXGROUP CREATE k g 0\nXREADGROUP GROUP g c STREAMS k >\nXNACK k g FAIL IDS 1 9000000000000",
	} {
		seeds.Do("DEL", "k")
		for command := range strings.SplitSeq(commands, "\n") {
			seeds.SendRaw([]byte(command + "\r\n"))
			seeds.Receive()
		}
		const footer = 10 // added back below, so that changed values pass the checksum
		payload := seeds.Do("DUMP", "k").Str
		f.Add([]byte(payload[:len(payload)-footer]))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		c := seeds.For(t)
		c.Do("DEL", "k", "copy")
		if c.Do("RESTORE", "k", 0, rdb.SealPayload(slices.Clone(body))).Err() != nil {
			c.Expect("0", "EXISTS", "k")
			return
		}
		if c.Do("COPY", "k", "copy").Int == 1 {
			c.Expect("OK", "RESTORE", "k", 0, c.Do("DUMP", "copy").Str, "REPLACE")
		}
	})
}
