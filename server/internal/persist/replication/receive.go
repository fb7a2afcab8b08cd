package replication

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// auxStream is a record that carries a part of the stream inside a snapshot, so that the primary
// need not hold all that is written during a full sync.
const auxStream = "dfc-stream"

// fullSync replaces the data with the snapshot that the primary is about to send.
func (s *session) fullSync(ctx context.Context) error {
	n, started := s.node, time.Now()
	s.setState(LinkSyncing)
	source, err := s.openSnapshot()
	if err != nil {
		return err
	}
	n.Log.Info("starting a full sync", "primary", s.to.Addr, "offset", s.greeting.offset)
	if err := n.forgetHistory(ctx); err != nil {
		return err
	}
	defer n.Snapshots.Charge(spoolCharge).Release() // for the stream that comes early
	source.MustFit = s.to.MustFit
	source.Loaded = func(notes snapshot.Notes) { n.adopt(s.greeting.id, s.greeting.offset, notes, 0) }
	if err := n.Snapshots.Replace(ctx, source); err != nil {
		return fmt.Errorf("loading the primary's snapshot: %w", err)
	}
	n.Log.Info("finished the full sync", "took", time.Since(started).Round(time.Millisecond))
	return nil
}

// forgetHistory precedes the loss of the data. It waits until no sender is using the backlog.
func (n *Node) forgetHistory(ctx context.Context) error {
	n.Snapshots.SetWhole(false)
	err := n.await(ctx, func() bool {
		return n.dropReplicas(errors.New("this server is starting a full sync")) == 0
	})
	if err == nil {
		n.mu.Lock()
		n.renewCopy()
		n.mu.Unlock()
		n.adopt(psync.RandomID(), 0, nil, 0)
	}
	return err
}

// openSnapshot reads "$LENGTH", or "$EOF:MARK" for a snapshot that the same mark follows.
func (s *session) openSnapshot() (snapshot.Source, error) {
	if err := s.skipKeepAlives(); err != nil {
		return snapshot.Source{}, err
	}
	line, err := s.in.ReadSlice('\n')
	if err != nil {
		return snapshot.Source{}, err
	}
	header := strings.TrimSpace(string(line))
	source := snapshot.Source{In: s.in, Record: s.takeRecord}
	if mark, ok := strings.CutPrefix(header, "$EOF:"); ok && len(mark) == psync.IDLength {
		source.Check = func() error { return s.expect(mark) }
		return source, nil
	}
	size, err := strconv.ParseInt(strings.TrimPrefix(header, "$"), 10, 64)
	if err != nil || size < 0 || header[0] != '$' {
		return source, fmt.Errorf("the primary sent %.200q in place of a snapshot", header)
	}
	source.In = bufio.NewReaderSize(io.LimitReader(s.in, size), readBuffer)
	source.Check = func() error {
		_, err := io.Copy(io.Discard, source.In)
		return err
	}
	return source, nil
}

func (s *session) expect(mark string) error {
	got := make([]byte, len(mark))
	if _, err := io.ReadFull(s.in, got); err != nil {
		return err
	}
	if string(got) != mark {
		return errors.New("it does not end with the mark that it began with")
	}
	return nil
}

func (s *session) takeRecord(name, value []byte) (taken bool, err error) {
	if string(name) != auxStream {
		return false, nil
	}
	_, err = s.early.Write(value)
	return true, err
}

// streamConn is the stream as the engine reads it: first what came early, then the connection.
type streamConn struct {
	net.Conn
	session *session
}

func (c streamConn) Read(dst []byte) (int, error) {
	s := c.session
	s.node.Throttle.Wait()
	if s.early.Len() == 0 {
		return s.in.Read(dst)
	}
	if err := s.takeMore(len(dst) / 2); err != nil {
		return 0, err
	}
	n, err := s.early.Read(dst)
	if s.early.Len() == 0 {
		s.early.Reset()
	}
	return n, err
}

// takeMore keeps the connection moving while the early stream is applied, so that the primary does
// not take this server for dead. It takes less than is applied, so that the spool runs out.
func (s *session) takeMore(limit int) error {
	if s.in.Buffered() == 0 {
		s.polling = true
		_, err := s.in.Peek(1)
		s.polling = false
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	data, _ := s.in.Peek(min(limit, s.in.Buffered())) // neither call can fail on buffered bytes
	_, err := s.early.Write(data)
	_, _ = s.in.Discard(len(data))
	return err
}
