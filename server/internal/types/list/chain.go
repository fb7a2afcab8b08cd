package list

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

const (
	minNodeBytes = 512
	maxNodeBytes = 8 << 10 // a larger element has a node to itself
)

// A node is a block with a run somewhere in it, so that both ends can move
// without copying. No node is empty.
type node struct {
	ref              arena.Ref
	start, end, room uint32
	count            uint32
}

func (n *node) size() int { return int(n.end - n.start) }

// root is a chain's state. The directory is an array of nodes with spare cells
// at both ends; finding an index scans it without touching the nodes.
type root struct {
	directory         arena.Ref
	first, last, room int // nodes are the cells from first up to last
	count             int
	payload           int // bytes in all runs
	allocated         int // bytes in all nodes
}

type chain struct {
	a *arena.Arena
	*root
}

func newChain(a *arena.Arena) (chain, arena.Ref) {
	ref := a.AllocZeroed(arena.SizeOf[root]())
	c := chain{a, arena.View[root](a, ref)}
	c.resizeDirectory()
	return c, ref
}

func (c chain) cells() []node { return arena.Slice[node](c.a, c.directory, c.room) }

func (c chain) nodes() []node { return c.cells()[c.first:c.last] }

func (c chain) endNode(end End) *node {
	if end == Front {
		return &c.cells()[c.first]
	}
	return &c.cells()[c.last-1]
}

func (c chain) elements(n *node) run { return c.a.From(n.ref)[n.start:n.end] }

// locate returns the node that holds an element, and the element's index in it.
func (c chain) locate(index int) (i, within int) {
	nodes := c.nodes()
	if 2*index < c.count {
		for ; index >= int(nodes[i].count); i++ {
			index -= int(nodes[i].count)
		}
		return i, index
	}
	for i, within = len(nodes), index-c.count; within < 0; within += int(nodes[i].count) {
		i--
	}
	return i, within
}

func (c chain) push(end End, element []byte) {
	size := encodedSize(len(element))
	n := c.endWithRoom(end, size)
	if end == Front {
		n.start -= uint32(size)
		encode(c.a.From(n.ref)[n.start:], element)
	} else {
		encode(c.a.From(n.ref)[n.end:], element)
		n.end += uint32(size)
	}
	c.account(n, 1, size)
}

func (c chain) account(n *node, elements, bytes int) {
	n.count += uint32(elements)
	c.count += elements
	c.payload += bytes
}

// endWithRoom returns the node at one end, adding one if size bytes do not fit.
// New nodes grow with the list, so a push never copies and little room is idle.
func (c chain) endWithRoom(end End, size int) *node {
	if c.first < c.last {
		n := c.endNode(end)
		if end == Front && int(n.start) >= size || end == Back && int(n.room-n.end) >= size {
			return n
		}
		if n.size() < int(n.room-n.room/8) {
			c.refit(n, n.size())
		}
	}
	room := max(min(max(c.payload/4, minNodeBytes), maxNodeBytes)/size, 1) * size
	if end == Back {
		return c.addNode(c.last-c.first, room)
	}
	n := c.addNode(0, room)
	n.start, n.end = n.room, n.room
	return n
}

func (c chain) drop(end End, count int) {
	for count > 0 {
		n := c.endNode(end)
		if count >= int(n.count) {
			count -= int(n.count)
			c.removeEndNode(end)
			continue
		}
		size := n.size()
		if end == Front {
			n.start += uint32(c.elements(n).offsetOf(count, int(n.count)))
		} else {
			n.end = n.start + uint32(c.elements(n).offsetOf(int(n.count)-count, int(n.count)))
		}
		c.account(n, -count, n.size()-size)
		return
	}
}

func (c chain) forward(index int, yield func([]byte) bool) {
	if index >= c.count {
		return
	}
	i, within := c.locate(index)
	nodes := c.nodes()
	elements := c.elements(&nodes[i])
	more := elements[elements.offsetOf(within, int(nodes[i].count)):].forward(yield)
	for i++; more && i < len(nodes); i++ {
		more = c.elements(&nodes[i]).forward(yield)
	}
}

func (c chain) backward(index int, yield func([]byte) bool) {
	if index < 0 {
		return
	}
	i, within := c.locate(index)
	nodes := c.nodes()
	elements := c.elements(&nodes[i])
	more := elements[:elements.offsetOf(within+1, int(nodes[i].count))].backward(yield)
	for i--; more && i >= 0; i-- {
		more = c.elements(&nodes[i]).backward(yield)
	}
}

func (c chain) appendRun(elements run, count int) { c.insertRun(c.last-c.first, elements, count) }

func (c chain) insertRun(i int, elements run, count int) {
	n := c.addNode(i, len(elements))
	n.end = uint32(copy(c.a.From(n.ref), elements))
	c.account(n, count, len(elements))
}

// addNode puts a new node at position i. Earlier pointers to nodes become invalid.
func (c chain) addNode(i, room int) *node {
	if c.first == 0 || c.last == c.room {
		c.resizeDirectory()
	}
	if i == 0 {
		c.first--
	} else {
		c.last++
		nodes := c.nodes()
		copy(nodes[i+1:], nodes[i:])
	}
	n := &c.nodes()[i]
	*n = node{}
	c.allocate(n, room)
	return n
}

func (c chain) allocate(n *node, room int) {
	n.ref, n.room = c.a.Alloc(room), uint32(arena.Round(room))
	c.allocated += int(n.room)
}

func (c chain) release(n *node) {
	c.a.Free(n.ref)
	c.allocated -= int(n.room)
}

// refit moves a node's run to the start of a new block.
func (c chain) refit(n *node, room int) {
	old := *n
	c.allocate(n, room)
	n.start, n.end = 0, uint32(copy(c.a.From(n.ref), c.elements(&old)))
	c.release(&old)
}

func (c chain) removeEndNode(end End) {
	n := c.endNode(end)
	c.account(n, -int(n.count), -n.size())
	c.release(n)
	if end == Front {
		c.first++
	} else {
		c.last--
	}
	if c.room > 16+8*(c.last-c.first) {
		c.resizeDirectory()
	}
}

// resizeDirectory centres the nodes in an array of twice their number.
func (c chain) resizeDirectory() {
	nodes, old := c.nodes(), c.directory
	c.room = 2*len(nodes) + 4
	c.directory = c.a.Alloc(c.room * arena.SizeOf[node]())
	c.first = (c.room - len(nodes)) / 2
	c.last = c.first + copy(c.cells()[c.first:], nodes)
	if old != 0 {
		c.a.Free(old)
	}
}

// free releases up to budget nodes and, once none is left, the chain at ref.
func (c chain) free(ref arena.Ref, budget int) (done bool) {
	for ; budget > 0 && c.first < c.last; budget-- {
		c.release(c.endNode(Back))
		c.last--
	}
	if c.first < c.last {
		return false
	}
	c.a.Free(c.directory)
	c.a.Free(ref)
	return true
}
