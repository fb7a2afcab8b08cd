package aof

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Damage is why a log cannot be loaded whole.
type Damage struct {
	File string
	At   int64 // 0 if no one byte is to blame
	Why  string
	// Lost is how much of the log lies from there on, or 0 if that is not known.
	Lost int64
}

func (d *Damage) Error() string {
	if d.At > 0 {
		return fmt.Sprintf("%s is damaged at byte %d: %s", d.File, d.At, d.Why)
	}
	return fmt.Sprintf("%s cannot be loaded: %s", d.File, d.Why)
}

var errNoRoom = errors.New("its data does not fit in the container's memory")

// replay is one load of the log.
type replay struct {
	service *Service
	ctx     context.Context
	paths   []string

	place
	db     int
	whole  int64 // the good part of the last file
	torn   int64 // bytes after that
	damage *Damage
}

// source is one of the files, open.
type source struct {
	*os.File
	in   *bufio.Reader
	size int64
	read int64
	from io.Reader
	fits func() bool
}

func (r *replay) open(path string) (*source, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	s := &source{File: file, size: sizeOf(path), from: r.service.Snapshots.Metered(r.ctx, file), fits: r.service.Fits}
	s.in = bufio.NewReaderSize(s, scanBuffer)
	return s, nil
}

func (s *source) Read(dst []byte) (int, error) {
	if s.fits != nil && !s.fits() {
		return 0, errNoRoom
	}
	n, err := s.from.Read(dst)
	s.read += int64(n)
	return n, err
}

func (s *source) startsWithSnapshot() bool {
	magic, _ := s.in.Peek(len("VALKEY")) // the load reports a failure
	return bytes.HasPrefix(magic, []byte("REDIS")) || string(magic) == "VALKEY"
}

// run leaves the data as of the end of the log, or of its damage. loaded is as in snapshot.Source. It is not called, and
// there is no data, if the base could not be loaded.
func (r *replay) run(loaded func(snapshot.Notes)) {
	first, err := r.open(r.paths[0])
	if err == nil {
		defer first.Close()
		from := snapshot.Source{Loaded: loaded, Check: func() error { return r.apply(first) }}
		if first.startsWithSnapshot() {
			from.In, r.known = first.in, true // until a command says otherwise, the notes place it
		}
		err = r.service.Snapshots.LoadInstead(r.ctx, sizeOf(r.paths...), from)
	}
	if err != nil {
		r.known, r.damage = false, &Damage{File: r.paths[0], Why: causeOf(err), Lost: sizeOf(r.paths...)}
	}
}

// causeOf leaves out a path, which the caller names or a client must not see.
func causeOf(err error) string {
	if inPath, ok := errors.AsType[*fs.PathError](err); ok {
		return inPath.Err.Error()
	}
	return err.Error()
}

// apply runs the commands of all the files as a replica runs its primary's stream.
func (r *replay) apply(first *source) error {
	node := r.service.Node
	node.StartJournal()
	before := node.Status().Offset
	near, far := net.Pipe()
	var scanning sync.WaitGroup
	var last string
	scanning.Go(func() {
		defer near.Close()
		last = r.scanAll(first, near)
	})
	db, err := r.service.Host.Apply(far, 0)
	scanning.Wait()
	r.db = db
	if applied := node.Status().Offset - before; applied != r.passed || errors.As(err, new(*replication.CommandError)) {
		if failed, ok := errors.AsType[*replication.CommandError](err); ok {
			err = failed.Err
		}
		r.known, r.damage = false, &Damage{File: last, Why: fmt.Sprintf("a command in it, or in the file before it, cannot be run: %v", err)}
	}
	return context.Cause(r.ctx)
}

// scanAll returns the last file that it has begun.
func (r *replay) scanAll(first *source, to io.Writer) (last string) {
	out := bufio.NewWriterSize(to, scanBuffer)
	defer out.Flush() // apply finds what did not arrive
	for i, path := range r.paths {
		var err error
		file := first
		if i > 0 {
			file, err = r.open(path)
		}
		if err == nil {
			err = r.scanFile(file, out, i == len(r.paths)-1)
			_ = file.Close() // it was only read
		}
		if err == nil {
			continue
		}
		r.damage = &Damage{File: path, Why: causeOf(err), Lost: sizeOf(r.paths[i:]...)}
		if errors.As(err, new(*flaw)) {
			r.damage.At, r.damage.Lost = r.whole, r.damage.Lost-r.whole
		}
		return path
	}
	return r.paths[len(r.paths)-1]
}

func (r *replay) scanFile(file *source, out io.Writer, last bool) error {
	s := scanner{place: &r.place, file: file.File, out: out, at: file.read - int64(file.in.Buffered()), end: file.size}
	var err error
	if last {
		s.end, err = withoutZeros(file.File, s.at, file.size)
	}
	if err != nil {
		return err
	}
	s.in = bufio.NewReaderSize(io.LimitReader(file.in, s.end-s.at), scanBuffer)
	if s.at < s.end { // each file starts in database 0
		n, _ := out.Write(resp.AppendCommandStrings(nil, "SELECT", "0")) // a later write fails too
		r.passed, r.streamBytes = r.passed+int64(n), 0
	}
	err = s.scan()
	r.whole = s.whole
	if found, ok := errors.AsType[*flaw](err); err != nil && (!ok || !last || !s.torn(found)) {
		return err
	}
	r.torn = file.size - s.whole
	return nil
}

// annotate makes the base's notes those of the data as it is now.
func (r *replay) annotate(notes snapshot.Notes) {
	notes[snapshot.NoteLogBase] = "1"
	notes[snapshot.NoteSavedAt] = strconv.FormatInt(writtenAt(r.paths).Unix(), 10)
	switch {
	case !r.known:
		delete(notes, snapshot.NoteHistory)
		r.Copy = ""
	case r.stated:
		notes[snapshot.NoteHistory] = r.History
		notes[snapshot.NoteOffset] = strconv.FormatInt(r.Offset, 10)
		notes[snapshot.NoteEpoch] = strconv.FormatInt(r.Epoch, 10)
		notes[snapshot.NoteStreamDB] = strconv.Itoa(r.db)
	}
}

// writtenAt is when any of the files last changed.
func writtenAt(paths []string) (last time.Time) {
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.ModTime().After(last) {
			last = info.ModTime()
		}
	}
	return last
}
