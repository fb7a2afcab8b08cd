package keyspace

import "github.com/dragonflycache/dragonflycache/server/internal/store/dash"

// A Probe is a key that is about to be used: its hash, with its database in the bits that tables leave alone.
type Probe = uint64

const probeDB = 0xFFFF

// ProbeOf returns the probe for a key of a database.
func ProbeOf(db int, hash uint64) Probe { return hash&^probeDB | uint64(db) }

// Prefetch takes keys through one stage of being loaded ahead of their use.
func (s *Shard) Prefetch(stage dash.Stage, keys []Probe) {
	for len(keys) > 0 {
		same := 1
		for same < len(keys) && (keys[same]^keys[0])&probeDB == 0 {
			same++
		}
		s.DB(int(keys[0]&probeDB)).table.Prefetch(stage, keys[:same])
		keys = keys[same:]
	}
}
