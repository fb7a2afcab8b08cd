// Package datatype says what the server needs to know of a data type: how it is named, sized,
// freed, moved, saved and loaded. Each type's package fills in one Definition, and the rest of
// the server finds it in a Registry.
//
// It touches only the values that it is given.
package datatype

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// A Definition describes one data type.
type Definition struct {
	Type object.Type
	// Name is what TYPE replies with, and what SCAN takes.
	Name string
	// Variant marks a second layout of a type that is already registered under this name.
	Variant bool
	// Kind sizes, frees, copies and moves what a value owns outside its key's block. Strings have none.
	Kind object.Kind
	// Format is how a snapshot or a DUMP payload marks the type.
	Format rdb.Format
	// SavedAs, if set, picks the kind that marks one value, for a type that has a newer one for only some values.
	SavedAs func(v *object.Value) rdb.Kind
	// NewEncoder returns an encoder, which may be used for one value after another.
	NewEncoder func() Encoder
	Load       Loader
	// Native is set for a type that Redis and Valkey do not have, and so must never be sent.
	Native *Native
}

// KindOf returns the kind that marks v in a snapshot or a DUMP payload.
func (d *Definition) KindOf(v *object.Value) rdb.Kind {
	if d.SavedAs != nil {
		return d.SavedAs(v)
	}
	return d.Format.Kind
}

// Native lets replication recognize a type that only this server has.
type Native struct {
	// Noun names the type in errors, after "a": "Bloom filter".
	Noun string
	// CommandPrefix starts the name of each of its commands. It is capitals and then a dot: "BF.".
	CommandPrefix string
}

// An Encoder writes a value as RDB, and keeps its place between calls, so that a huge value never stalls its thread.
type Encoder interface {
	// Begin forgets any earlier value, and writes what precedes v's parts.
	Begin(w *rdb.Writer, v *object.Value)
	// Continue writes more of v, until v ends or w has enough. Until it reports done, w is flushed and it is
	// called again with the same, unchanged value.
	Continue(w *rdb.Writer, v *object.Value) (done bool)
}

// A Loader adds the parts of a saved value to one that began empty. A type sets the functions for
// the parts that its Format has, as rdb.ValueSink describes them. The input is not to be trusted:
// an error reports it as corrupt, and the value is then only freed.
type Loader struct {
	Element     func(v *object.Value, s *config.Settings, data []byte) error
	Field       func(v *object.Value, s *config.Settings, name, value []byte) error
	TimedField  func(v *object.Value, s *config.Settings, name, value []byte, expireAt int64) error
	Scored      func(v *object.Value, s *config.Settings, member []byte, score float64) error
	StreamNode  func(v *object.Value, node *rdb.StreamNode)
	StreamEntry func(v *object.Value, s *config.Settings, id rdb.StreamID, fields [][]byte) error
	StreamState func(v *object.Value, s *config.Settings, state *rdb.StreamState) error
	// PartBytes is about the memory that a part takes, given the length of its bytes and of a field's value. If it is
	// nil, a part takes about its length.
	PartBytes func(length, valueLength int) int64
	// Finish, if set, checks the value after its last part.
	Finish func(v *object.Value) error
}
