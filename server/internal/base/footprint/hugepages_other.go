//go:build !linux

package footprint

// KeepHeapOffHugePages has nothing to do outside Linux.
func KeepHeapOffHugePages() error { return nil }
