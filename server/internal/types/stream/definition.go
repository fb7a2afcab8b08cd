package stream

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Definition describes streams to the rest of the server.
var Definition = &datatype.Definition{
	Type: object.Stream, Name: "stream", Kind: Kind{}, Format: rdb.Format{Kind: rdb.Stream},
	NewEncoder: func() datatype.Encoder { return new(encoder) },
	Load:       datatype.Loader{StreamEntry: loadEntry, StreamState: loadState},
}

// LimitsOf returns the limits that the settings give.
func LimitsOf(s *config.Settings) NodeLimits {
	return NodeLimits{Entries: int64(s.StreamNodeMaxEntries), Bytes: s.StreamNodeMaxBytes}
}

func loadEntry(v *object.Value, s *config.Settings, id rdb.StreamID, fields [][]byte) error {
	Open(v).Add(ID(id), fields, LimitsOf(s))
	return nil
}

func loadState(v *object.Value, state *rdb.StreamState) error {
	s := Open(v)
	*s.Meta() = Meta{
		LastID:       ID(state.LastID),
		MaxDeletedID: ID(state.MaxDeletedID),
		EntriesAdded: int64(state.EntriesAdded),
	}
	for _, saved := range state.Groups {
		group, _ := s.CreateGroup([]byte(saved.Name), Position{LastID: ID(saved.LastID), EntriesRead: saved.EntriesRead})
		if state.Uncounted {
			group.Position().EntriesRead = s.EntriesUpTo(group.Position().LastID)
		}
		for _, c := range saved.Consumers {
			consumer, _ := group.CreateConsumer([]byte(c.Name), c.SeenAt)
			consumer.Activity().Active = c.ActiveAt
		}
		for i := range saved.PendingCount() {
			p := saved.PendingAt(i)
			consumer, _ := group.Consumer([]byte(saved.Consumers[p.Consumer].Name))
			consumer.Assign(ID(p.ID), Delivery{Time: p.DeliveredAt, Count: int64(p.Deliveries)})
		}
	}
	return nil
}
