//go:build linux

// Nowork is the benchmark's upper limit: one epoll loop that frames commands and stores nothing. It answers GET with
// the key twice, which is what the benchmark stores under a key, and everything else with OK. Only the benchmark
// talks to it, so it trusts its input.
package main

import (
	"flag"
	"log"
	"net/netip"

	"github.com/tidwall/redcon"
	"golang.org/x/sys/unix"
)

func main() {
	bind, port := flag.String("bind", "127.0.0.1", "address"), flag.Int("port", 0, "port")
	flag.Parse()
	listener := must(unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0))
	check(unix.SetsockoptInt(listener, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1)) // accepted sockets inherit it
	check(unix.Bind(listener, &unix.SockaddrInet4{Port: *port, Addr: netip.MustParseAddr(*bind).As4()}))
	check(unix.Listen(listener, 1024))
	l := loop{epoll: must(unix.EpollCreate1(0)), partial: map[int][]byte{}, in: make([]byte, 64<<10)}
	l.watch(listener)
	for events := make([]unix.EpollEvent, 256); ; {
		n, _ := unix.EpollWait(l.epoll, events, -1) // only a signal fails it
		for _, event := range events[:max(n, 0)] {
			if int(event.Fd) != listener {
				l.serve(int(event.Fd))
			} else if fd, _, err := unix.Accept(listener); err == nil {
				l.watch(fd)
			}
		}
	}
}

type loop struct {
	epoll   int
	partial map[int][]byte
	in, out []byte
}

func (l *loop) watch(fd int) {
	check(unix.EpollCtl(l.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}))
}

func (l *loop) serve(fd int) {
	kept := copy(l.in, l.partial[fd])
	n, err := unix.Read(fd, l.in[kept:])
	if err != nil || n == 0 {
		delete(l.partial, fd)
		check(unix.Close(fd))
		return
	}
	in, out := l.in[:kept+n], l.out[:0]
	for {
		name, key, size := frame(in)
		if size == 0 {
			break
		}
		in = in[size:]
		if string(name) == "GET" {
			out = append(append(append(append(out, "$32\r\n"...), key...), key...), "\r\n"...)
		} else {
			out = redcon.AppendOK(out)
		}
	}
	l.partial[fd], l.out = append(l.partial[fd][:0], in...), out
	_, _ = unix.Write(fd, out) // it blocks until done, and a failure shows in the next read
}

// frame returns a command's first two words and its size, which is 0 if it is incomplete.
func frame(in []byte) (name, key []byte, size int) {
	count, at := header(in, 0)
	for i := 0; i < count && at <= len(in); i++ {
		length, start := header(in, at)
		at = start + length + 2
		if at <= len(in) && i < 2 {
			name, key = key, in[start:start+length]
		}
	}
	if at > len(in) {
		return nil, nil, 0
	}
	return name, key, at
}

// header reads the number after the type byte at start, and returns where its line ends.
func header(in []byte, start int) (n, end int) {
	for end = start + 1; end < len(in) && in[end] != '\r'; end++ {
		n = n*10 + int(in[end]-'0')
	}
	return n, end + 2
}

func must(fd int, err error) int {
	check(err)
	return fd
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
