package config

import "golang.org/x/sys/unix"

// PhysicalMemory returns the machine's memory in bytes, or 0 if it is unknown.
func PhysicalMemory() int64 {
	bytes, _ := unix.SysctlUint64("hw.memsize")
	return int64(bytes)
}
