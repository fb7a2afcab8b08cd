package config

import (
	"math"
	"math/rand/v2"
)

// Jittered returns the expiry time for a relative TTL that ends at expireAt, which ttl-jitter may put
// off but never brings forward. Times are Unix milliseconds.
func (s *Settings) Jittered(now, expireAt int64) int64 {
	if s.TTLJitter == 0 || expireAt <= now || expireAt-now <= s.TTLJitterMin.Milliseconds() {
		return expireAt
	}
	ttl, percent := expireAt-now, int64(s.TTLJitter)
	most := ttl/100*percent + ttl%100*percent/100 // in this order it cannot overflow
	return expireAt + rand.Int64N(min(most, math.MaxInt64-expireAt)+1)
}
