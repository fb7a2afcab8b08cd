package buffers

import "slices"

// ChunkBytes is the most that Copies allocates at a time for short strings.
const ChunkBytes = 64 << 10

// Copies packs copies of many short strings into a few allocations. It is the latest of those.
type Copies []byte

// Keep returns a copy of data, which stays valid whatever is kept later.
func (c *Copies) Keep(data []byte) []byte {
	if len(data) > ChunkBytes/8 { // it would waste much of a chunk
		return slices.Clip(slices.Clone(data))
	}
	if len(data) > cap(*c)-len(*c) { // the earlier copies keep the old array, so it is not copied
		*c = make(Copies, 0, max(len(data), min(2*cap(*c), ChunkBytes)))
	}
	*c = append(*c, data...)
	return slices.Clip((*c)[len(*c)-len(data):])
}
