package snapshot

import (
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// smallPayload is the size up to which a payload expands to too little to be worth decoding twice.
const smallPayload = 4 << 10

// Size is about the memory that Restore takes.
type Size struct {
	Stored  int64 // by the value
	Scratch int64 // on the heap, while it is decoded
}

// Measure finds what Restore would take. It takes as much scratch memory itself, and first asks reserve for each part.
func Measure(definition *datatype.Definition, payload rdb.Payload, reserve func(bytes int64) error) (Size, error) {
	if payload.Kind == rdb.String || payload.Size <= smallPayload {
		return Size{Stored: payload.Size}, nil
	}
	m := measurer{partBytes: definition.Load.PartBytes, reserve: reserve}
	err := payload.Decode(&m)
	return m.Size, err
}

// measurer is the rdb.ValueSink that keeps nothing.
type measurer struct {
	Size
	partBytes func(length, valueLength int) int64
	reserve   func(bytes int64) error
}

// ReserveScratch implements rdb.ScratchSink.
func (m *measurer) ReserveScratch(bytes int64) error {
	m.Scratch += bytes
	return m.reserve(bytes)
}

func (m *measurer) Field(name, value []byte) error {
	if m.partBytes != nil {
		m.Stored += m.partBytes(len(name), len(value))
	} else {
		m.Stored += int64(len(name)+len(value)) + 2
	}
	return nil
}

func (m *measurer) TimedField(name, value []byte, _ int64) error { return m.Field(name, value) }

func (m *measurer) Element(data []byte) error             { return m.Field(data, nil) }
func (m *measurer) Scored(member []byte, _ float64) error { return m.Field(member, nil) }

func (m *measurer) StreamNode(node *rdb.StreamNode) error {
	m.Stored += stream.NodeBytes
	for _, name := range node.Names {
		_ = m.Element(name) // cannot fail
	}
	return nil
}

func (m *measurer) StreamEntry(_ rdb.StreamID, fields [][]byte) error {
	const idBytes = 8
	m.Stored += idBytes
	for _, field := range fields {
		_ = m.Element(field) // cannot fail
	}
	return nil
}

func (m *measurer) StreamState(state *rdb.StreamState) error {
	const recordBytes = 128
	for _, group := range state.Groups {
		m.Stored += int64(recordBytes + len(group.Name) + group.PendingCount()*stream.PendingBytes + len(group.Released)*stream.QueuedBytes)
		for _, consumer := range group.Consumers {
			m.Stored += int64(recordBytes + len(consumer.Name))
		}
	}
	if state.Idempotence == nil {
		return nil
	}
	for _, producer := range state.Idempotence.Producers {
		m.Stored += int64(recordBytes + len(producer.Name))
		for _, record := range producer.Records {
			m.Stored += int64(stream.RecordBytes + len(record.IID))
		}
	}
	return nil
}
