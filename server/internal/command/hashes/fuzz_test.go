package hashes_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func FuzzFieldOptions(f *testing.F) {
	commands := []string{"HEXPIRE", "HPEXPIREAT", "HGETEX", "HSETEX", "HGETDEL", "HPERSIST", "HTTL"}
	for i, line := range []string{
		"100 NX FIELDS 1 a", "1 FIELDS 9223372036854775807 a", "FIELDS 1 a EX", "FIELDS 1 FIELDS 2 FXX KEEPTTL", "FIELDS 2 a b", "FIELDS 0 a", "FIELDS 1 a",
	} {
		f.Add(uint8(i), line)
	}
	client := servertest.Dial(f, servertest.Start(f).Addr())
	f.Fuzz(func(t *testing.T, command uint8, line string) {
		c, args := client.For(t), []any{commands[int(command)%len(commands)], "h"}
		for word := range strings.FieldsSeq(line) {
			args = append(args, word)
		}
		c.Run("DEL h", "HSET h a 1 b 2", "HEXPIREAT h 4000000000 FIELDS 1 b")
		before := c.Do("DUMP", "h").Str
		if reply := c.Do(args...); reply.Err() != nil && c.Do("DUMP", "h").Str != before {
			t.Errorf("%v changed the hash, and replied %s", args, reply)
		}
	})
}
