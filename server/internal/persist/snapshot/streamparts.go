package snapshot

import "github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"

// In a batch, each part of a stream is one of these, an ID and some strings. A node's counts follow.
const (
	entryPart = iota
	nodePart
)

func (l *loader) StreamNode(node *rdb.StreamNode) error {
	if tooLargeForBatch(node.Names) {
		return l.largePart(func(b *builder) error { return b.StreamNode(node) })
	}
	return l.part(func(b *batch) {
		b.addStreamPart(nodePart, node.Base, node.Names)
		for _, n := range [...]uint64{node.Last.Ms, node.Last.Seq, uint64(node.Live), uint64(node.Deleted), uint64(node.Bytes)} {
			b.addNumber(n)
		}
	})
}

func (l *loader) StreamEntry(id rdb.StreamID, fields [][]byte) error {
	if tooLargeForBatch(fields) {
		return l.largePart(func(b *builder) error { return b.StreamEntry(id, fields) })
	}
	return l.part(func(b *batch) { b.addStreamPart(entryPart, id, fields) })
}

func tooLargeForBatch(strings [][]byte) bool {
	size := 0
	for _, s := range strings {
		size += len(s)
	}
	return size > batchBytes
}

func (b *batch) addStreamPart(kind uint64, id rdb.StreamID, strings [][]byte) {
	for _, n := range [...]uint64{kind, id.Ms, id.Seq, uint64(len(strings))} {
		b.addNumber(n)
	}
	for _, s := range strings {
		b.addBytes(s)
	}
}

func (in *inserter) addStreamPart(data *parts) error {
	kind, id := data.number(), rdb.StreamID{Ms: data.number(), Seq: data.number()}
	in.fields = in.fields[:0]
	for range data.number() {
		in.fields = append(in.fields, data.bytes())
	}
	if kind == entryPart {
		return in.StreamEntry(id, in.fields)
	}
	return in.StreamNode(&rdb.StreamNode{
		Base: id, Names: in.fields, Last: rdb.StreamID{Ms: data.number(), Seq: data.number()},
		Live: int(data.number()), Deleted: int(data.number()), Bytes: int(data.number()),
	})
}
