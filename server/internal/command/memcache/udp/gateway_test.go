package udp

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

// full is data that leaves nothing to spare.
type full struct{}

func (full) Spare() (now, byEvicting int64, ok bool) { return 0, 0, true }
func (full) Cede(int64)                              {}

func TestAReplyGrowsOnlyIntoReservedMemory(t *testing.T) {
	for allowance, want := range map[int64]error{0: errNoMemory, 1 << 20: errNoMemory, 3 << 20: errTooLarge} {
		accounts := ledger.New(full{})
		accounts.SetAllowance(allowance)
		replies := &replyBuffer{gateway: &Gateway{Ledger: accounts}}
		room, err := replies.room()
		for ; err == nil; room, err = replies.room() {
			if size := len(replies.extend(len(room))); size > usualReply && accounts.Reserved(ledger.Scratch) != int64(size) {
				t.Errorf("%d bytes are reserved for a reply of %d", accounts.Reserved(ledger.Scratch), size)
			}
		}
		replies.reset()
		if !errors.Is(err, want) || accounts.Audit() != nil {
			t.Errorf("with %d bytes allowed: %v, %v", allowance, err, accounts.Audit())
		}
	}
}

func TestAnIgnoredSenderReachesNothing(t *testing.T) {
	open := func() *net.UDPConn {
		socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = socket.Close() })
		return socket
	}
	socket, stranger, friend := open(), open(), open()
	seen := make(chan string, 1)
	gateway := Gateway{
		EndMark: []byte("."), Ledger: ledger.New(full{}),
		Ignores: func(sender netip.AddrPort) bool { return sender.String() == stranger.LocalAddr().String() },
		Connect: func(conn net.Conn) {
			go func() {
				defer conn.Close()
				request := make([]byte, 2)
				_, _ = io.ReadFull(conn, request)
				seen <- string(request)
			}()
		},
	}
	go gateway.Serve(t.Context(), socket, 1)
	const header = "\x00\x01\x00\x00\x00\x01\x00\x00"
	_, _ = stranger.WriteTo([]byte(header+"s"), socket.LocalAddr())
	_, _ = friend.WriteTo([]byte(header+"f"), socket.LocalAddr())
	select {
	case got := <-seen:
		if got != "f." {
			t.Errorf("the engine got %q", got)
		}
	case <-time.After(time.Minute):
		t.Error("the engine got nothing")
	}
}
