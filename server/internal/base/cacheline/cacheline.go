// Package cacheline moves memory between processor cores in bulk. Met one at a time, each line that another core
// has used costs a full round trip; asked for together, the trips overlap. It touches only the slices that it is given.
package cacheline

import "unsafe"

// most is how many bytes of one slice are worth asking for: more would push the first out of the cache.
const most = 64 << 10

// Fetch starts loading a slice that another core has written.
func Fetch[T any](s []T) { fetch(unsafe.Pointer(unsafe.SliceData(s)), worthwhile(s)*sizeOf[T]()) }

// Claim takes a slice away from the cores that have read it, so that later writes to it will not wait. It does so by
// clearing it, or some of it: AMD processors ignore a mere hint for a line of which they have a shared copy.
func Claim[T any](s []T) { clear(s[:worthwhile(s)]) }

func worthwhile[T any](s []T) int { return min(len(s), most/sizeOf[T]()) }

func sizeOf[T any]() int {
	var element T
	return int(unsafe.Sizeof(element))
}

// Pad goes at the end of a struct that one thread writes often, and keeps the next in memory off its lines.
// Processors fetch lines in pairs.
type Pad struct{ _ [128]byte }
