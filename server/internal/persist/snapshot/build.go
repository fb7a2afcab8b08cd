package snapshot

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bloom"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Restore fills v, which is empty and of type TypeOf(payload), from a DUMP payload.
// After an error v may only be freed.
func Restore(v *object.Value, payload rdb.Payload, settings *config.Settings) error {
	b := builder{value: v, settings: settings}
	if err := payload.Decode(&b); err != nil {
		return err
	}
	if b.empty() {
		return fmt.Errorf("%w: the collection is empty", rdb.ErrCorrupt)
	}
	return b.finish()
}

// TypeOf is the type of the value in a DUMP payload.
func TypeOf(payload rdb.Payload) object.Type { return typeOf(payload.Kind) }

// builder is the rdb.ValueSink that fills a value.
type builder struct {
	value    *object.Value
	settings *config.Settings
}

func (b *builder) Element(data []byte) error {
	switch s := b.settings; b.value.Type() {
	case object.String:
		b.value.Set(data)
	case object.List:
		list.Open(b.value).Push(list.Back, data)
	case object.Set:
		limits := set.Limits{Entries: s.SetMaxListpackEntries, Value: s.SetMaxListpackValue, Integers: s.SetMaxIntsetEntries}
		return requireNew(set.Open(b.value).Add(data, limits), data)
	default:
		return asCorrupt(bloom.Open(b.value).Restore(data))
	}
	return nil
}

func (b *builder) Field(name, value []byte) error {
	limits := hash.Limits{Entries: b.settings.HashMaxListpackEntries, Value: b.settings.HashMaxListpackValue}
	return requireNew(hash.Open(b.value).Set(name, value, limits), name)
}

func (b *builder) Scored(member []byte, score float64) error {
	limits := zset.Limits{Entries: b.settings.ZSetMaxListpackEntries, Value: b.settings.ZSetMaxListpackValue}
	_, found := zset.Open(b.value).Add(member, score, limits)
	return requireNew(!found, member)
}

func (b *builder) StreamEntry(id rdb.StreamID, fields [][]byte) error {
	limits := stream.NodeLimits{Entries: int64(b.settings.StreamNodeMaxEntries), Bytes: b.settings.StreamNodeMaxBytes}
	stream.Open(b.value).Add(stream.ID(id), fields, limits)
	return nil
}

func (b *builder) StreamState(state *rdb.StreamState) error {
	s := stream.Open(b.value)
	*s.Meta() = stream.Meta{
		LastID:       stream.ID(state.LastID),
		MaxDeletedID: stream.ID(state.MaxDeletedID),
		EntriesAdded: int64(state.EntriesAdded),
	}
	for _, saved := range state.Groups {
		group, _ := s.CreateGroup([]byte(saved.Name), stream.Position{LastID: stream.ID(saved.LastID), EntriesRead: saved.EntriesRead})
		if state.Uncounted {
			group.Position().EntriesRead = s.EntriesUpTo(group.Position().LastID)
		}
		for _, c := range saved.Consumers {
			consumer, _ := group.CreateConsumer([]byte(c.Name), c.SeenAt)
			consumer.Activity().Active = c.ActiveAt
		}
		for _, p := range saved.Pending {
			consumer, _ := group.Consumer([]byte(saved.Consumers[p.Consumer].Name))
			consumer.Assign(stream.ID(p.ID), stream.Delivery{Time: p.DeliveredAt, Count: int64(p.Deliveries)})
		}
	}
	return nil
}

// empty reports whether the value is a collection that got no parts, which no key may hold.
func (b *builder) empty() bool { return b.value.Type() != object.String && len(b.value.Bytes()) == 0 }

func (b *builder) finish() error {
	if b.value.Type() == object.Bloom {
		return asCorrupt(bloom.Open(b.value).Complete())
	}
	return nil
}

func requireNew(added bool, name []byte) error {
	if added {
		return nil
	}
	return fmt.Errorf("%w: it holds %.200q twice", rdb.ErrCorrupt, name)
}

func asCorrupt(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", rdb.ErrCorrupt, err)
}
