package snapshot

import (
	"io"
	"log/slog"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

const (
	// spillAhead is how many bytes may be on their way to the spill file.
	spillAhead = 1 << 20
	// spillPatience is how long writes may wait for a disk that takes nothing.
	spillPatience = 10 * time.Second
)

// spillFile keeps pieces in a temporary file, or in memory if that cannot be written. It is safe for concurrent use.
type spillFile struct {
	dir string
	log *slog.Logger

	pending atomic.Int64 // bytes
	lastPut atomic.Pointer[time.Time]
	failed  atomic.Bool
	writers sync.WaitGroup

	mu   sync.Mutex
	file *os.File
	size int64
}

// piece is part of a snapshot, in memory or else in the spill file.
type piece struct {
	settled sync.WaitGroup
	data    []byte
	stored  *io.SectionReader
}

// spillFileHasRoom reports whether a put may follow, and gives the capture up if the disk has stopped.
func (c *Capture) spillFileHasRoom() bool {
	if c.spillFile.pending.Load() < spillAhead {
		return true
	}
	if time.Since(*c.spillFile.lastPut.Load()) > spillPatience {
		c.cancel(ErrOverflow)
	}
	runtime.Gosched() // the spill file's writers may need this processor
	return false
}

// put does not wait for the disk.
func (s *spillFile) put(data []byte) *piece {
	p, now := &piece{data: data}, time.Now()
	s.lastPut.Store(&now)
	p.settled.Add(1)
	s.pending.Add(int64(len(data)))
	s.writers.Go(func() {
		s.store(p)
		s.pending.Add(-int64(len(data)))
		p.settled.Done()
	})
	return p
}

func (s *spillFile) store(p *piece) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failed.Load() {
		return
	}
	var err error
	if s.file == nil {
		s.file, err = spool.NamelessFile(s.dir)
	}
	if err == nil {
		_, err = s.file.WriteAt(p.data, s.size)
	}
	if err != nil {
		s.failed.Store(true)
		s.log.Warn("a snapshot cannot use a temporary file, and holds huge values in memory instead", "error", err)
		return
	}
	p.stored = io.NewSectionReader(s.file, s.size, int64(len(p.data)))
	s.size, p.data = s.size+p.stored.Size(), nil
}

// copyTo writes a piece out, once.
func (p *piece) copyTo(w io.Writer) (err error) {
	p.settled.Wait()
	if p.stored != nil {
		_, err = io.Copy(w, p.stored)
	} else {
		_, err = w.Write(p.data)
	}
	p.data = nil
	return err
}

// close must follow the last put.
func (s *spillFile) close() {
	s.writers.Wait()
	if s.file != nil {
		_ = s.file.Close() // its contents are no longer wanted
	}
}
