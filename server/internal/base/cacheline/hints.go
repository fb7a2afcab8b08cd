//go:build amd64 || arm64

package cacheline

import "unsafe"

//go:noescape
func fetch(start unsafe.Pointer, bytes int)
