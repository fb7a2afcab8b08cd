package server

import (
	"slices"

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
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bloom"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

// A family is commands on keys, with the data type that they bring, if any.
type family struct {
	commands func() []exec.Command
	dataType *datatype.Definition
}

// families is the one list that a new data type or family of commands is added to.
var families = []family{
	{strings.Commands, datatype.String},
	{keys.Commands, nil},
	{hashes.Commands, hash.Definition},
	{hashes.TTLCommands, hash.TimedDefinition},
	{sets.Commands, set.Definition},
	{sortedsets.Commands, zset.Definition},
	{geo.Commands, nil},
	{sorting.Commands, nil},
	{bloomcommands.Commands, bloom.Definition},
	{lists.Commands, list.Definition},
	{streams.Commands, stream.Definition},
	{bitmaps.Commands, nil},
	{hyperloglog.Commands, nil},
}

func (s *Server) installDataTypes() error {
	for _, f := range slices.Concat(families, s.extraFamilies) {
		s.engine.Table.Add(f.commands()...)
		if f.dataType == nil {
			continue
		}
		if err := s.engine.Types.Add(f.dataType); err != nil {
			return err
		}
	}
	s.engine.Kinds = s.engine.Types.Kinds()
	return nil
}
