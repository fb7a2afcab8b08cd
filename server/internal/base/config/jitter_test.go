package config

import (
	"math"
	"testing"
)

func TestJittered(t *testing.T) {
	const now = 1_800_000_000_000
	for _, c := range []struct {
		percent   int
		ttl, most int64
	}{{0, 600_000, 0}, {10, 600_000, 60_000}, {100, 60_001, 60_001}, {50, 60_000, 0}, {50, -5, 0}, {100, math.MaxInt64 - now - 1000, 1000}} {
		s := Defaults()
		s.TTLJitter = c.percent
		least, most := int64(math.MaxInt64), int64(math.MinInt64)
		for range 2000 {
			added := s.Jittered(now, now+c.ttl) - now - c.ttl
			least, most = min(least, added), max(most, added)
		}
		if least < 0 || least > c.most/10 || most > c.most || most < c.most*9/10 {
			t.Errorf("%d%% of %d ms added %d to %d, want 0 to %d", c.percent, c.ttl, least, most, c.most)
		}
	}
}
