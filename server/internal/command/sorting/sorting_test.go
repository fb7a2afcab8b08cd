package sorting_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestPatternsReachEveryShard(t *testing.T) {
	servertest.Dial(t, servertest.Start(t).Addr()).Play(`
		RPUSH l 10 9 100000 200000 => 4
		SORT l ALPHA LIMIT 1 2 => ["100000" "200000"]
		MSET w10 3 w9 2.5 w100000 -1 => OK
		HSET h9 n 1234567 => 1
		HSET h10 n 1234566 => 1
		SORT_RO l BY w* DESC GET # GET h*->n LIMIT 0 3 => ["10" "1234566" "9" "1234567" "200000" nil]
		SORT l BY h*->n ALPHA => ["100000" "200000" "10" "9"]
		SORT l BY nosort DESC LIMIT 1 2 => ["100000" "9"]
		SORT l GET w* STORE l => 4
		LRANGE l 0 -1 => ["2.5" "3" "-1" ""]
		SADD s 10 9 200000 100000 => 4
		SORT s DESC => ["200000" "100000" "10" "9"]
		SADD s x => 1
		SORT s STORE l => -ERR One or more scores can't be converted into double
		SORT missing STORE l => 0
		EXISTS l => 0`)
}
