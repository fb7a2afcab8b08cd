package snapshot

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/pagecache"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

const (
	readBuffer = 256 << 10
	logEvery   = 2 * time.Second
)

// EndLoading lets clients in, once the files have been read.
func (s *Service) EndLoading() { s.setLoading(false) }

// LoadFile loads the snapshot file, if there is one, and then calls loaded as Source describes.
// The server stays Loading.
func (s *Service) LoadFile(ctx context.Context, loaded func(Notes)) error {
	if err := s.tidyDir(); err != nil {
		return err
	}
	file, err := os.Open(s.path())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		s.SetWhole(false)
		return err
	}
	defer file.Close()
	var size int64
	if info, err := file.Stat(); err == nil {
		size = info.Size()
	}
	started := time.Now()
	s.log.Info("loading the snapshot", "file", s.path(), "bytes", size)
	in := bufio.NewReaderSize(s.Metered(ctx, file), readBuffer)
	if err := s.loadAtStart(ctx, size, Source{In: in, Bounded: true, Loaded: loaded}); err != nil {
		return fmt.Errorf("loading %s, which is left as it is: %w", s.path(), err)
	}
	s.log.Info("loaded the snapshot", "keys", s.progress.keys.Load(), "took", time.Since(started).Round(time.Millisecond))
	return nil
}

// LoadInstead is LoadFile for other files, of so many bytes in all, which are read through Metered.
func (s *Service) LoadInstead(ctx context.Context, size int64, from Source) error {
	if err := s.tidyDir(); err != nil {
		return err
	}
	return s.loadAtStart(ctx, size, from)
}

func (s *Service) loadAtStart(ctx context.Context, size int64, from Source) error {
	s.progress.bytes.Store(0)
	s.progress.totalBytes.Store(size)
	from.atStart = true
	return s.Replace(ctx, from)
}

// Metered reads a file as part of the load at start.
func (s *Service) Metered(ctx context.Context, file *os.File) io.Reader {
	return &progressReader{ctx: ctx, from: &pagecache.Reader{File: file}, service: s, logged: time.Now()}
}

// FileNotes returns the notes of the snapshot file, or nil if there is none to be read.
func (s *Service) FileNotes() Notes { return NotesOf(s.path()) }

// NotesOf returns the notes at the head of an RDB file, or nil if there is none to be read.
func NotesOf(path string) Notes {
	const mostHead = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	var head noteReader
	_ = rdb.Decode(bufio.NewReader(io.LimitReader(file, mostHead)), &head) // a load reports what is wrong with it
	return head.notes
}

// noteReader is the rdb.Sink that stops at the first key, and so needs no rdb.ValueSink.
type noteReader struct {
	rdb.ValueSink
	notes Notes
}

func (r *noteReader) Aux(name, value []byte) error {
	if r.notes == nil {
		r.notes = Notes{}
	}
	r.notes[string(name)] = string(value)
	return nil
}

func (*noteReader) BeginKey(rdb.Key) error  { return io.EOF }
func (*noteReader) EndKey() error           { return io.EOF }
func (*noteReader) Function([]byte) error   { return io.EOF }
func (*noteReader) ModuleData(string) error { return io.EOF }

// tidyDir checks that the directory is there, and removes what a killed save left in it.
func (s *Service) tidyDir() error {
	dir := filepath.Dir(s.path())
	entries, err := os.ReadDir(dir)
	if err != nil && (dir != "." || s.config.Current().SavesAtExit()) {
		return fmt.Errorf("dir: %w", err)
	}
	for _, entry := range entries {
		if suffix, ok := strings.CutPrefix(entry.Name(), s.tempPrefix()); ok && strings.Trim(suffix, "0123456789") == "" {
			s.log.Warn("removing an unfinished snapshot", "file", entry.Name(), "error", os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return nil
}

// progressReader reports a load's progress, and ends it with ctx.
type progressReader struct {
	ctx     context.Context
	from    io.Reader
	service *Service
	logged  time.Time
}

func (r *progressReader) Read(dst []byte) (int, error) {
	if wait := r.service.BeforeRead; wait != nil {
		wait(r.ctx)
	}
	if err := context.Cause(r.ctx); err != nil {
		return 0, err
	}
	n, err := r.from.Read(dst)
	p := &r.service.progress
	if read := p.bytes.Add(int64(n)); time.Since(r.logged) >= logEvery {
		r.logged = time.Now()
		r.service.log.Info("loading", "percent", 100*read/max(p.totalBytes.Load(), 1), "keys", p.keys.Load())
	}
	return n, err
}
