package rawio

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// Receive reads from a non-blocking socket. Unlike read, it skips the kernel's file layer.
func Receive(fd int, p []byte) (int, unix.Errno) { return transfer(unix.SYS_RECVFROM, fd, p, 0) }

// Send writes to a non-blocking socket.
func Send(fd int, p []byte) (int, unix.Errno) {
	return transfer(unix.SYS_SENDTO, fd, p, unix.MSG_NOSIGNAL)
}

// MaxVectors is the most that SendVectors takes.
const MaxVectors = 32

// SendVectors is Send for several stretches of memory.
func SendVectors(fd int, vectors [][]byte) (int, unix.Errno) {
	var iovecs [MaxVectors]unix.Iovec
	for i, v := range vectors {
		iovecs[i].Base = unsafe.SliceData(v)
		iovecs[i].SetLen(len(v))
	}
	message := unix.Msghdr{Iov: &iovecs[0]}
	message.SetIovlen(len(vectors))
	count, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(fd), uintptr(unsafe.Pointer(&message)), unix.MSG_NOSIGNAL)
	if errno != 0 {
		return 0, errno
	}
	return int(count), 0
}

func transfer(call uintptr, fd int, p []byte, flags uintptr) (int, unix.Errno) {
	count, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)), flags, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(count), 0
}
