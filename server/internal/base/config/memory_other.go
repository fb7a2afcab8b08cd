//go:build !linux && !darwin

package config

// PhysicalMemory returns 0: the machine's memory is unknown on this system.
func PhysicalMemory() int64 { return 0 }
