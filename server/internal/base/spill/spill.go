// Package spill keeps replies, requests and effects that must wait in a temporary file when memory has no room
// for them, so that a huge reply or a slow reader costs the cache no keys. It touches only that file.
package spill

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

// PieceBytes is the most that one piece holds.
const PieceBytes = 256 << 10

// The file is cut into slots of these sizes, as they are needed.
var slotBytes = [...]int{PieceBytes / 16, PieceBytes / 4, PieceBytes}

// ErrFull means that the file has reached its limit.
var ErrFull = errors.New("the temporary file is full")

// Limits say when bytes should be spilled, and how many may be. The zero value spills none.
type Limits struct {
	Dir    string
	Memory int64 // for the bytes that wait in clients' queues
	File   int64
}

// Store is one server's file. It is safe for concurrent use.
type Store struct {
	// Failed, if set before use, is told why bytes could not be spilled, once until some are again.
	Failed func(error)

	limits  atomic.Pointer[Limits]
	queued  atomic.Int64
	bytes   atomic.Int64
	failing atomic.Bool

	mu   sync.Mutex
	file *os.File // nil while no piece is kept
	end  int64
	free [len(slotBytes)][]int64 // offsets
}

// Configure sets the limits. It must come before any other call.
func (s *Store) Configure(limits Limits) { s.limits.Store(&limits) }

// Enabled reports whether Put may succeed.
func (s *Store) Enabled() bool { return s.limits.Load().File > 0 }

// IfEnabled returns the store, or nil if Put cannot succeed.
func (s *Store) IfEnabled() *Store {
	if s.Enabled() {
		return s
	}
	return nil
}

// AddQueued counts bytes that wait in memory, or takes them off.
func (s *Store) AddQueued(bytes int64) { s.queued.Add(bytes) }

// Crowded reports whether so many more bytes should not wait in memory.
func (s *Store) Crowded(bytes int) bool {
	return s.Enabled() && s.queued.Load()+int64(bytes) > s.limits.Load().Memory
}

// Overcrowded reports whether twice as many wait as should.
func (s *Store) Overcrowded() bool { return s.queued.Load() > 2*s.limits.Load().Memory }

// Bytes is the size of the slots that are in use.
func (s *Store) Bytes() int64 { return s.bytes.Load() }

// Audit reports a piece that has not been released.
func (s *Store) Audit() error {
	if bytes := s.Bytes(); bytes != 0 {
		return fmt.Errorf("%d bytes of the temporary file are still in use", bytes)
	}
	return nil
}

// Short reports whether more than half of the file is taken.
func (s *Store) Short() bool { return s.Bytes() > s.limits.Load().File/2 }

// HasRoom reports whether so many more bytes would leave it less than Short.
func (s *Store) HasRoom(bytes int) bool { return s.Bytes()+int64(bytes) < s.limits.Load().File/2 }

// Put stores up to PieceBytes, and returns them with one reader. On nil, the caller must keep them in memory.
func (s *Store) Put(data []byte) *Piece {
	p, err := s.take(len(data))
	if err == nil {
		p.size = len(data)
		_, err = p.file.WriteAt(data, p.offset)
		if err != nil {
			p.Release()
		}
	}
	wasFailing := s.failing.Swap(err != nil)
	if err == nil {
		return p
	}
	if !wasFailing && s.Failed != nil {
		s.Failed(err)
	}
	return nil
}

func (s *Store) take(size int) (*Piece, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	limits := s.limits.Load()
	class := slices.IndexFunc(slotBytes[:], func(slot int) bool { return slot >= size })
	slot, free := int64(slotBytes[class]), &s.free[class]
	if len(*free) == 0 && s.end+slot > 2*limits.File || s.Bytes()+slot > limits.File {
		return nil, ErrFull
	}
	if s.file == nil {
		file, err := spool.NamelessFile(limits.Dir)
		if err != nil {
			return nil, fmt.Errorf("make a temporary file: %w", err)
		}
		s.file = file
	}
	p := &Piece{store: s, file: s.file, offset: s.end, class: class}
	if last := len(*free) - 1; last >= 0 {
		p.offset, *free = (*free)[last], (*free)[:last]
	} else {
		s.end += slot
	}
	p.Retain()
	s.bytes.Add(slot)
	return p, nil
}

func (s *Store) giveBack(p *Piece) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free[p.class] = append(s.free[p.class], p.offset)
	if s.bytes.Add(-int64(slotBytes[p.class])) == 0 {
		go s.file.Close() // Freeing a large file takes a while.
		s.file, s.end, s.free = nil, 0, [len(slotBytes)][]int64{}
	}
}

// A Piece is bytes in the file, which stay until their last reader has released them.
type Piece struct {
	store   *Store
	file    *os.File
	offset  int64
	class   int // of its slot
	size    int
	readers atomic.Int32
}

// Size is the number of bytes.
func (p *Piece) Size() int { return p.size }

// Append adds as much of data as the piece has room for. Only its one reader may call it.
func (p *Piece) Append(data []byte) (n int) {
	n, _ = p.file.WriteAt(data[:min(len(data), slotBytes[p.class]-p.size)], p.offset+int64(p.size)) // Put reports a failure
	p.size += n
	return n
}

// ReadAt fills dst, which must not reach past the piece's end.
func (p *Piece) ReadAt(dst []byte, offset int64) (int, error) {
	return p.file.ReadAt(dst, p.offset+offset)
}

// Retain adds a reader.
func (p *Piece) Retain() { p.readers.Add(1) }

// Release removes a reader.
func (p *Piece) Release() {
	if p.readers.Add(-1) == 0 {
		p.store.giveBack(p)
	}
}
