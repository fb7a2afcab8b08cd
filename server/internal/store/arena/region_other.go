//go:build !linux

package arena

import "golang.org/x/sys/unix"

const adviceRelease = unix.MADV_FREE

func adviseHuge([]byte, bool) {}
