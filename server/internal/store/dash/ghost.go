package dash

import "slices"

// A ghost is 12 bits of an evicted key's hash under 4 bits of the epoch of its eviction. A home bucket
// keeps its ghosts newest first. An epoch lasts for as many evictions as an eighth of the keys held, so
// the ghosts stand for about as many keys as the cache has, however full its segments are.
const (
	tagBits       = 12
	tagMask       = 1<<tagBits - 1
	epochMask     = 1<<(16-tagBits) - 1
	epochsInCache = 8
	ghostEpochs   = 10
)

func tagOf(hash uint64) uint16 { return max(uint16(hash>>16)&tagMask, 1) }

func (t *Table) ghostsOf(hash uint64) []uint16 {
	s := t.segmentOf(hash)
	return s.buckets[s.home(hash)].notes[:]
}

func (t *Table) ghostAge(ghost uint16) uint16 { return (t.cache.epoch - ghost>>tagBits) & epochMask }

func (t *Table) addGhost(hash uint64, cacheSize int) {
	ghosts, c := t.ghostsOf(hash), &t.cache
	copy(ghosts[1:], ghosts)
	ghosts[0] = c.epoch<<tagBits | tagOf(hash)
	c.epochBuried++
	if c.epochBuried > cacheSize/epochsInCache {
		c.epoch, c.epochBuried = c.epoch+1, 0
	}
}

func (t *Table) findGhost(ghosts []uint16, hash uint64) int {
	tag := tagOf(hash)
	for i, ghost := range ghosts {
		if ghost&tagMask == tag && t.ghostAge(ghost) <= ghostEpochs {
			return i
		}
	}
	return -1
}

// forgetOldGhosts runs before the epoch wraps round and makes them young again.
func (t *Table) forgetOldGhosts(b *bucket) {
	for i := bucketSlots - 1; i >= 0 && (b.notes[i] == 0 || t.ghostAge(b.notes[i]) > ghostEpochs); i-- {
		b.notes[i] = 0
	}
}

// admit returns the rank of a new key, and uses up its ghost.
func (t *Table) admit(hash uint64) rank {
	ghosts := t.ghostsOf(hash)
	i := t.findGhost(ghosts, hash)
	if i < 0 {
		return 0
	}
	_ = slices.Delete(ghosts, i, i+1) // closes the gap and clears the end
	return protectedBit
}

// Remembers reports whether an absent key was evicted so recently that a cache of twice the size would
// probably still hold it. It knows only of the Dash policy's victims.
func (t *Table) Remembers(hash uint64) bool {
	return t.cache.full && t.directory != nil && t.findGhost(t.ghostsOf(hash), hash) >= 0
}
