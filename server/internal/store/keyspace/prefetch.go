package keyspace

// A Probe is a key that is about to be used: its hash, with its database in the bits that tables leave alone.
type Probe = uint64

const probeDB = 0xFFFF

// ProbeOf returns the probe for a key of a database.
func ProbeOf(db int, hash uint64) Probe { return hash&^probeDB | uint64(db) }

// Prefetch starts loading up to dash.PrefetchGroup keys. It takes them all to be in one database if the
// first and the last are.
func (s *Shard) Prefetch(keys []Probe) {
	for len(keys) > 0 {
		same := len(keys)
		for (keys[same-1]^keys[0])&probeDB != 0 {
			same--
		}
		s.DB(int(keys[0] & probeDB)).table.Prefetch(keys[:same])
		keys = keys[same:]
	}
}
