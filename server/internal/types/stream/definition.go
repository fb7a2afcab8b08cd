package stream

import (
	"errors"
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Definition describes streams to the rest of the server.
var Definition = &datatype.Definition{
	Type: object.Stream, Name: "stream", Kind: Kind{}, Format: rdb.Format{Kind: rdb.Stream},
	SavedAs:    savedAs,
	NewEncoder: func() datatype.Encoder { return new(encoder) },
	Load:       datatype.Loader{StreamNode: loadNode, StreamEntry: loadEntry, StreamState: loadState},
}

// LimitsOf returns the limits that the settings give.
func LimitsOf(s *config.Settings) NodeLimits {
	return NodeLimits{Entries: int64(s.StreamNodeMaxEntries), Bytes: s.StreamNodeMaxBytes}
}

// RetentionOf returns the server's Retention.
func RetentionOf(s *config.Settings) Retention {
	return Retention{Seconds: int64(s.StreamIdmpDuration), Size: int64(s.StreamIdmpMaxSize)}
}

func savedAs(v *object.Value) rdb.Kind {
	if Open(v).NeedsNewFormat() {
		return rdb.ExtendedStream
	}
	return rdb.Stream
}

// loadNode starts a node that has counted all its entries, the deleted ones too, and is yet to get the live ones.
func loadNode(v *object.Value, saved *rdb.StreamNode) {
	s := Open(v)
	n := newNode(s.heap, saved.Names, 1, min(s.closeTail(ID(saved.Base)), saved.Bytes))
	n.last, n.added = ID(saved.Last), uint32(saved.Live+saved.Deleted)
	n.packed = uint32(saved.Bytes - listpackCounts(uint32(saved.Live), uint32(saved.Deleted)))
	s.nodes.insert(s.heap, ID(saved.Base), n)
}

func loadEntry(v *object.Value, settings *config.Settings, saved rdb.StreamID, fields [][]byte) error {
	s, id := Open(v), ID(saved)
	tail := s.tail()
	if tail == nil || id.Less(tail.key) || tail.value.last.Less(id) || tail.value.live == tail.value.added {
		s.Add(id, fields, LimitsOf(settings))
		return nil
	}
	tail.value.append(s.heap, tail.key, id, fields, tail.value.sharesNames(s.heap, fields))
	s.length++
	return nil
}

func loadState(v *object.Value, settings *config.Settings, state *rdb.StreamState) error {
	s := Open(v)
	*s.Meta() = Meta{
		LastID:       ID(state.LastID),
		MaxDeletedID: ID(state.MaxDeletedID),
		EntriesAdded: int64(state.EntriesAdded),
	}
	server := RetentionOf(settings)
	if state.Idempotence != nil {
		if err := loadIdempotence(s, state.Idempotence, server); err != nil {
			return err
		}
	}
	for i := range state.Groups {
		group := loadGroup(s, &state.Groups[i], server)
		if state.Uncounted {
			group.Position().EntriesRead = s.EntriesUpTo(group.Position().LastID)
		}
	}
	return nil
}

func loadGroup(s Stream, saved *rdb.StreamGroup, server Retention) Group {
	group, _ := s.CreateGroup([]byte(saved.Name), Position{LastID: ID(saved.LastID), EntriesRead: saved.EntriesRead})
	for _, c := range saved.Consumers {
		consumer, _ := group.CreateConsumer([]byte(c.Name), c.SeenAt)
		consumer.Activity().Active = c.ActiveAt
	}
	for i := range saved.PendingCount() {
		if p := saved.PendingAt(i); p.Consumer != rdb.Released {
			consumer, _ := group.Consumer([]byte(saved.Consumers[p.Consumer].Name))
			consumer.Assign(ID(p.ID), Delivery{Time: p.DeliveredAt, Count: int64(p.Deliveries)})
		}
	}
	for _, i := range saved.Released {
		p := saved.PendingAt(i)
		s.Extend(server)
		group.Release(ID(p.ID), int64(p.Deliveries))
	}
	return group
}

func loadIdempotence(s Stream, saved *rdb.StreamIdempotence, server Retention) error {
	if saved.Seconds < 1 || saved.Seconds > MaxRetentionSeconds || saved.Size < 1 || saved.Size > MaxRetentionSize {
		return fmt.Errorf("it keeps %d idempotent IDs for %d seconds", saved.Size, saved.Seconds)
	}
	retention := Retention{int64(saved.Seconds), int64(saved.Size)}
	if retention == server && len(saved.Producers) == 0 && saved.Added == 0 && saved.Duplicates == 0 {
		return nil // Redis writes this much for every stream
	}
	s.SetRetention(retention, server)
	for _, p := range saved.Producers {
		name := []byte(p.Name)
		for _, r := range p.Records {
			if p.Name == "" || r.IID == "" {
				return errors.New("it has an empty producer or idempotent ID")
			}
			s.Remember(Message{name, []byte(r.IID)}, ID(r.Entry))
		}
	}
	x := s.extension.get(s.heap)
	x.added, x.duplicates = int64(saved.Added), int64(saved.Duplicates)
	return nil
}
