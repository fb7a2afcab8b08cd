//go:build amd64 || arm64

package arena

import "unsafe"

// PrefetchPairs asks the processor to start loading two cache lines at p and two at q.
//
//go:noescape
func PrefetchPairs(p, q unsafe.Pointer)

//go:noescape
func prefetchBlock(p unsafe.Pointer)
