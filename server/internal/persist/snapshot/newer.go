package snapshot

import (
	"cmp"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// NewerKeys names a key of each kind that the Common dialect cannot hold. A name is nil if there is no such key.
type NewerKeys struct {
	TimedHash, ExtendedStream *string
}

func (n *NewerKeys) look(s *keyspace.Shard) {
	some := func(kind object.Type) *string {
		if key, found := s.SomeListedKey(kind); found {
			return &key
		}
		return nil
	}
	n.include(NewerKeys{some(object.TimedHash), some(object.Stream)})
}

func (n *NewerKeys) include(other NewerKeys) {
	n.TimedHash = cmp.Or(n.TimedHash, other.TimedHash)
	n.ExtendedStream = cmp.Or(n.ExtendedStream, other.ExtendedStream)
}

// dialect is the oldest that holds the data, given the one for field TTLs.
func (n NewerKeys) dialect(forFieldTTLs rdb.Dialect) rdb.Dialect {
	switch {
	case n.ExtendedStream != nil:
		return rdb.Redis88
	case n.TimedHash != nil:
		return forFieldTTLs
	}
	return rdb.Common
}

// NewerKeys looks at the data as it is now.
func (s *Service) NewerKeys() (keys NewerKeys) {
	for i := range s.host.Shards() {
		s.host.OnShard(i, keys.look)
	}
	return keys
}

// NewerKeys looks at the data of the snapshot.
func (c *Capture) NewerKeys() (keys NewerKeys) {
	for i := range c.parts {
		keys.include(c.parts[i].newer)
	}
	return keys
}
