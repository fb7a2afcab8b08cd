package snapshot

import (
	"bytes"
	"context"
	"io"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// An Exporter picks the keys of a capture, and writes them in a form of its own. All shards call Wants and Append at once.
type Exporter interface {
	Wants(key []byte) bool
	// Append adds a key whose value is not huge. newDB is true unless the key before it in dst's record was of the same database.
	Append(dst []byte, db int, newDB bool, v *object.Value) []byte
	// Barrier is like the Host's, but its place in the order of commands need hold only for the keys that are wanted.
	Barrier(each func(*keyspace.Shard), atMoment func(streamDB int))
}

// Form is what a record of an export holds.
type Form uint8

// The forms. A huge value is encoded a piece at a time, which an Exporter cannot do.
const (
	Appended Form = iota // what the Exporter wrote
	File                 // an RDB file with one huge value, whose parts are independent of each other
	Payload              // any other huge value, as DUMP has it up to its version and checksum
)

// Exported is one record of an export.
type Exported struct {
	io.Reader
	Form Form

	// These are set for a Payload.
	Dialect  rdb.Dialect
	DB       int
	Key      []byte
	ExpireAt int64
}

// BeginExport is Begin for the keys that export wants. They are read with EachRecord.
func (s *Service) BeginExport(ctx context.Context, export Exporter, patience time.Duration, atMoment func()) (*Capture, error) {
	return s.begin(ctx, rdb.Redis, export, patience, func(Notes) { atMoment() })
}

func (c *Capture) wants(v *object.Value) bool {
	return (c.export == nil || c.export.Wants(v.Entry().Key())) && c.ctx.Err() == nil
}

func (p *part) export(db int, v *object.Value) {
	r := p.keys
	p.exported = p.capture.export.Append(p.exported[:0], db, r.record == nil || db != p.db, v)
	if r.record == nil {
		r.record, r.ending, r.Buf = new(record), false, r.queue.newBuffer()
	}
	r.Raw(p.exported)
}

// beginPayload starts the record of a huge value if its Form is Payload, and reports whether it is.
func (r *recorder) beginPayload(db int, v *object.Value) bool {
	kind := r.types.Of(v.Type()).KindOf(v)
	switch kind {
	case rdb.String, rdb.List, rdb.Set, rdb.Hash, rdb.TimedHash, rdb.SortedSet:
		return false
	}
	payload := &Exported{Form: Payload, Dialect: kind.Dialect(), DB: db, Key: bytes.Clone(v.Entry().Key()), ExpireAt: v.ExpireAt()}
	r.record, r.ending, r.Buf = &record{huge: true, payload: payload}, false, r.queue.newBuffer()
	r.KeyStart(kind, rdb.NoExpiry) // which is only the type
	return true
}

// EachRecord has visit read each record of an export to its end.
func (c *Capture) EachRecord(visit func(*Exported) error) error {
	for c.queue.nextRecord() {
		r, in := c.queue.current, &recordReader{capture: c}
		exported := &Exported{Reader: in}
		if r.payload != nil {
			exported, r.payload.Reader = r.payload, in
		} else if r.huge {
			header, footer := rdb.Redis88.AppendHeader(nil), rdb.AppendFooter(nil, 0)
			clear(footer[1:]) // a sum of 0 is not checked
			exported = &Exported{Reader: io.MultiReader(bytes.NewReader(header), in, bytes.NewReader(footer)), Form: File}
		}
		if err := visit(exported); err != nil {
			c.cancel(err)
		}
	}
	return context.Cause(c.ctx)
}

// recordReader reads the record that the queue has chosen.
type recordReader struct {
	capture *Capture
	chunk   *chunk
	unread  []byte
}

func (r *recordReader) Read(dst []byte) (n int, err error) {
	for c := r.capture; len(r.unread) == 0; {
		if r.chunk != nil {
			c.queue.written(r.chunk)
		}
		if r.chunk = c.queue.nextChunk(); r.chunk == nil && c.ctx.Err() != nil {
			return 0, context.Cause(c.ctx)
		} else if r.chunk == nil {
			return 0, io.EOF
		}
		if r.unread, err = c.spillFile.bytesOf(r.chunk); err != nil {
			return 0, err
		}
	}
	n = copy(dst, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}
