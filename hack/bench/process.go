//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func allowedCPUs() ([]int, error) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		return nil, err
	}
	var cpus []int
	for cpu := 0; len(cpus) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus, nil
}

// pin moves every thread of a process. Later threads inherit from them.
func pin(pid int, cpus []int) error {
	var set unix.CPUSet
	for _, cpu := range cpus {
		set.Set(cpu)
	}
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if err := unix.SchedSetaffinity(id, &set); err != nil && err != unix.ESRCH {
			return err
		}
	}
	return err
}

func cpuList(cpus []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(cpus), "[]"), " ", ",")
}

// cpuTime is the user and system time of all of a process's threads.
func cpuTime(pid int) (time.Duration, error) {
	const processClock = 2 // the low bits of a clock id made by clock_getcpuclockid(3)
	var spent unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|processClock), &spent)
	return time.Duration(spent.Nano()), err
}

// procField returns the text after "name:" in a listing such as those of /proc.
func procField(file, name string) string {
	text, _ := os.ReadFile(file) // a process that has just ended has no fields
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func procBytes(pid int, file, name string) float64 {
	kibibytes, _ := strconv.Atoi(strings.TrimSuffix(procField(fmt.Sprintf("/proc/%d/%s", pid, file), name), " kB"))
	return float64(kibibytes) * 1024
}

func residentBytes(pid int) float64 { return procBytes(pid, "status", "VmRSS") }

func peakResidentBytes(pid int) float64 { return procBytes(pid, "status", "VmHWM") }

// familyBytes adds a forked child's memory to its parent's, counting the pages that they share once.
func familyBytes(pid int) float64 {
	total := procBytes(pid, "smaps_rollup", "Pss")
	stats, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, status := range stats {
		if procField(status, "PPid") == strconv.Itoa(pid) {
			child, _ := strconv.Atoi(filepath.Base(filepath.Dir(status)))
			total += procBytes(child, "smaps_rollup", "Pss")
		}
	}
	return total
}
