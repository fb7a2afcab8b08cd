package intake

import (
	"io"
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

const (
	leastBuffer = 16 << 10
	// largestOnHeap is the size of the largest buffer that is not reserved.
	largestOnHeap = 320 << 10
	// tinyInput is as much as a connection has on the heap while its thread is crowded.
	tinyInput = 1 << 10
	// largestStep is the most that is reserved ahead of the bytes.
	largestStep = 2 << 20
	// argBytes is what an argument takes once it is framed, and leastArg the shortest that it can be sent as.
	argBytes, leastArg = 24, 6
)

// Thread is what the connections of one thread share.
type Thread struct {
	Desk    *Desk
	Buffers *buffers.Pool

	onHeap, mostOnHeap int // in their buffers; the thread is crowded past that
	scratch            []byte
}

// Share gives the thread its part, as one of so many, of the heap that buffers may take under the present limit.
func (t *Thread) Share(threads int) {
	t.mostOnHeap = math.MaxInt
	if limit := t.Desk.server.Limit(); limit > 0 {
		t.mostOnHeap = int(4<<20+limit/128) / threads
	}
	t.Buffers.Most = t.mostOnHeap
}

// Crowded reports whether the thread's connections have all the heap that they may.
func (t *Thread) Crowded() bool { return t.onHeap > t.mostOnHeap }

// Owner is the connection that an Input belongs to.
type Owner interface {
	// Account returns its account, which it opens on first use.
	Account() *Account
}

// Input is what one connection has read. The zero value is empty. It is for the connection's thread alone.
type Input struct {
	In    []byte // nil when it holds nothing
	Taken int    // bytes of In that have been dispatched

	pooled   int     // the size of In, if it is the pool's
	mapped   *buffer // or else
	account  *Account
	lastSize int // what the last buffer held, to size the next
	backlog  spill.Queue
	parked   int // how much of the incomplete request has been moved to the backlog
	awaited  int // and how much must be there before it is worth reading back
}

// Unread is the bytes that are in memory and have yet to be dispatched.
func (in *Input) Unread() []byte { return in.In[in.Taken:] }

// Mapped reports whether they are outside the heap, as those of a large request are.
func (in *Input) Mapped() bool { return in.mapped != nil }

// Backlog is how many more bytes wait in the spill file.
func (in *Input) Backlog() int { return in.backlog.Len() }

// Grow makes room to read into. The incomplete request is known to have need bytes and so many arguments, if any.
func (in *Input) Grow(t *Thread, owner Owner, need, args int) Verdict {
	if in.In == nil && t.Crowded() {
		in.In = make([]byte, 0, tinyInput)
		return Granted
	}
	if in.In == nil {
		size := in.lastSize + 1
		if size > largestOnHeap {
			size = leastBuffer
		}
		in.In = t.Buffers.Get(size)
		in.pooled = cap(in.In)
		t.onHeap += in.pooled
		return Granted
	}
	if room := cap(in.In) - len(in.In); room > 0 && room >= in.Taken {
		return Granted
	}
	unread := len(in.In) - in.Taken
	size := 2*unread + 1
	if need > unread {
		size = min(max(need+1, unread+unread/4), 4*unread+1)
	}
	if in.mapped == nil && (size <= cap(in.In) || max(size, need) < largestOnHeap && !t.Crowded()) {
		in.In, in.Taken = t.Buffers.Regrow(in.In, in.Taken, size), 0
		t.onHeap += cap(in.In) - in.pooled
		in.pooled = cap(in.In)
		return Granted
	}
	size = arena.WholePages(max(min(size, 2*unread, unread+largestStep), leastBuffer))
	in.account = owner.Account()
	if framed := int64(min(args, size/leastArg) * argBytes); framed > largestOnHeap {
		if v := in.account.Raise(ledger.Scratch, framed, 0); v != Granted {
			return v
		}
	}
	if v := in.account.Raise(ledger.Requests, int64(size), int64(need)); v != Granted {
		return v
	}
	return in.remap(t, size, need)
}

// remap has the input start a mapping with room for size bytes, which the account holds.
func (in *Input) remap(t *Thread, size, need int) Verdict {
	old, unread := in.mapped, in.Unread()
	switch {
	case old == nil:
		b, err := in.account.newBuffer(max(size, need+need/4))
		if err != nil {
			return Refused
		}
		copy(b.mem, unread)
		in.dropHeap(t)
		in.mapped = b
	case size > len(old.mem):
		mem, err := arena.Map(max(4*size, need+need/4))
		if err != nil {
			return Refused
		}
		resident := old.resident
		old.moveOut(mem[:len(unread)], in.Taken)
		old.mem.Unmap()
		old.mem, old.resident, old.hollow = mem, resident, false
	case in.Taken > 0:
		copy(old.mem, unread)
	}
	b := in.mapped
	b.resident = max(b.resident, size)
	in.In, in.Taken = b.mem[:len(unread):b.resident], 0
	return Granted
}

func (in *Input) dropHeap(t *Thread) {
	if in.pooled > 0 {
		t.Buffers.Put(in.In)
		t.onHeap -= in.pooled
		in.pooled = 0
	}
}

// Fill reads into the room that there is, from the backlog or else from source, and reports whether more may be waiting.
// It returns how many bytes came from source.
func (in *Input) Fill(t *Thread, source io.Reader) (count int, more bool, err error) {
	room := in.In[len(in.In):cap(in.In)]
	if in.backlog.Len() > 0 {
		taken, err := in.backlog.Read(room)
		in.In = in.In[:len(in.In)+taken]
		return 0, true, err
	}
	count, err = source.Read(room)
	in.In = in.In[:len(in.In)+count]
	if len(in.In) == 0 {
		in.Drop(t)
	}
	return count, count == len(room), err
}

// Shrink lets go of a mapping that a large request has finished with. What follows that request moves to a place of its own size.
func (in *Input) Shrink(t *Thread) {
	unread, old := in.Unread(), in.mapped
	if old == nil {
		return
	}
	old.Retain()
	defer old.Release()
	in.account.giveUp(old)
	in.mapped = nil
	if len(unread) > tinyInput {
		size := arena.WholePages(len(unread) + 1)
		in.account.force(size)
		if in.remap(t, size, 0) == Granted {
			return
		}
	}
	in.In, in.Taken = slices.Clone(unread), 0
}

// force has the account hold so many bytes of input, which have been read already.
func (a *Account) force(bytes int) {
	a.desk.mu.Lock()
	defer a.desk.mu.Unlock()
	a.charge(ledger.Requests, max(int64(bytes)-a.held[ledger.Requests], 0))
}

// Defer reads from source into the backlog, for a connection that can run nothing at present.
func (in *Input) Defer(t *Thread, source io.Reader) (count int, more bool, err error) {
	t.scratch = slices.Grow(t.scratch[:0], 64<<10)
	room := t.scratch[:cap(t.scratch)]
	count, err = source.Read(room)
	in.backlog.Store = t.Buffers.Spill
	_, _ = in.backlog.Write(room[:count])
	return count, count == len(room), err
}

// Drop lets go of the buffer, all of which has been dispatched.
func (in *Input) Drop(t *Thread) {
	if in.mapped != nil {
		in.account.giveUp(in.mapped)
		in.mapped = nil
	}
	in.dropHeap(t)
	in.In, in.Taken, in.lastSize = nil, 0, len(in.In)
}

// Trim gives back the memory that has been reserved ahead of the bytes.
func (in *Input) Trim() {
	if b := in.mapped; b != nil {
		keep := min(arena.WholePages(len(in.In)), b.resident)
		b.mem.Release(keep, b.resident)
		in.account.Spend(ledger.Requests, int64(b.resident-keep))
		b.resident, in.In = keep, slices.Clip(in.In)
	}
}

// PutBack makes request the next to be dispatched.
func (in *Input) PutBack(t *Thread, request []byte) {
	request = append(request, in.Unread()...)
	in.Drop(t)
	in.In = request
}

// Drain empties the input into w, for another to carry on with.
func (in *Input) Drain(t *Thread, w io.Writer) error {
	defer in.Discard(t)
	_, err := w.Write(in.Unread())
	if err == nil && in.backlog.Len() > 0 {
		_, err = io.Copy(w, &in.backlog)
	}
	return err
}

// Resume starts with the input that another has drained, and takes the queue over.
func (in *Input) Resume(unread []byte, rest spill.Queue) {
	in.In, in.backlog = slices.Clone(unread), rest
}

// Discard lets go of everything.
func (in *Input) Discard(t *Thread) {
	in.Drop(t)
	in.backlog.Discard()
}
