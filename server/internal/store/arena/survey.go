package arena

// Classes is the number of size classes. The last stands for all blocks that have pages of their own.
const Classes = classCount + 1

// ClassOf is the size class of the block that Alloc(n) returns.
func ClassOf(n int) int {
	switch {
	case isLarge(n):
		return classCount
	case n > maxSmallBlock:
		return classOf(Round(n))
	}
	return classOf(n)
}

// ClassUse is how much of a size class is in use. In the last class, each page counts as a slab of one block.
type ClassUse struct{ BlockSize, BlocksPerSlab, Slabs, Blocks int64 }

// Survey adds the spans at a cursor to sum, and returns the next cursor. Zero starts and ends a survey.
func (a *Arena) Survey(cursor int, sum *[Classes]ClassUse) (next int) {
	const spansAtOnce = 32 << 10
	next = min(cursor+spansAtOnce, len(a.spans))
	for _, s := range a.spans[cursor:next] {
		switch s.state {
		case spanSlab, spanDraining:
			use := &sum[s.class]
			*use = ClassUse{int64(s.blockSize), int64(s.capacity), use.Slabs + 1, use.Blocks + int64(s.live)}
		case spanLarge:
			pages := sum[classCount].Blocks + int64(s.pages)
			sum[classCount] = ClassUse{pageSize, 1, pages, pages}
		default:
		}
	}
	if next == len(a.spans) {
		return 0
	}
	return next
}
