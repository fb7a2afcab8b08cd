package intake

import (
	"bytes"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
)

const mib = 1 << 20

// server has so much room, and only notes what it is asked to evict.
type server struct {
	room   atomic.Int64
	evicts bool
	ceded  atomic.Int64
	ledger *ledger.Ledger
	thread Thread
}

func (*server) Limit() int64                  { return 64 * mib }
func (s *server) Evicts() bool                { return s.evicts }
func (*server) Paused() bool                  { return false }
func (s *server) Spare() (_, _ int64, _ bool) { return s.room.Load(), 32 * mib, true }
func (*server) Compactable() int64            { return 0 }
func (s *server) Cede(bytes int64)            { s.ceded.Store(bytes) }

// newServer checks, when the test ends, that everything has been given back.
func newServer(t *testing.T, room int64) *server {
	s, file := new(server), new(spill.Store)
	s.room.Store(room)
	s.ledger = ledger.New(s)
	s.ledger.SetAllowance(0)
	file.Configure(spill.Limits{Dir: t.TempDir(), File: 2 * mib})
	s.thread = Thread{Desk: NewDesk(s.ledger, s), Buffers: &buffers.Pool{Spill: file}}
	t.Cleanup(func() {
		s.thread.Desk.Close()
		if held, stored := s.ledger.Audit(), file.Audit(); held != nil || stored != nil || s.thread.onHeap != 0 || s.thread.Desk.held != 0 {
			t.Errorf("%v; %v; %d bytes on the heap, %d at the desk", held, stored, s.thread.onHeap, s.thread.Desk.held)
		}
	})
	return s
}

type client struct {
	account *Account
	woken   chan struct{}
}

func (s *server) connect(t *testing.T) *client {
	c := &client{woken: make(chan struct{}, 1)}
	c.account = s.thread.Desk.Open(func() { c.woken <- struct{}{} }, false)
	t.Cleanup(c.account.Close)
	return c
}

func (c *client) Account() *Account { return c.account }

func TestEveryByteComesOutOnceAndInOrder(t *testing.T) {
	sent := make([]byte, 24*mib)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	for seed := range uint64(8) {
		random, s := rand.New(rand.NewPCG(seed, 0)), newServer(t, 40*mib)
		s.thread.mostOnHeap = int(seed % 2 * mib)
		size := func() int { return 1 + random.IntN(1<<random.IntN(24)) }
		c, socket, in := s.connect(t), bytes.NewReader(sent), new(Input)
		for left := sent; len(left) > 0; {
			need := min(size(), len(left))
			for len(in.Unread()) < need {
				if random.IntN(8) == 0 {
					_, _, _ = in.Defer(&s.thread, socket)
				} else if random.IntN(8) == 0 {
					in.Trim()
				} else if random.IntN(8) == 0 {
					in.Park(&s.thread, need)
				}
				if v := in.Grow(&s.thread, c, need, 0); v != Granted {
					t.Fatalf("seed %d: a request of %d bytes got %d", seed, need, v)
				}
				_, _, _ = in.Fill(&s.thread, io.LimitReader(socket, int64(size())))
			}
			if !bytes.Equal(in.Unread()[:need], left[:need]) {
				t.Fatalf("seed %d: wrong bytes, with %d left", seed, len(left))
			}
			if in.Taken, left = in.Taken+need, left[need:]; len(in.Unread()) == 0 {
				in.Drop(&s.thread)
			} else if need >= LargeBytes {
				in.Shrink(&s.thread)
			}
		}
		in.Discard(&s.thread)
	}
}

func TestADeclaredLengthReservesOnlyWhatArrives(t *testing.T) {
	s := newServer(t, 40*mib)
	c, in := s.connect(t), new(Input)
	defer in.Discard(&s.thread)
	for socket := bytes.NewReader(make([]byte, mib)); socket.Len() > 0; {
		in.Grow(&s.thread, c, 30*mib, 0)
		_, _, _ = in.Fill(&s.thread, socket)
	}
	in.Trim()
	if held := s.ledger.Reserved(ledger.Requests); held != mib {
		t.Errorf("%d bytes are reserved for %d", held, mib)
	}
}

func TestAccountsWaitForEachOtherButNotForWhatCannotCome(t *testing.T) {
	s := newServer(t, 10*mib)
	first, second := s.connect(t), s.connect(t)
	got := [...]Verdict{
		first.account.Raise(ledger.Writes, 8*mib, 0),
		second.account.Raise(ledger.Requests, mib, 11*mib),
		second.account.Raise(ledger.Writes, 8*mib, 0),
	}
	if got != [...]Verdict{Granted, Refused, Wait} {
		t.Fatalf("got %v", got)
	}
	first.account.Lower(ledger.Writes, 2*mib)
	<-second.woken
	if v := second.account.Raise(ledger.Writes, 8*mib, 0); v != Granted || s.ledger.Reserved(ledger.Writes) != 10*mib {
		t.Errorf("once there was room, got %d with %d bytes reserved", v, s.ledger.Reserved(ledger.Writes))
	}
}

func TestKeysGoOnlyForTheUploadsWhoseTurnIsNext(t *testing.T) {
	s := newServer(t, 0)
	s.evicts = true
	for range fewWaiters {
		if v := s.connect(t).account.Raise(ledger.Requests, mib/4, 0); v != Wait {
			t.Fatalf("got %d", v)
		}
	}
	if ceded, want := s.ceded.Load(), s.thread.Desk.steadyBytes(); ceded != want {
		t.Errorf("the data must give up %d bytes, want %d", ceded, want)
	}
}

func TestALinkWaitsForWorkingMemoryButIsNeverRefused(t *testing.T) {
	s, woken := newServer(t, 10*mib), make(chan struct{}, 1)
	link := s.thread.Desk.Open(func() { woken <- struct{}{} }, true)
	defer link.Close()
	s.ledger.Charge(ledger.Scratch, 8*mib)
	if v := link.Raise(ledger.Transactions, 8*mib, 0); v != Wait {
		t.Fatalf("beside a client's command it got %d", v)
	}
	s.ledger.Release(ledger.Scratch, 8*mib)
	<-woken
	if v := link.Raise(ledger.Transactions, 80*mib, 0); v != Granted {
		t.Errorf("with nothing to wait for it got %d", v)
	}
}
