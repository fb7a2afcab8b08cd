//go:build !linux

package snapshot

import "os"

// startWriteback leaves the timing to systems that take no such hint.
func startWriteback(*os.File, int64, int64) {}
