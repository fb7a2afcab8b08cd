package sortedsets_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestRangesAndAlgebra(t *testing.T) {
	for _, packed := range []string{"0", "128"} {
		servertest.Dial(t, servertest.Start(t, "zset-max-listpack-entries", packed).Addr()).Play(`
			ZADD z XX 1 a => 0
			ZADD z 1 a x b => -ERR value is not a valid float
			EXISTS z => 0
			ZADD z 1 a 2 b 2 c inf d => 4
			ZADD z GT CH 0 a 1.5 a => 1
			ZINCRBY z -inf d => -ERR resulting score is not a number (NaN)
			ZREVRANK z b WITHSCORE => [2 "2"]
			ZRANGE z +inf (1.5 BYSCORE REV LIMIT 1 5 => ["c" "b"]
			ZRANGEBYSCORE z 0 5 LIMIT -1 1 => []
			ZCOUNT z (1.5 (inf => 2
			SADD s a d => 2
			ZINTER 2 z s WEIGHTS 2 10 WITHSCORES => ["a" "13" "d" "inf"]
			ZUNION 2 s s WEIGHTS -0 0 WITHSCORES => ["a" "0" "d" "0"]
			ZDIFF 2 z s => ["b" "c"]
			ZUNIONSTORE z 2 z s WEIGHTS 0 0 => 4
			ZRANGESTORE y z [b + BYLEX => 3
			ZREMRANGEBYLEX z (a [c => 2
			ZMPOP 2 missing z MAX COUNT 9 => ["z" [["d" "0"] ["a" "0"]]]
			EXISTS z => 0`)
	}
}

func TestWaitersAreServedInOrder(t *testing.T) {
	for _, shards := range []string{"1", "4"} {
		c := servertest.Dial(t, servertest.Start(t, "proactor_threads", shards).Addr())
		waiters := []*servertest.Client{
			c.Block("BZPOPMIN", "a", "b", "c", "z", 0),
			c.Block("BZMPOP", 0, 2, "d", "z", "MAX", "COUNT", 2),
			c.Block("BZPOPMAX", "z", "1e12"),
		}
		c.Play(`
			SET z text => OK
			ZADD source 1 one 2 two 3 three 4 four => 4
			ZUNIONSTORE z 1 source => 4`)
		for i, want := range []string{`["z" "one" "1"]`, `["z" [["four" "4"] ["three" "3"]]]`, `["z" "two" "2"]`} {
			if got := waiters[i].Receive().String(); got != want {
				t.Errorf("%s shards: waiter %d got %s, want %s", shards, i, got, want)
			}
		}
		c.Play(`
			BZPOPMIN z 0.001 => nil
			MULTI => OK
			BZPOPMIN z 0 => QUEUED
			EXEC => [nil]`)
	}
}
