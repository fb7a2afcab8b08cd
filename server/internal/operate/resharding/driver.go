// Package resharding keeps a managed server's slots as the operator orders. While the server is primary it runs a
// [move.Machine], and carries its actions out with the router and package transfer. Otherwise it lets the server
// serve reads of the slots that its data has. It decides nothing itself.
//
// It touches the control ports of the shard's replicas, and of the primary to which slots move.
package resharding

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

// Options is what a Driver works with.
type Options struct {
	cluster.Peers
	BootID   string
	Transfer *transfer.Service
	Log      *slog.Logger
	// Leased reports whether the server is a primary within its lease.
	Leased func() bool
	// Confirm does what [move.Confirm] says.
	Confirm func(ctx context.Context, replicas []control.Peer, onVolume bool) error
	// Prepare gives a shard that owns no slot yet the functions, scripts, users and settings of another.
	Prepare func(ctx context.Context, source int) error
}

// Driver is safe for concurrent use, except that the calls which change the role come one at a time.
type Driver struct {
	Options
	changed chan struct{} // the record or the map
	term    atomic.Pointer[term]
	status  atomic.Pointer[control.SlotStatus]

	mu     sync.Mutex
	closed bool
	stop   func() // ends the goroutine that sets the routing, and waits for it; nil before the first
}

// New returns the driver of a server that has not started.
func New(options Options) *Driver {
	d := &Driver{Options: options, changed: make(chan struct{}, 1)}
	d.Transfer.OnRecord = func(transfer.Record) { notify(d.changed) }
	return d
}

func notify(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// replace ends the goroutine that sets the routing, and starts another unless work is nil. d.mu is held.
func (d *Driver) replace(work func(context.Context)) {
	if d.stop != nil {
		d.stop()
	}
	d.stop = func() {}
	if work == nil || d.closed {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	d.stop = func() {
		cancel()
		running.Wait()
	}
}

// Configured follows each change of the router's map. The first starts the driver.
func (d *Driver) Configured() {
	notify(d.changed)
	if d.mu.TryLock() { // or else a change of role starts it
		defer d.mu.Unlock()
		if d.stop == nil {
			d.replace(d.serveReads)
		}
	}
}

func (d *Driver) serveReads(ctx context.Context) {
	d.Router.Redirect(control.Slots{}, 0)
	for {
		record := d.record()
		_ = d.Router.Serve(move.Readable(&record, d.Router.Map()), control.Slots{}) // fails only if the server is stopping
		select {
		case <-d.changed:
		case <-ctx.Done():
			return
		}
	}
}

// record reads the data's. One that cannot be read claims no slot, so that its keys are never served.
func (d *Driver) record() (record control.SlotRecord) {
	if note := d.Transfer.Current().Note; len(note) > 0 {
		if err := json.Unmarshal(note, &record); err != nil {
			d.Log.Error("the record of this shard's slots is damaged", "error", err)
			return control.SlotRecord{Revision: 1, Stale: control.AllSlots()}
		}
	}
	return record
}

// Lead is for a server that was not primary. It calls promote at a point when no command can run on a slot that
// the server may have lost.
func (d *Driver) Lead(a control.Assignment, promote func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.replace(nil)
	layout := d.Router.Map()
	sharded := a.Sharded || layout != nil && len(layout.Shards) > 1
	if sharded || d.record().Revision > 0 {
		_ = d.Router.Serve(control.Slots{}, control.AllSlots()) // fails only if the server is stopping
	}
	promote()
	t := newTerm(d, move.New(d.BootID, d.record(), sharded))
	if a.Slots != nil {
		if err := t.machine.Order(*a.Slots); err != nil {
			d.Log.Warn("the order that came with the handover is out of date", "error", err)
		}
	}
	d.status.Store(t.machine.Status())
	t.do(context.Background(), t.next()) // the routing, so that it is in force once the role shows
	d.term.Store(t)
	d.replace(t.run)
}

// Follow is for a server that takes no more writes. It returns what a successor's assignment needs.
func (d *Driver) Follow() (order *control.SlotOrder, sharded bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	t := d.term.Swap(nil)
	if t == nil {
		return nil, true
	}
	d.replace(d.serveReads)
	t.locked(func() { order, sharded = t.machine.LastOrder() })
	return order, sharded
}

// Order takes an order that is addressed to this primary in its present epoch. It does not wait.
func (d *Driver) Order(o control.SlotOrder) (err error) {
	t := d.term.Load()
	if t == nil {
		return control.Errorf(control.CodeWrongRole, "this server is no longer primary")
	}
	t.locked(func() { err = t.machine.Order(o) })
	return err
}

// Interrupt gives up the move, if it can be, and waits until no more of it is applied or ctx ends.
func (d *Driver) Interrupt(ctx context.Context, why string) {
	t := d.term.Load()
	if t == nil {
		return
	}
	t.locked(func() { t.machine.Interrupt(why) })
	if l := t.link.Load(); l != nil {
		select {
		case <-l.copied:
		case <-ctx.Done():
		}
	}
}

// Status is that of the last time as primary. It does not wait.
func (d *Driver) Status() *control.SlotStatus {
	status, t := d.status.Load(), d.term.Load()
	if status == nil || t == nil {
		return status
	}
	if l := t.link.Load(); l != nil && l.move.ID == status.Move.ID {
		status = new(*status)
		status.Move.Percent = l.percent()
	}
	return status
}

// Close ends any move.
func (d *Driver) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.closed = true
	d.replace(nil)
}
