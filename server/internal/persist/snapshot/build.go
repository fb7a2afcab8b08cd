package snapshot

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Restore fills v, which is empty and of the type that reads the payload's format, from a DUMP payload.
// After an error v may only be freed.
func Restore(v *object.Value, definition *datatype.Definition, payload rdb.Payload, settings *config.Settings) error {
	b := builder{value: v, load: &definition.Load, settings: settings}
	if err := payload.Decode(&b); err != nil {
		return err
	}
	if b.empty() {
		return fmt.Errorf("%w: the collection is empty", rdb.ErrCorrupt)
	}
	return b.finish()
}

// builder is the rdb.ValueSink that fills a value through its type's Loader.
type builder struct {
	value    *object.Value
	load     *datatype.Loader
	settings *config.Settings
}

func (b *builder) Element(data []byte) error {
	return asCorrupt(b.load.Element(b.value, b.settings, data))
}

// StringPiece implements rdb.PieceSink.
func (b *builder) StringPiece(size, offset uint64, data []byte) error {
	copy(b.value.Resize(int(size))[offset:], data)
	return nil
}

func (b *builder) Field(name, value []byte) error {
	return asCorrupt(b.load.Field(b.value, b.settings, name, value))
}

func (b *builder) TimedField(name, value []byte, expireAt int64) error {
	return asCorrupt(b.load.TimedField(b.value, b.settings, name, value, expireAt))
}

func (b *builder) Scored(member []byte, score float64) error {
	return asCorrupt(b.load.Scored(b.value, b.settings, member, score))
}

func (b *builder) StreamNode(node *rdb.StreamNode) error {
	b.load.StreamNode(b.value, node)
	return nil
}

func (b *builder) StreamEntry(id rdb.StreamID, fields [][]byte) error {
	return asCorrupt(b.load.StreamEntry(b.value, b.settings, id, fields))
}

func (b *builder) StreamState(state *rdb.StreamState) error {
	return asCorrupt(b.load.StreamState(b.value, b.settings, state))
}

// empty reports whether the value is a collection that got no parts, which no key may hold.
func (b *builder) empty() bool { return b.value.Type() != object.String && len(b.value.Bytes()) == 0 }

func (b *builder) finish() error {
	if b.load.Finish == nil {
		return nil
	}
	return asCorrupt(b.load.Finish(b.value))
}

func asCorrupt(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", rdb.ErrCorrupt, err)
}
