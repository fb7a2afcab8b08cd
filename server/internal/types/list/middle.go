package list

// This file edits a chain away from its ends.

func (c chain) insert(index int, element []byte) {
	if index == 0 || index == c.count {
		c.push(End(index > 0), element)
		return
	}
	size := encodedSize(len(element))
	i, within := c.locate(index)
	n := &c.nodes()[i]
	offset := c.elements(n).offsetOf(within, int(n.count))
	if n.size()+size <= maxNodeBytes {
		encode(c.openGap(n, offset, size), element)
		c.account(n, 1, size)
		return
	}
	if within > 0 {
		moved, count := c.elements(n)[offset:], int(n.count)-within
		n.end -= uint32(len(moved))
		c.account(n, -count, -len(moved))
		i++
		c.insertRun(i, moved, count)
	}
	n = c.addNode(i, size)
	encode(c.openGap(n, 0, size), element)
	c.account(n, 1, size)
	c.tidy(i-1, i+1)
}

// openGap makes room for size bytes at an offset in a node's run.
func (c chain) openGap(n *node, offset, size int) []byte {
	if int(n.room-n.end) < size {
		c.refit(n, n.size()+size)
	}
	n.end += uint32(size)
	elements := c.elements(n)
	copy(elements[offset+size:], elements[offset:])
	return elements[offset:]
}

func (c chain) delete(index int) {
	i, within := c.locate(index)
	n := &c.nodes()[i]
	elements := c.elements(n)
	from := elements.offsetOf(within, int(n.count))
	_, to := elements.after(from)
	copy(elements[from:], elements[to:])
	n.end -= uint32(to - from)
	c.account(n, -1, from-to)
	c.tidy(i, i)
}

func (c chain) remove(element []byte, from End, limit int) (total int) {
	nodes := c.nodes()
	low, high := len(nodes), -1
	for step := 0; step < len(nodes) && total < limit; step++ {
		i := step
		if from == Back {
			i = len(nodes) - 1 - step
		}
		n := &nodes[i]
		size, removed := c.elements(n).remove(element, from, limit-total)
		if removed > 0 {
			c.account(n, -removed, size-n.size())
			n.end = n.start + uint32(size)
			total += removed
			low, high = min(low, i), max(high, i)
		}
	}
	if total > 0 {
		c.tidy(low, high)
	}
	return total
}

// tidy drops the empty nodes from low to high, joins small ones with their
// neighbours, and shrinks those that are mostly spare room.
func (c chain) tidy(low, high int) {
	nodes := c.nodes()
	low, high = max(low-1, 0), min(high+1, len(nodes)-1)
	kept := low
	for _, n := range nodes[low : high+1] {
		switch {
		case n.count == 0:
			c.release(&n)
		case kept > low && nodes[kept-1].size()+n.size() <= maxNodeBytes/2:
			previous := &nodes[kept-1]
			copy(c.openGap(previous, previous.size(), n.size()), c.elements(&n))
			previous.count += n.count
			c.release(&n)
		default:
			if n.size() < int(n.room/2) {
				c.refit(&n, n.size())
			}
			nodes[kept] = n
			kept++
		}
	}
	if gone := high + 1 - kept; gone > 0 {
		copy(nodes[kept:], nodes[high+1:])
		c.last -= gone
	}
}
