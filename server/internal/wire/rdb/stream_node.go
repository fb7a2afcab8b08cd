package rdb

import (
	"bytes"
	"iter"
)

// A stream's entries are stored in nodes, each a base id and a listpack:
//
//	live deleted n name*n 0                                        the header
//	flags ms-base seq-base (value*n | m (name value)*m) elements   each entry
//
// An entry with the flag entrySameNames has the header's names and holds only values.
const (
	entryDeleted   = 1
	entrySameNames = 2
)

// MaxStreamNodeBytes is the size from which a reader does not report a node, but only its entries.
const MaxStreamNodeBytes = 1 << 20

// StreamNode is what decides when Redis takes a node for full, and how it trims. Redis sends some trims to its replicas
// without their result, so a copy of a stream must have the same nodes.
type StreamNode struct {
	Base, Last    StreamID // of its first and last entries, deleted or not
	Names         [][]byte // of its first entry
	Live, Deleted int
	Bytes         int // of its listpack, in which deleted entries keep their room
}

// StreamNode writes a node with at least one live entry, whose fields are names alternating with values. It walks them
// several times, and holds none. Blank entries of the same number and size stand in for the deleted ones.
func (w *Writer) StreamNode(node *StreamNode, entries iter.Seq2[StreamID, [][]byte]) {
	e := nodeEncoder{StreamNode: node, entries: entries}
	measured := e.measure()
	if short := node.Bytes - listpackFrame - measured.size; short > 0 && e.blanks > 0 {
		e.padding = short
		measured = e.measure()
	}
	w.Buf = appendRawID(AppendLen(w.Buf, 16), node.Base)
	e.out = listpackWriter{w: w}
	e.out.begin(measured)
	e.header()
	e.body()
	e.out.end()
}

type nodeEncoder struct {
	*StreamNode
	entries iter.Seq2[StreamID, [][]byte]
	out     listpackWriter
	blanks  int // written so far
	padding int // bytes by which the first blank is lengthened
}

func (e *nodeEncoder) measure() listpackWriter {
	e.out = listpackWriter{}
	e.body()
	e.header() // which counts the blanks
	return e.out
}

func (e *nodeEncoder) header() {
	e.out.number(int64(e.Live))
	e.out.number(int64(e.blanks))
	e.out.number(int64(len(e.Names)))
	for _, name := range e.Names {
		e.out.text(name)
	}
	e.out.number(0)
}

// body gives blanks the lowest IDs that are free, since Redis relies on their order. One is kept for the node's last ID.
func (e *nodeEncoder) body() {
	e.blanks = 0
	free, final := e.Base, e.Base
	blanksBefore := func(id StreamID, spare int) {
		for ; e.blanks+spare < e.Deleted && free.compare(id) < 0; free = free.next() {
			e.blank(free)
		}
	}
	spare := 0
	if e.Deleted > 0 {
		for final = range e.entries {
		}
		if final.compare(e.Last) < 0 {
			spare = 1
		}
	}
	for id, fields := range e.entries {
		blanksBefore(id, spare)
		e.entry(id, fields)
		free = id.next()
	}
	if spare > 0 {
		blanksBefore(e.Last, spare)
		e.blank(e.Last)
	}
}

// open starts an entry, and returns the number of elements before it.
func (e *nodeEncoder) open(flags int64, id StreamID) (start int) {
	start = e.out.count
	e.out.number(flags)
	e.out.number(int64(id.Ms - e.Base.Ms))
	e.out.number(int64(id.Seq - e.Base.Seq))
	return start
}

func (e *nodeEncoder) entry(id StreamID, fields [][]byte) {
	same := len(fields) == 2*len(e.Names)
	for i := 0; same && i < len(e.Names); i++ {
		same = bytes.Equal(fields[2*i], e.Names[i])
	}
	var start int
	if same {
		start = e.open(entrySameNames, id)
	} else {
		start = e.open(0, id)
		e.out.number(int64(len(fields) / 2))
	}
	for i, field := range fields {
		if !same || i%2 == 1 {
			e.out.text(field)
		}
	}
	e.out.number(int64(e.out.count - start))
}

// blank writes the shortest deleted entry that there can be, with the padding if it is the first.
func (e *nodeEncoder) blank(id StreamID) {
	const ownElements = 3 // a count, a name and a value
	empty, padding := fillerSize(0), 0
	if e.blanks == 0 {
		padding = e.padding
	}
	e.blanks++
	size := min(len(e.Names), ownElements)*empty + padding
	var start int
	if size < ownElements*empty {
		start = e.open(entryDeleted|entrySameNames, id)
		for range e.Names {
			e.out.filler(padding)
			padding = 0
		}
	} else {
		start = e.open(entryDeleted, id)
		e.out.number(1)
		size -= ListpackNumberSize(1)
		length := size - 2*empty
		for fillerSize(length) > size-empty { // no text has some sizes, so the name makes up the rest
			length--
		}
		e.out.filler(size - fillerSize(length) - empty)
		e.out.filler(length)
	}
	e.out.number(int64(e.out.count - start))
}
