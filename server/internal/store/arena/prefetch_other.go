//go:build !amd64 && !arm64

package arena

import "unsafe"

// PrefetchPairs does nothing on this processor.
func PrefetchPairs(_, _ unsafe.Pointer) {}

// Prefetch does nothing on this processor.
func Prefetch(unsafe.Pointer) {}
