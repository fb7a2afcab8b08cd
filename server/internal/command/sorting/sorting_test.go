package sorting_test

import (
	"fmt"
	"math/rand/v2"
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

func TestAWindowIsThatOfTheWholeResult(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t).Addr())
	r := rand.New(rand.NewPCG(1, 2))
	const elements = 1500
	push, weights := []any{"RPUSH", "l"}, []any{"MSET"}
	for i := range elements {
		push = append(push, []int{r.IntN(900), elements - i}[i%2]) // with ties, and ever lower ones
		weights = append(weights, fmt.Sprint("w", 2*i), r.IntN(50))
	}
	c.Expect(fmt.Sprint(elements), push...)
	c.Expect("OK", weights...)
	for _, options := range [][]any{{}, {"DESC"}, {"ALPHA"}, {"BY", "w*"}, {"BY", "w*", "ALPHA", "DESC"}} {
		sort := append([]any{"SORT", "l"}, options...)
		whole := c.Do(sort...).Elems
		for _, window := range [][2]int{{0, 0}, {0, 1}, {0, 10}, {300, 100}, {1490, 100}} {
			got := c.Do(append(sort, "LIMIT", window[0], window[1])...).Elems
			if want := whole[window[0]:min(window[0]+window[1], elements)]; fmt.Sprint(got) != fmt.Sprint(want) {
				t.Errorf("%v, window %v: got %v, want %v", options, window, got, want)
			}
		}
	}
	c.Expect(fmt.Sprint(elements+1), "RPUSH", "l", "text")
	c.Play(`SORT l LIMIT 0 1 => -ERR One or more scores can't be converted into double`)
}
