package footprint

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// KeepHeapOffHugePages stops the kernel from backing the Go heap with transparent huge pages, for this
// process only. A huge page is resident in full, also the parts that the runtime has given back or never
// used, so ReadHeap would fall short of the truth.
func KeepHeapOffHugePages() error {
	// Since Linux 6.18, memory that asks for huge pages, as the shards' does, can still have them.
	if unix.Prctl(unix.PR_SET_THP_DISABLE, 1, unix.PR_THP_DISABLE_EXCEPT_ADVISED, 0, 0) == nil {
		return nil
	}
	mode, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled") // absent if the kernel has none
	return refuseHugePagesIfForced(string(mode), os.Getenv("GODEBUG"))
}

// refuseHugePagesIfForced is for older kernels, where the shards must go without them too.
func refuseHugePagesIfForced(mode, godebug string) error {
	if !strings.Contains(mode, "[always]") || slices.Contains(strings.Split(godebug, ","), "disablethp=1") {
		return nil
	}
	if err := unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0); err != nil {
		return fmt.Errorf("turn off transparent huge pages: %w", err)
	}
	return nil
}
