package server

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

// installTransfer lets a server that an operator runs send slots to another shard, and take them in.
func (s *Server) installTransfer() error {
	if s.config.Current().Managed.CacheUID != "" {
		s.transfer = transfer.New(transfer.Options{
			Host: s.host, Node: s.node, Snapshots: s.snapshots, Throttle: s.throttle, WriteMemcached: memcache.WriteMetadata,
			Hold: func(slots control.Slots) (func(), error) { return s.router.Hold(slots) }, // the router is made later
		})
	}
	return nil
}
