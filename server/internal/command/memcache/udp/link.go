package udp

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"syscall"
)

// A link is a worker's connection to the engine. It is made when first needed, and again whenever the engine has closed it.
type link struct {
	*Gateway
	addr net.Addr

	conn       net.Conn    // nil while closed
	stopWaking func() bool // withdraws the close that is due when the gateway stops
}

// exchange sends requests that end in the mark, and returns their replies without it.
func (l *link) exchange(ctx context.Context, requests []byte, replies *replyBuffer) ([]byte, error) {
	if l.conn != nil {
		if _, err := l.conn.Write(requests); err != nil { // it was killed while idle, so nothing has run
			l.close()
		}
	}
	if l.conn == nil {
		if err := l.open(ctx); err != nil {
			return nil, fmt.Errorf("cannot serve UDP: %w", err)
		}
		_, _ = l.conn.Write(requests) // if the engine has refused the client, the reply says why
	}
	for {
		room, err := replies.room()
		if err != nil {
			l.close()
			return nil, err
		}
		count, err := l.conn.Read(room)
		reply, whole := bytes.CutSuffix(replies.extend(count), l.EndMark)
		if err != nil { // as after quit, or a request whose end cannot be found
			l.close()
		}
		if whole || err != nil {
			return reply, nil
		}
	}
}

func (l *link) open(ctx context.Context) error {
	ours, theirs, err := socketPair()
	if err != nil {
		return err
	}
	l.conn = ours
	l.stopWaking = context.AfterFunc(ctx, func() { _ = ours.Close() })
	l.Connect(engineEnd{theirs, l.addr})
	return nil
}

func (l *link) close() {
	if l.conn != nil {
		l.stopWaking()
		_ = l.conn.Close() // fails only if closed already
		l.conn = nil
	}
}

// engineEnd has the address of the UDP socket at both ends, since it stands for many senders.
type engineEnd struct {
	*net.UnixConn
	addr net.Addr
}

func (e engineEnd) LocalAddr() net.Addr  { return e.addr }
func (e engineEnd) RemoteAddr() net.Addr { return e.addr }

func socketPair() (a, b *net.UnixConn, err error) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	a, err = connOf(fds[0])
	if err != nil {
		_ = syscall.Close(fds[1])
		return nil, nil, err
	}
	b, err = connOf(fds[1])
	if err != nil {
		_ = a.Close()
		return nil, nil, err
	}
	return a, b, nil
}

// connOf takes a descriptor over.
func connOf(fd int) (*net.UnixConn, error) {
	file := os.NewFile(uintptr(fd), "udp link")
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UnixConn), nil
}
