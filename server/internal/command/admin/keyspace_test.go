package admin_test

import (
	"fmt"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestTheAverageTTLFollowsTheKeys(t *testing.T) {
	c := servertest.Dialer(t)()
	for _, seconds := range []int64{1e6, 1e4} {
		for i := range int64(200) {
			c.Run(fmt.Sprint("SET ", i, " v EX ", seconds+(i%2*2-1)*seconds/10))
		}
		servertest.Eventually(t, "the estimate is near", func() bool {
			var mean int64
			_, _ = fmt.Sscanf(c.InfoField("db0"), "keys=200,expires=200,avg_ttl=%d", &mean) // which leaves it 0
			return mean > 950*seconds && mean < 1050*seconds
		})
	}
	c.Run("FLUSHALL", "SET k v")
	c.AwaitInfo("db0", "keys=1,expires=0,avg_ttl=0,subexpiry=0")
}
