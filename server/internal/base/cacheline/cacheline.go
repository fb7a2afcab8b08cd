// Package cacheline keeps processor cores from waiting for each other's cache lines. Met one at a time, each line
// that another core has read costs a write a full round trip. It touches only the slices that it is given.
package cacheline

import "unsafe"

// most is how many bytes of one slice are worth claiming: more would push the first out of the cache.
const most = 64 << 10

// Claim takes a slice away from the cores that have read it, so that later writes to it will not wait. It does so by
// clearing it, or some of it: AMD processors ignore a mere hint for a line of which they have a shared copy.
func Claim[T any](s []T) {
	var element T
	clear(s[:min(len(s), most/int(unsafe.Sizeof(element)))])
}

// Pad goes at the end of a struct that one thread writes often, and keeps the next in memory off its lines.
// Processors fetch lines in pairs.
type Pad struct{ _ [128]byte }
