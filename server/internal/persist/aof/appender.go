package aof

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

const (
	writeBuffer = 256 << 10
	// gatherFor lets writes add up, if no reply waits for them.
	gatherFor = time.Millisecond
	// syncAfter and holdAfter are ages of the oldest write that is not synced. Together with a tick of
	// the watcher, holdAfter is within the two seconds that everysec may lose.
	syncAfter = 800 * time.Millisecond
	holdAfter = 1700 * time.Millisecond
)

var errClosed = errors.New("the log has been closed")

// point is how far an appender has come.
type point struct {
	offset int64 // in the stream
	serial int   // of the last mark
	size   int64 // of the file
}

// appender writes one tap's stream to increments, until the tap is lost or closed.
type appender struct {
	service  *Service
	tap      *replication.Tap
	finishes chan struct{}
	done     chan struct{}
	appended atomic.Int64 // bytes, to all its files
	claiming atomic.Bool

	// The writing goroutine's own.
	buffer    []byte
	reached   point
	timestamp int64

	syncing sync.Mutex // held over a sync, and over a change of file
	file    File

	mu              sync.Mutex
	written, synced point
	listed          bool      // the manifest has its files, so what is synced counts
	unwritten       time.Time // the age of the oldest write at each stage, or zero
	unsynced        time.Time
	beingSynced     time.Time
	writeErr        error
}

// startAppender goes on with a file, or with none begins at the cut in the tap's first mark.
func (s *Service) startAppender(tap *replication.Tap, file File, size, offset int64) *appender {
	a := &appender{service: s, tap: tap, file: file, finishes: make(chan struct{}), done: make(chan struct{})}
	a.reached = point{offset: offset, size: size}
	a.written = a.reached
	go func() {
		defer close(a.done)
		charge := s.Snapshots.Charge(writeBuffer)
		defer charge.Release()
		a.run()
	}()
	return a
}

func (a *appender) run() {
	a.buffer = make([]byte, 0, writeBuffer)
	ended := make(chan struct{})
	var syncer sync.WaitGroup
	syncer.Go(func() { a.syncEverySecond(ended) })
	var err error
	if a.file == nil {
		err = a.drain()
	}
	for err == nil {
		select {
		case <-a.tap.Wake:
			err = a.drain()
		case <-a.finishes:
			err = cmp.Or(a.drain(), a.sync(), errClosed)
		}
	}
	a.tap.Close(err)
	close(ended)
	syncer.Wait()
	a.syncing.Lock()
	defer a.syncing.Unlock()
	if a.file != nil {
		_ = a.file.Close() // what matters has been synced
		a.file = nil
	}
	a.service.wake()
}

// finish writes and syncs the rest, and returns what kept it from that.
func (a *appender) finish() error {
	close(a.finishes)
	<-a.done
	if err := a.tap.Err(); !errors.Is(err, errClosed) {
		return err
	}
	return nil
}

func (a *appender) finishing() bool {
	select {
	case <-a.finishes:
		return true
	default:
		return false
	}
}

// drain writes until it has caught up. An error ends the appender.
func (a *appender) drain() error {
	since := time.Now()
	for {
		taken := time.Now()
		p, err := a.tap.Next()
		if err != nil || p.Empty() {
			a.update(func() { a.unwritten = time.Time{} })
			return err
		}
		a.update(func() { a.unwritten = since })
		if err := a.appendPiece(&p, since); err != nil {
			return err
		}
		since = taken // what has come meanwhile is no older
		switch {
		case p.Continued:
		case a.finishing(): // the stream may go on
			return nil
		case p.Awaited:
			err = a.sync()
		case p.End-p.Start < writeBuffer/2:
			time.Sleep(gatherFor)
		}
		if err != nil {
			return err
		}
	}
}

// appendPiece tries until it has succeeded, unless the file is no longer to be trusted.
func (a *appender) appendPiece(p *replication.Piece, since time.Time) error {
	if c, ok := p.Mark.Cut.(*cut); ok {
		if err := a.cut(c, p.Mark); err != nil {
			return err
		}
	}
	for {
		size, err := a.write(p)
		a.noteWrite(err)
		if err == nil {
			a.advance(p, size, since)
			return nil
		}
		if err := cmp.Or(a.tap.Err(), a.file.Truncate(a.reached.size)); err != nil {
			return err
		}
		if !a.awaitRoom() {
			return err
		}
	}
}

func (a *appender) writeError() (err error) {
	a.update(func() { err = a.writeErr })
	return err
}

func (a *appender) noteWrite(err error) {
	var changed bool
	a.update(func() { changed, a.writeErr = (err == nil) != (a.writeErr == nil), err })
	if changed {
		a.service.applyDemands()
	}
}

// awaitRoom keeps a disk that is all but full from taking and refusing writes by turns.
func (a *appender) awaitRoom() (retry bool) {
	for a.tap.Err() == nil && !a.finishing() {
		time.Sleep(tick)
		if a.service.free() >= reservedRoom/2 {
			return true
		}
	}
	return false
}

func (a *appender) advance(p *replication.Piece, size int64, since time.Time) {
	a.tap.Took(p)
	a.appended.Add(size)
	a.reached = point{offset: p.End, serial: max(a.reached.serial, p.Mark.Serial), size: a.reached.size + size}
	if !p.Continued {
		a.update(func() { a.written, a.unsynced = a.reached, earliest(a.unsynced, since) })
	}
}

// write returns how many bytes it has added to the file.
func (a *appender) write(p *replication.Piece) (size int64, err error) {
	var synced int64
	a.update(func() { synced = a.synced.size })
	out := a.buffer[:0]
	if p.Mark.Serial != 0 {
		out = (&annotation{isState: true, Position: p.Mark.Position, synced: synced}).appendTo(out)
	}
	if p.Start == p.End {
		n, err := a.file.Write(out)
		return int64(n), err
	}
	if now := time.Now().Unix(); now != a.timestamp && a.service.Config.Current().AppendLog.Timestamps {
		out, a.timestamp = fmt.Appendf(out, "#TS:%d\r\n", now), now
	}
	// The lines go right before the data, so that most frames take one write.
	const lines = 3 * longestLine
	frame := annotation{length: p.End - p.Start, synced: synced}
	frame.Offset = p.Start
	var first []byte
	err = a.eachPart(p.Start, p.End, a.buffer[lines:writeBuffer], func(part []byte) error {
		frame.checksum, first = crc32.Update(frame.checksum, castagnoli, part), part
		return nil
	})
	if err != nil {
		return 0, err
	}
	out = frame.appendTo(out)
	size = int64(len(out)) + frame.length
	if int64(len(first)) == frame.length {
		copy(a.buffer[lines-len(out):lines], out)
		_, err = a.file.Write(a.buffer[lines-len(out) : lines+len(first)])
		return size, err
	}
	if _, err := a.file.Write(out); err != nil {
		return 0, err
	}
	return size, a.eachPart(p.Start, p.End, a.buffer[:writeBuffer], func(part []byte) error {
		_, err := a.file.Write(part)
		return err
	})
}

func (a *appender) eachPart(start, end int64, buffer []byte, take func([]byte) error) error {
	for start < end {
		part := buffer[:min(int64(len(buffer)), end-start)]
		if _, err := a.tap.ReadAt(part, start); err != nil {
			return err
		}
		if err := take(part); err != nil {
			return err
		}
		start += int64(len(part))
	}
	return nil
}

func (a *appender) update(change func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change()
}

// earliest takes a zero time for none.
func earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}
