package replication

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
)

func TestHowLongASilentReplicaHoldsWritesBack(t *testing.T) {
	const limit = 1 << 20
	for _, c := range []struct {
		native  bool
		state   ReplicaState
		silence time.Duration
		held    bool
	}{
		{false, ReplicaLoading, 4 * time.Second, true},
		{false, ReplicaLoading, 6 * time.Second, false},
		{false, ReplicaOnline, time.Second, true},
		{false, ReplicaOnline, 2 * time.Second, false},
		{true, ReplicaLoading, 2 * time.Second, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			limiter := throttle.New(func() func() { return func() {} })
			d := downstream{Request: Request{Native: c.native}, lag: lag{gauge: limiter.Gauge(limit, replicaPatience)}}
			d.enter(ReplicaLoading)
			d.enter(c.state)
			d.gauge.Add(1)
			time.Sleep(c.silence)
			d.gauge.Add(limit - 1)
			start := time.Now()
			limiter.Wait()
			if (time.Since(start) > 0) != c.held || time.Since(start) >= time.Second {
				t.Errorf("%+v: writes were held for %v", c, time.Since(start))
			}
		})
	}
}
