package transfer

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const (
	// endCommand is the end mark. It runs after all that came before it, on every thread.
	endCommand = "dfcache-move-end"
	// ackBytes is how much the target reads before it tells the source its total, as eight bytes.
	ackBytes = 64 << 10
)

var errEnded = errors.New("the end mark has been applied")

// receipt is the target's side of one move. As a connection it gives the engine no more than there is room for.
type receipt struct {
	net.Conn
	service     *Service
	ctx         context.Context
	end         context.CancelCauseFunc
	session     atomic.Pointer[exec.Session]
	attached    chan struct{}
	read, acked int64
	pacer       pacer
}

// Receive applies what another shard's Send writes to conn, and closes that. The slots must be hidden, and hold no
// keys. It returns nil once the end mark and all before it have been applied and journaled.
func (s *Service) Receive(ctx context.Context, conn net.Conn, slots control.Slots) error {
	defer conn.Close()
	if !slots.Without(s.Current().Hidden).IsZero() {
		return errors.New("the slots of a move must be hidden first")
	}
	r := &receipt{Conn: conn, service: s, attached: make(chan struct{}), pacer: pacer{host: s.Host}}
	r.ctx, r.end = context.WithCancelCause(ctx)
	defer r.end(nil)
	s.receipts.Store(r, nil)
	defer s.receipts.Delete(r)
	session, err := s.Host.Import(r)
	r.session.Store(session)
	close(r.attached)
	if err != nil {
		return err
	}
	defer context.AfterFunc(r.ctx, session.Kill)()
	<-session.Done()
	r.end(explain(session.Err()))
	s.Host.Settle()
	if why := context.Cause(r.ctx); !errors.Is(why, errEnded) {
		return why
	}
	return nil
}

func explain(err error) error {
	refusal, refused := errors.AsType[exec.CommandError](err)
	switch text := string(refusal); {
	case !refused:
		return fmt.Errorf("the source's link ended before the end mark: %w", err)
	case strings.Contains(text, "OOM "):
		return ErrNoRoom
	case text == exec.ErrReadOnly:
		return ErrNotPrimary
	default:
		text, _, _ = strings.Cut(text, ", with args") // those are users' data
		return errors.New("a command of the move failed: " + text)
	}
}

func (r *receipt) Read(dst []byte) (int, error) {
	<-r.attached
	if err := r.service.awaitRoom(r.ctx); err != nil {
		r.end(err)
		return 0, err
	}
	if r.read-r.acked >= ackBytes {
		r.acked = r.read
		if _, err := r.Write(binary.BigEndian.AppendUint64(nil, uint64(r.read))); err != nil {
			return 0, err
		}
	}
	n, err := r.Conn.Read(dst)
	r.read += int64(n)
	r.pacer.wrote(int64(n))
	return n, err
}

func (s *Service) applyEnd(c *exec.Call) {
	for r := range s.receipts.Range {
		if r := r.(*receipt); r.session.Load() == c.Session && !c.Session.Failed() {
			r.end(errEnded)
		}
	}
	c.Reply.OK()
}

func (s *Service) failReceipts(why error) {
	for r := range s.receipts.Range {
		r.(*receipt).end(why)
	}
}
