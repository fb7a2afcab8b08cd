package netpoll

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"
)

func newEpoll(t *testing.T) *epoll {
	p, err := New(false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p.(*epoll)
}

func TestABusyLoopWaitsWithoutAllocating(t *testing.T) {
	p := newEpoll(t)
	if allocations := testing.AllocsPerRun(100, func() { p.quiet = false; p.Wait(time.Millisecond) }); allocations > 0 {
		t.Errorf("%v allocations a wait", allocations)
	}
}

func TestAParkedLoopEndsAtAnEventOrItsDeadline(t *testing.T) {
	p := newEpoll(t)
	if p.gate == nil {
		t.Fatal("no gate")
	}
	for _, delay := range []time.Duration{0, 5 * time.Millisecond, 0, 5 * time.Millisecond} {
		if count, parked := p.park(time.Now().Add(time.Millisecond)); count != 0 || !parked {
			t.Fatalf("with no event: %d events, parked %v", count, parked)
		}
		time.AfterFunc(delay, p.Wake)
		if count, parked := p.park(time.Now().Add(time.Minute)); count != 1 || !parked {
			t.Fatalf("woken after %v: %d events, parked %v", delay, count, parked)
		}
	}
}

type handlerFunc func(readable, hungUp bool)

func (f handlerFunc) Ready(readable, hungUp bool) { f(readable, hungUp) }

func connectedPair(t *testing.T) (peer, accepted net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	peer, dialErr := net.Dial("tcp", listener.Addr().String())
	accepted, err = listener.Accept()
	err = errors.Join(dialErr, err)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = peer.Close() })
	return peer, accepted
}

func TestASocketTellsItsHandlerOfInputAndOfAHangUp(t *testing.T) {
	peer, accepted := connectedPair(t)
	p, ended := newEpoll(t), false
	socket := p.Adopt(accepted, handlerFunc(func(_, hungUp bool) { ended = hungUp }))
	defer socket.Close()
	buffer := make([]byte, 8)
	if count, err := socket.Read(buffer); count != 0 || err != nil {
		t.Fatalf("with no input: %d bytes, %v", count, err)
	}
	_, err := peer.Write([]byte("hello"))
	err = errors.Join(err, peer.Close())
	if err != nil {
		t.Fatal(err)
	}
	for !ended {
		p.Wait(time.Minute)
	}
	count, _ := socket.Read(buffer)
	if _, err := socket.Read(make([]byte, 1)); string(buffer[:count]) != "hello" || !errors.Is(err, io.EOF) {
		t.Errorf("read %q, and then %v", buffer[:count], err)
	}
}
