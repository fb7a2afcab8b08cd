package intake

import (
	"slices"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

const (
	// spareMapping is the size of the mappings that are used again, which saves their page faults.
	spareMapping = 4 << 20
	mostSpares   = 256
	// stride is how much is resident twice while a buffer's bytes move elsewhere.
	stride = 1 << 20
)

// buffer is input outside the Go heap. Its connection's account holds its memory, and then the desk for as
// long as the journal has it on loan.
type buffer struct {
	desk     *Desk
	mem      arena.Mapping
	resident int  // at most; its pages are the first ones, unless it is hollow
	hollow   bool // some of its bytes have moved out
	readers  atomic.Int32
}

type spares struct {
	free   []*buffer
	bytes  int
	unused int // the fewest that were free since the last sweep
}

// newBuffer returns a buffer for at least size bytes, of which the account already holds some. It may hold more afterwards.
func (a *Account) newBuffer(size int) (*buffer, error) {
	d := a.desk
	d.mu.Lock()
	defer d.mu.Unlock()
	b, held := &buffer{desk: d}, int(a.held[ledger.Requests])
	if last := len(d.spares.free) - 1; last >= 0 && size <= spareMapping {
		b = d.takeSpare(last)
		a.add(ledger.Requests, int64(b.resident))
		a.release(ledger.Requests, int64(min(held, b.resident)))
	} else {
		var err error
		if b.mem, err = arena.Map(max(size, spareMapping)); err != nil {
			return nil, err
		}
	}
	b.resident = max(b.resident, held)
	b.readers.Store(1)
	return b, nil
}

func (d *Desk) takeSpare(index int) *buffer {
	s := &d.spares
	b := s.free[index]
	s.free, s.bytes = slices.Delete(s.free, index, index+1), s.bytes-b.resident
	s.unused = min(s.unused, len(s.free))
	return b
}

// dropSpares frees so many of the oldest, and reports whether that was any.
func (d *Desk) dropSpares(count int) bool {
	for range count {
		d.takeSpare(0).free()
	}
	return count > 0
}

// Sweep frees the spare buffers that nobody has needed since the last sweep.
func (d *Desk) Sweep() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.dropSpares(d.spares.unused)
	d.spares.unused = len(d.spares.free)
}

// Close frees the spare buffers.
func (d *Desk) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.dropSpares(len(d.spares.free))
}

// giveUp ends the account's use of its buffer.
func (a *Account) giveUp(b *buffer) {
	d := a.desk
	d.mu.Lock()
	a.add(ledger.Requests, -int64(b.resident))
	d.held += int64(b.resident)
	d.mu.Unlock()
	b.Release()
}

// Retain implements resp.Lender.
func (b *buffer) Retain() { b.readers.Add(1) }

// Release implements resp.Lender.
func (b *buffer) Release() {
	if b.readers.Add(-1) > 0 {
		return
	}
	d := b.desk
	d.mu.Lock()
	defer d.mu.Unlock()
	d.held -= int64(b.resident)
	if s := &d.spares; len(b.mem) == spareMapping && !b.hollow && len(s.free) < mostSpares && int64(s.bytes+b.resident) <= d.steadyBytes() {
		s.free, s.bytes = append(s.free, b), s.bytes+b.resident
	} else {
		b.free()
	}
	d.released()
}

func (b *buffer) free() {
	b.mem.Unmap()
	b.desk.ledger.Release(ledger.Requests, int64(b.resident))
}

// moveOut copies bytes from an offset on into dst, and gives their pages back as it goes. It returns how many.
func (b *buffer) moveOut(dst []byte, from int) (freed int) {
	for to := from + len(dst); from < to; {
		next := min(to, (from+stride)&^(stride-1))
		dst = dst[copy(dst, b.mem[from:next]):]
		freed += b.mem.Release(from, next)
		from = next
	}
	b.resident, b.hollow = b.resident-freed, true
	return freed
}
