package arena

import "golang.org/x/sys/unix"

const adviceRelease = unix.MADV_DONTNEED

func adviseHuge(mem []byte, huge bool) {
	advice := unix.MADV_NOHUGEPAGE
	if huge {
		advice = unix.MADV_HUGEPAGE
	}
	_ = unix.Madvise(mem, advice) // kernels without huge pages refuse
}
