package rdb

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// value is a naive copy of what a sink is given.
type value struct {
	Kind     Kind
	ExpireAt int64
	Parts    [][]string
	IDs      []StreamID
	State    *StreamState
}

// model is a Sink that keeps everything, under names such as "0:key".
type model struct {
	keys    map[string]*value
	notes   []string
	current *value
}

func newModel() *model { return &model{keys: map[string]*value{}, current: &value{}} }

// testModule is the one module type that the model takes.
var testModule = NewModuleID("dfc-bloom", 1)

func (m *model) BeginKey(key Key) error {
	if key.Kind == Module && key.Module != testModule {
		return key.Unsupported()
	}
	m.current = &value{Kind: key.Kind, ExpireAt: key.ExpireAt}
	m.keys[fmt.Sprintf("%d:%s", key.DB, key.Name)] = m.current
	return nil
}

func (m *model) EndKey() error {
	if kind := m.current.Kind; kind == Set || kind == Hash || kind == SortedSet {
		slices.SortFunc(m.current.Parts, slices.Compare)
	}
	return nil
}

func (m *model) add(items ...[]byte) error {
	part := make([]string, len(items))
	for i, item := range items {
		part[i] = string(item)
	}
	m.current.Parts = append(m.current.Parts, part)
	return nil
}

func (m *model) note(parts ...string) error {
	m.notes = append(m.notes, strings.Join(parts, " "))
	return nil
}

func (m *model) Element(data []byte) error      { return m.add(data) }
func (m *model) Field(name, value []byte) error { return m.add(name, value) }
func (m *model) Aux(name, value []byte) error   { return m.note("aux", string(name), string(value)) }
func (m *model) Function(source []byte) error   { return m.note("function", string(source)) }
func (m *model) ModuleData(module string) error { return m.note("module", module) }

func (m *model) TimedField(name, value []byte, expireAt int64) error {
	return m.add(name, value, strconv.AppendInt(nil, expireAt, 10))
}

func (m *model) Scored(member []byte, score float64) error {
	return m.add(member, strconv.AppendFloat(nil, score, 'g', -1, 64))
}

func (m *model) StreamNode(*StreamNode) error { return nil }

func (m *model) StreamEntry(id StreamID, fields [][]byte) error {
	m.current.IDs = append(m.current.IDs, id)
	return m.add(fields...)
}

func (m *model) StreamState(state *StreamState) error {
	m.current.State = state
	return nil
}

func decode(in io.Reader) (*model, error) {
	m := newModel()
	return m, Decode(bufio.NewReader(in), m)
}

func mustDecode(t *testing.T, file []byte) *model {
	t.Helper()
	m, err := decode(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func requireSameKeys(t *testing.T, want, got map[string]*value) {
	t.Helper()
	for name, v := range want {
		if !reflect.DeepEqual(v, got[name]) {
			t.Errorf("key %q:\nwant %.400s\ngot  %.400s", name, describe(v), describe(got[name]))
		}
	}
	if len(got) != len(want) {
		t.Errorf("got %d keys, want %d", len(got), len(want))
	}
}

func describe(v *value) string {
	if v == nil {
		return "nothing"
	}
	return fmt.Sprintf("kind %d, expiry %d, %+v, %v %q", v.Kind, v.ExpireAt, v.State, v.IDs, v.Parts)
}

func encode(keys map[string]*value) []byte {
	file := AppendHeader(nil)
	for name, v := range keys {
		number, key, _ := strings.Cut(name, ":")
		db, _ := strconv.Atoi(number)
		file = appendValue(AppendString(AppendKeyStart(AppendSelectDB(file, db), v.Kind, v.ExpireAt), []byte(key)), v)
	}
	return seal(file)
}

func seal(file []byte) []byte { return AppendFooter(file, Checksum(0, file)) }

func appendValue(dst []byte, v *value) []byte {
	switch v.Kind {
	case String:
	case Module:
		dst = AppendModuleStart(dst, testModule)
	default:
		dst = AppendLen(dst, uint64(len(v.Parts)))
	}
	w := Writer{Drain: func(full []byte) []byte {
		dst = append(dst, full...)
		return nil
	}}
	for i, part := range v.Parts {
		var items [][]byte
		for _, item := range part {
			items = append(items, []byte(item))
		}
		switch v.Kind {
		case Stream:
			node := StreamNode{Base: v.IDs[i], Last: v.IDs[i], Names: items[:1], Live: 1}
			w.StreamNode(&node, func(yield func(StreamID, [][]byte) bool) { yield(node.Base, items) })
		case Module:
			w.ModulePiece(items[0])
		case SortedSet:
			score, _ := strconv.ParseFloat(part[1], 64)
			w.Scored(items[0], score)
		default:
			for _, item := range items {
				w.String(item)
			}
		}
	}
	w.Flush()
	switch v.Kind {
	case Stream:
		dst = AppendStreamCounters(dst, int64(len(v.IDs)), append(v.IDs, StreamID{})[0], v.State, len(v.State.Groups))
		for _, group := range v.State.Groups {
			dst = appendGroup(dst, group)
		}
		return dst
	case Module:
		return AppendModuleEnd(dst)
	}
	return dst
}

func appendGroup(dst []byte, group StreamGroup) []byte {
	dst = AppendStreamGroup(dst, []byte(group.Name), group.LastID, group.EntriesRead, len(group.Pending))
	owned := make([][]StreamID, len(group.Consumers))
	for _, p := range group.Pending {
		dst = AppendStreamPending(dst, p.ID, p.DeliveredAt, p.Deliveries)
		owned[p.Consumer] = append(owned[p.Consumer], p.ID)
	}
	dst = AppendLen(dst, uint64(len(group.Consumers)))
	for i, consumer := range group.Consumers {
		dst = AppendStreamConsumer(dst, []byte(consumer.Name), consumer.SeenAt, len(owned[i]))
		for _, id := range owned[i] {
			dst = AppendStreamOwned(dst, id)
		}
	}
	return dst
}
