//go:build !amd64 && !arm64

package cacheline

import "unsafe"

func fetch(unsafe.Pointer, int) {}
