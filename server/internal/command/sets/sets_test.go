package sets_test

import (
	"fmt"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestAlgebraAndMoves(t *testing.T) {
	servertest.Dial(t, servertest.Start(t).Addr()).Play(`
		SADD a 3 1 2 1 => 3
		SADD b 2 3 4 => 3
		SINTER a b => ["2" "3"]
		SUNION a missing b => ["1" "2" "3" "4"]
		SINTERCARD 2 a b LIMIT 1 => 1
		PEXPIRE a 1000000 => 1
		SDIFFSTORE a a b => 1
		TTL a => -1
		SMOVE a a 1 => 1
		SMOVE a b 1 => 1
		EXISTS a => 0
		SMISMEMBER b 1 01 => [1 0]
		SINTERSTORE b b a => 0
		EXISTS b => 0`)
}

func TestDifferenceOfManySmallSets(t *testing.T) {
	c, keys := servertest.Dial(t, servertest.Start(t).Addr()), []any{"SDIFF", "all"}
	c.Do("SADD", "all", "kept")
	for i := range 50 {
		keys = append(keys, fmt.Sprint("one", i))
		c.Do("SADD", "all", i)
		c.Do("SADD", fmt.Sprint("one", i), i)
	}
	c.Expect(`["kept"]`, keys...)
}
