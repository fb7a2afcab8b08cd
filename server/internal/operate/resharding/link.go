package resharding

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

const (
	// ready is the target's first word, which no machine sees: the copy may start.
	ready move.Word = "ready"
	// reasonWait is how long a side whose copy has broken off waits for the other to say why.
	reasonWait = 250 * time.Millisecond
)

// link is one side of a move between two primaries. It has two connections: one for the words, and one for the data.
type link struct {
	*term
	task int
	move *control.Move
	ctx  context.Context
	end  context.CancelCauseFunc

	// These take the source's connections, and are nil on the source.
	wordsConn, dataConn chan net.Conn

	words  atomic.Pointer[conversation]
	sender atomic.Pointer[transfer.Sender]
	keys   atomic.Int64 // an estimate of how many there are to send

	workers sync.WaitGroup
	copied  chan struct{} // closed once no more data moves
	onCopy  func()
	done    chan struct{}
}

func (t *term) open(ctx context.Context, task int, m *control.Move, target bool, run func(*link) error) {
	l := &link{term: t, task: task, move: m, copied: make(chan struct{}), done: make(chan struct{})}
	l.ctx, l.end = context.WithCancelCause(ctx)
	l.onCopy = sync.OnceFunc(func() { close(l.copied) })
	if target {
		l.wordsConn, l.dataConn = make(chan net.Conn), make(chan net.Conn)
	}
	t.link.Store(l)
	t.tasks.Go(func() {
		defer close(l.done)
		l.end(run(l))
		why := context.Cause(l.ctx)
		if words := l.words.Load(); words != nil {
			words.close(why)
		}
		l.workers.Wait()
		l.onCopy()
		t.post(task, "", why)
	})
}

func (l *link) hangUp(why string) {
	l.end(errors.New(cmp.Or(why, "the other side hung up")))
	<-l.done
}

func (l *link) say(word move.Word) {
	if word != move.EndMark {
		l.words.Load().say(word)
		return
	}
	l.tasks.Go(func() { _ = l.sender.Load().End() }) // Done tells of a failure
}

func (l *link) percent() int {
	sender := l.sender.Load()
	if sender == nil {
		return 0
	}
	progress := sender.Progress()
	if progress.Copied {
		return 100
	}
	return int(min(progress.Keys*100/max(l.keys.Load(), 1), 99))
}

// converse starts listening. The link ends with the conversation.
func (l *link) converse(conn net.Conn, peer string, hear func(move.Word) error) {
	words := &conversation{conn: conn, peer: peer}
	l.words.Store(words)
	l.workers.Go(func() { words.beat(l.ctx) })
	l.workers.Go(func() { l.end(words.listen(hear)) })
}

// postInLull is for the words that lead to a hold, which a long script would stretch: the journal waits for it.
func (l *link) postInLull(word move.Word) {
	l.Transfer.Host.AwaitLull(l.ctx)
	l.post(l.task, word, nil)
}

// evict makes the room that the move asks for, if any. A source then stays within half as much again until release,
// which leaves room for the copy's buffers and keeps new writes from undoing it.
func (l *link) evict(side control.Party) (release func(), err error) {
	if side.EvictTo == 0 {
		return func() {}, nil
	}
	if release, err = l.Transfer.Confine(l.ctx, side.EvictTo); err != nil || side == l.move.Target {
		return release, err
	}
	release()
	return l.Transfer.Confine(l.ctx, side.EvictTo+side.EvictTo/2)
}

// send is the source's side. It returns only with an error.
func (l *link) send() error {
	conn, err := l.dial(wordsPart)
	if err != nil {
		return err
	}
	isReady := make(chan struct{}, 1)
	l.converse(conn, "the target", func(word move.Word) error {
		switch word {
		case ready:
			notify(isReady)
		case move.Holding:
			l.postInLull(word)
		default:
			l.post(l.task, word, nil)
		}
		return nil
	})
	release, err := l.evict(l.move.Source)
	if err != nil {
		return fmt.Errorf("the source could not evict enough: %w", err)
	}
	defer release()
	keys, _ := l.Transfer.Size(l.move.Slots)
	l.keys.Store(keys)
	if _, err := await(l.ctx, isReady); err != nil {
		return err
	}
	if conn, err = l.dial(dataPart); err != nil {
		return err
	}
	sender := l.Transfer.Send(l.ctx, conn, l.move.Slots)
	l.sender.Store(sender)
	select {
	case <-sender.CaughtUp():
		l.postInLull(move.CaughtUp)
	case <-sender.Done():
	}
	<-sender.Done()
	return l.afterCopy(sender.Err())
}

// receive is the target's side. It returns only with an error.
func (l *link) receive(first bool) error {
	conn, err := await(l.ctx, l.wordsConn)
	if err != nil {
		return err
	}
	prepare := func() error {
		if !first {
			return nil
		}
		return l.Prepare(l.ctx, l.move.Source.Shard)
	}
	l.converse(conn, "the source", func(word move.Word) error {
		if word != move.Hold {
			l.post(l.task, word, nil)
			return nil
		}
		l.Transfer.Host.AwaitLull(l.ctx)
		err := prepare() // for what has changed during the copy
		if err == nil {
			l.post(l.task, word, nil)
		}
		return err
	})
	if err := prepare(); err != nil {
		return err
	}
	release, err := l.evict(l.move.Target)
	if err != nil {
		return fmt.Errorf("the target could not evict enough: %w", err)
	}
	release()
	l.say(ready)
	if conn, err = await(l.ctx, l.dataConn); err != nil {
		return err
	}
	if err = l.Transfer.Receive(l.ctx, conn, l.move.Slots); err == nil {
		l.post(l.task, move.EndMark, nil)
	}
	return l.afterCopy(err)
}

// afterCopy waits for the end of the conversation. A side that has only seen the connection break lets the other say why.
func (l *link) afterCopy(err error) error {
	l.onCopy()
	if err == nil {
		<-l.ctx.Done()
	} else if _, broke := errors.AsType[net.Error](err); broke || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		sleep(l.ctx, reasonWait)
	}
	return cmp.Or(context.Cause(l.ctx), err)
}

func await[T any](ctx context.Context, from <-chan T) (value T, err error) {
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, context.Cause(ctx)
	}
}
