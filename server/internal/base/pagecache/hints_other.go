//go:build !linux

package pagecache

import "os"

// Other systems take no such hints.

func startWriteback(*os.File, int64, int64) {}
func startReading(*os.File, int64, int64)   {}
func dropCached(*os.File, int64)            {}
