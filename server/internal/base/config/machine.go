package config

import (
	"io/fs"
	"os"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// A machine is what the process may use.
type machine struct {
	cpus         int
	memory       int64 // 0 if unknown
	memorySource string
}

// defaultMaxMemory leaves room for what the process needs beyond maxmemory.
func defaultMaxMemory(available int64) int64 {
	const overhead, floor = 48 << 20, 4 << 20
	return max(min(available*8/10, (available-overhead)*10/11), floor)
}

// Room is the largest maxmemory that the container or machine can bear, or 0 if that is unknown.
func Room() int64 {
	if m := readMachine(os.DirFS("/")); m.memory > 0 {
		return defaultMaxMemory(m.memory)
	}
	return 0
}

// readMachine applies the limits of the process's control groups, version 1 or
// 2, found under root. GOMAXPROCS will not do for CPUs: it is never below 2.
func readMachine(root fs.FS) machine {
	m := machine{cpus: runtime.NumCPU(), memory: PhysicalMemory(), memorySource: "machine"}
	for _, dir := range cgroupDirs(root, "memory") {
		limit := readNumbers(root, dir+"/memory.max", dir+"/memory.limit_in_bytes")
		// Version 1 writes "no limit" as nearly 2^63.
		if len(limit) == 1 && limit[0] < 1<<56 && (m.memory == 0 || limit[0] < m.memory) {
			m.memory, m.memorySource = limit[0], "container"
		}
	}
	for _, dir := range cgroupDirs(root, "cpu") {
		if n := readNumbers(root, dir+"/cpu.max", dir+"/cpu.cfs_quota_us", dir+"/cpu.cfs_period_us"); len(n) == 2 {
			quota, period := n[0], n[1]
			m.cpus = min(m.cpus, int((quota+period-1)/period))
		}
	}
	return m
}

// cgroupDirs returns the process's group for a controller and all above it, as
// any of them may hold the limit. In a container often only the topmost exists.
func cgroupDirs(root fs.FS, controller string) []string {
	memberships, _ := fs.ReadFile(root, "proc/self/cgroup") // absent on other systems
	var dirs []string
	for line := range strings.Lines(string(memberships)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 {
			continue
		}
		mount := "sys/fs/cgroup"
		if fields[1] != "" {
			if !slices.Contains(strings.Split(fields[1], ","), controller) {
				continue
			}
			mount += "/" + controller
		}
		for group := path.Clean("/" + fields[2]); group != "/"; group = path.Dir(group) {
			dirs = append(dirs, mount+group)
		}
		dirs = append(dirs, mount)
	}
	return dirs
}

// readNumbers returns the positive numbers in those of the files that exist,
// and so drops "max" and -1, which mean no limit.
func readNumbers(root fs.FS, files ...string) []int64 {
	var numbers []int64
	for _, file := range files {
		content, _ := fs.ReadFile(root, file)
		for word := range strings.FieldsSeq(string(content)) {
			if n, err := strconv.ParseInt(word, 10, 64); err == nil && n > 0 {
				numbers = append(numbers, n)
			}
		}
	}
	return numbers
}
