package strings_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func FuzzOptions(f *testing.F) {
	commands := []string{"SET", "MSETEX", "DELEX", "INCREX", "GETEX"}
	for i, line := range []string{
		"a 2 IFDNE 0123456789abcdef GET EX 10", "2 a 1 b 2 XX KEEPTTL", "a IFEQ", "a BYFLOAT 1e308 UBOUND inf SATURATE PX 5 ENX", "a PERSIST EX",
		"a 2 NX IFEQ 1", "9223372036854775807 a 1", "a IFDEQ 1", "a BYINT -9223372036854775808 LBOUND 3 UBOUND 2",
	} {
		f.Add(uint8(i), line)
	}
	client := servertest.Dial(f, servertest.Start(f).Addr())
	f.Fuzz(func(t *testing.T, command uint8, line string) {
		c, args := client.For(t), []any{commands[int(command)%len(commands)]}
		for word := range strings.FieldsSeq(line) {
			args = append(args, word)
		}
		c.Run("FLUSHALL", "SET a 1 EXAT 4000000000")
		if c.Do(args...).Err() != nil {
			c.Expect(`"1"`, "GET", "a")
			c.Expect("4000000000", "EXPIRETIME", "a")
			c.Expect("1", "DBSIZE")
		}
	})
}
