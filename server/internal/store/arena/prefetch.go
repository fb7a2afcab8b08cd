//go:build amd64 || arm64

package arena

import "unsafe"

// PrefetchPairs asks the processor to start loading two cache lines at p and two at q.
//
//go:noescape
func PrefetchPairs(p, q unsafe.Pointer)

// Prefetch asks for the 64 bytes at p, which may be any multiple of 8.
//
//go:noescape
func Prefetch(p unsafe.Pointer)
