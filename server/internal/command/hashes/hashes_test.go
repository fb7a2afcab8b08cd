package hashes_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// Lettuce sends a whole map in one command.
func TestHSETWithFiftyThousandPairs(t *testing.T) {
	c, args := servertest.Dial(t, servertest.Start(t).Addr()), []any{"HSET", "big"}
	for i := range 50_000 {
		args = append(args, i, -i)
	}
	c.Expect("50000", args...)
	c.Expect("0", args...)
	c.Expect(`["0" "-49999" nil]`, "HMGET", "big", 0, 49_999, 50_000)
}

func TestFields(t *testing.T) {
	for _, packed := range []string{"0", "512"} {
		servertest.Dial(t, servertest.Start(t, "hash-max-listpack-entries", packed).Addr()).Play(`
			HINCRBYFLOAT h a inf => -ERR value is NaN or Infinity
			EXISTS h => 0
			HINCRBY h a 9223372036854775807 => 9223372036854775807
			HINCRBY h a 1 => -ERR increment or decrement would overflow
			HSTRLEN h a => 19
			HSETNX h a 1 => 0
			HMSET h a 0.1 b x => OK
			HINCRBYFLOAT h a 0.2 => "0.3"
			HINCRBY h a 1 => -ERR hash value is not an integer
			HSCAN h 0 MATCH a => ["0" ["a" "0.3"]]
			HDEL h a a c => 1
			HGETALL h => ["b" "x"]
			HRANDFIELD h -2 WITHVALUES => ["b" "x" "b" "x"]
			HDEL h b => 1
			EXISTS h => 0`)
	}
}
