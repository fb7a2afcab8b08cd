package footprint

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"
)

// hugePagesRefused returns the process's setting, and clears it.
func hugePagesRefused(t *testing.T) int {
	setting, err := unix.PrctlRetInt(unix.PR_GET_THP_DISABLE, 0, 0, 0, 0)
	if err := errors.Join(err, unix.Prctl(unix.PR_SET_THP_DISABLE, 0, 0, 0, 0)); err != nil {
		t.Fatal(err)
	}
	return setting
}

func TestOnlyMemoryThatAsksGetsHugePagesWhereTheKernelCanTellThemApart(t *testing.T) {
	able := unix.Prctl(unix.PR_SET_THP_DISABLE, 1, unix.PR_THP_DISABLE_EXCEPT_ADVISED, 0, 0) == nil
	hugePagesRefused(t)
	if err := KeepHeapOffHugePages(); err != nil {
		t.Fatal(err)
	}
	if setting := hugePagesRefused(t); (setting == 1|unix.PR_THP_DISABLE_EXCEPT_ADVISED) != able {
		t.Errorf("the setting is %d; the kernel can tell them apart: %v", setting, able)
	}
}

func TestOlderKernelsLoseHugePagesOnlyIfTheHeapWouldGetThem(t *testing.T) {
	hugePagesRefused(t)
	for _, c := range []struct {
		mode, godebug string
		want          int
	}{
		{"[always] madvise never\n", "", 1},
		{"[always] madvise never\n", "disablethp=0", 1},
		{"[always] madvise never\n", "gctrace=0,disablethp=1", 0},
		{"always [madvise] never\n", "", 0},
		{"", "", 0},
	} {
		if err := refuseHugePagesIfForced(c.mode, c.godebug); err != nil {
			t.Fatal(err)
		}
		if setting := hugePagesRefused(t); setting != c.want {
			t.Errorf("%+v: the setting is %d", c, setting)
		}
	}
}
