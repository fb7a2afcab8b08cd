package resharding

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

// retryWait spaces out the tries of a task that fails.
const retryWait = 500 * time.Millisecond

// term is one unbroken time as primary. Its goroutine carries out the machine's actions, one at a time.
type term struct {
	*Driver
	wake chan struct{}
	link atomic.Pointer[link]

	machineMu sync.Mutex // never held while waiting
	machine   *move.Machine

	tasks         sync.WaitGroup
	cancelConfirm context.CancelFunc
	heldAt        time.Time // of a move's slots, for the log
}

func newTerm(d *Driver, machine *move.Machine) *term {
	return &term{Driver: d, machine: machine, wake: make(chan struct{}, 1), cancelConfirm: func() {}}
}

// locked runs fn with the machine, and then has the goroutine look at it.
func (t *term) locked(fn func()) {
	t.machineMu.Lock()
	defer t.machineMu.Unlock()
	fn()
	notify(t.wake)
}

func (t *term) post(task int, word move.Word, err error) {
	event := move.Event{Task: task, Word: word}
	if err != nil {
		event.Error, event.NoRoom = err.Error(), errors.Is(err, transfer.ErrNoRoom)
	}
	t.locked(func() { t.machine.Handle(event) })
}

func (t *term) run(ctx context.Context) {
	defer t.tasks.Wait()
	for ctx.Err() == nil {
		action := t.next()
		if action == nil {
			select {
			case <-t.wake:
			case <-ctx.Done():
			}
		}
		t.do(ctx, action)
	}
}

func (t *term) next() move.Action {
	t.machineMu.Lock()
	defer t.machineMu.Unlock()
	status := t.machine.Status()
	t.logChange(t.status.Swap(status), status)
	return t.machine.Next(t.Leased())
}

func (t *term) logChange(before, now *control.SlotStatus) {
	if before == nil || now == nil || now.Move.ID == 0 || now.Move.ID == before.Move.ID && now.Move.Phase == before.Move.Phase {
		return
	}
	switch now.Move.Phase {
	case control.MoveCopying:
		t.Log.Info("a move of slots begins", "move", now.Move.ID)
	case control.MoveFailed:
		t.Log.Warn("a move of slots has failed", "move", now.Move.ID, "reason", now.Move.Error)
	case control.MoveUnsure:
		t.Log.Warn("holding the slots of an earlier primary's move until the operator settles it", "move", now.Move.ID)
	default:
	}
}

func (t *term) do(ctx context.Context, action move.Action) {
	switch a := action.(type) {
	case move.Routing:
		t.route(&a)
	case move.Write:
		t.persist(ctx, "write the record of this shard's slots", func() error { return t.write(ctx, &a.Record) })
	case move.Purge:
		t.tasks.Go(func() {
			if t.persist(ctx, "delete the keys of other shards' slots", func() error { return t.Transfer.Purge(ctx, a.Slots) }) {
				t.post(a.Task, "", nil)
			}
		})
	case move.Confirm:
		t.confirm(ctx, a)
	case move.Send:
		t.open(ctx, a.Task, a.Move, false, (*link).send)
	case move.Receive:
		t.open(ctx, a.Task, a.Move, true, func(l *link) error { return l.receive(a.First) })
	case move.Say:
		t.link.Load().say(a.Word)
	case move.Hangup:
		t.link.Swap(nil).hangUp(a.Why)
	}
}

func (t *term) route(r *move.Routing) {
	t.Router.Redirect(r.Given.Slots, r.Given.Shard)
	switch {
	case r.Held.IsZero() && !t.heldAt.IsZero():
		t.Log.Info("slots are no longer held", "hold", time.Since(t.heldAt))
		t.heldAt = time.Time{}
	case !r.Held.IsZero() && t.heldAt.IsZero():
		t.heldAt = time.Now()
	}
	_ = t.Router.Serve(r.Owned, r.Held) // fails only if the server is stopping
}

func (t *term) write(ctx context.Context, record *control.SlotRecord) (err error) {
	stored := transfer.Record{Hidden: move.Hidden(record)}
	if record.Revision > 0 {
		stored.Note, _ = json.Marshal(record) // these types always encode
	}
	_, err = t.Transfer.Write(ctx, stored)
	return err
}

// persist tries until it succeeds, or the term ends.
func (t *term) persist(ctx context.Context, what string, try func() error) (done bool) {
	for logged := false; ; logged = true {
		err := try()
		if err == nil {
			return true
		}
		if !sleep(ctx, retryWait) {
			return false
		}
		if !logged {
			t.Log.Warn("could not "+what+"; trying again", "error", err)
		}
	}
}

func (t *term) confirm(ctx context.Context, a move.Confirm) {
	t.cancelConfirm()
	ctx, t.cancelConfirm = context.WithCancel(ctx)
	t.tasks.Go(func() {
		if !a.Again || sleep(ctx, retryWait) {
			t.post(a.Task, "", t.Confirm(ctx, a.Replicas, a.OnVolume))
		}
	})
}

// sleep reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
