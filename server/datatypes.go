package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/bitmaps"
	bloomcommands "github.com/dragonflycache/dragonflycache/server/internal/command/bloom"
	"github.com/dragonflycache/dragonflycache/server/internal/command/geo"
	"github.com/dragonflycache/dragonflycache/server/internal/command/hashes"
	"github.com/dragonflycache/dragonflycache/server/internal/command/hyperloglog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/keys"
	"github.com/dragonflycache/dragonflycache/server/internal/command/lists"
	"github.com/dragonflycache/dragonflycache/server/internal/command/sets"
	"github.com/dragonflycache/dragonflycache/server/internal/command/sortedsets"
	"github.com/dragonflycache/dragonflycache/server/internal/command/sorting"
	"github.com/dragonflycache/dragonflycache/server/internal/command/streams"
	"github.com/dragonflycache/dragonflycache/server/internal/command/strings"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bloom"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

func (s *Server) installDataTypes() error {
	s.engine.Kinds = object.Kinds{
		object.List: list.Kind{}, object.Set: set.Kind{}, object.SortedSet: zset.Kind{},
		object.Hash: hash.Kind{}, object.Stream: stream.Kind{}, object.Bloom: bloom.Kind{},
	}
	table := &s.engine.Table
	table.Add(strings.Commands()...)
	table.Add(keys.Commands()...)
	table.Add(hashes.Commands()...)
	table.Add(sets.Commands()...)
	table.Add(sortedsets.Commands()...)
	table.Add(geo.Commands()...)
	table.Add(sorting.Commands()...)
	table.Add(bloomcommands.Commands()...)
	table.Add(lists.Commands()...)
	table.Add(streams.Commands()...)
	table.Add(bitmaps.Commands()...)
	table.Add(hyperloglog.Commands()...)
	return nil
}
