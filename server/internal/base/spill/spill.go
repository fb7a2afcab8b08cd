// Package spill keeps replies, requests and effects that must wait in a temporary file when memory has no room
// for them, so that a huge reply or a slow reader costs the cache no keys. It touches only that file.
package spill

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

// PieceBytes is the most that one piece holds. The file is an array of slots of this size.
const PieceBytes = 256 << 10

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

	mu    sync.Mutex
	file  *os.File // nil while no piece is kept
	slots int64
	free  []int64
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

// Put stores up to PieceBytes, and returns them with one reader. On nil, the caller must keep them in memory.
func (s *Store) Put(data []byte) *Piece {
	p, err := s.take()
	if err == nil {
		p.size = len(data)
		_, err = p.file.WriteAt(data, p.slot*PieceBytes)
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

func (s *Store) take() (*Piece, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	limits := s.limits.Load()
	if s.Bytes()+PieceBytes > limits.File {
		return nil, ErrFull
	}
	if s.file == nil {
		file, err := spool.NamelessFile(limits.Dir)
		if err != nil {
			return nil, fmt.Errorf("make a temporary file: %w", err)
		}
		s.file = file
	}
	p := &Piece{store: s, file: s.file, slot: s.slots}
	if last := len(s.free) - 1; last >= 0 {
		p.slot, s.free = s.free[last], s.free[:last]
	} else {
		s.slots++
	}
	p.Retain()
	s.bytes.Add(PieceBytes)
	return p, nil
}

func (s *Store) giveBack(slot int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free = append(s.free, slot)
	if s.bytes.Add(-PieceBytes) == 0 {
		go s.file.Close() // Freeing a large file takes a while.
		s.file, s.slots, s.free = nil, 0, nil
	}
}

// A Piece is bytes in the file, which stay until their last reader has released them.
type Piece struct {
	store   *Store
	file    *os.File
	slot    int64
	size    int
	readers atomic.Int32
}

// Size is the number of bytes.
func (p *Piece) Size() int { return p.size }

// Append adds as much of data as the piece has room for. Only its one reader may call it.
func (p *Piece) Append(data []byte) (n int) {
	n, _ = p.file.WriteAt(data[:min(len(data), PieceBytes-p.size)], p.slot*PieceBytes+int64(p.size)) // Put reports a failure
	p.size += n
	return n
}

// ReadAt fills dst, which must not reach past the piece's end.
func (p *Piece) ReadAt(dst []byte, offset int64) (int, error) {
	return p.file.ReadAt(dst, p.slot*PieceBytes+offset)
}

// Retain adds a reader.
func (p *Piece) Retain() { p.readers.Add(1) }

// Release removes a reader.
func (p *Piece) Release() {
	if p.readers.Add(-1) == 0 {
		p.store.giveBack(p.slot)
	}
}
