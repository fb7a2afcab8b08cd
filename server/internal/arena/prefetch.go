//go:build amd64 || arm64

package arena

import "unsafe"

// Prefetch asks the processor to start loading the cache line at p.
//
//go:noescape
func Prefetch(p unsafe.Pointer)
