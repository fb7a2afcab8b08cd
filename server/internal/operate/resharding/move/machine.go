// Package move is a primary's half of [control.SlotKeeper], as a pure state machine. It is fed orders and events,
// and says what to do next. It has no goroutine, reads no clock and touches nothing, so the server and
// the simulation run the same code.
package move

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// Machine lasts for as long as one process is primary without a break. It is not safe for concurrent use.
type Machine struct {
	bootID string
	waits  bool               // it serves nothing without an order
	order  *control.SlotOrder // the last one, or nil
	record control.SlotRecord // as the data has it
	run    run                // of the order's move

	replicas []control.Peer
	fenced   int64 // the revision at which the map was last being rebuilt

	routing Routing // as last served
	routed  bool
	given   Redirect

	tasks           int // how many have been started
	link            int // each of these is the id of a running task, or 0
	purge           int
	confirm         int
	purging, purged control.Slots
	confirming      purpose
	confirmError    string // why the last try failed
	hangup          bool   // the link is to be closed
	kept            bool
}

// run is what this primary knows of a move beyond the record. Each flag is set once, in this order.
type run struct {
	*control.Move
	source bool
	named  bool // this process is the one to carry it out

	linked  bool
	asked   bool // the source has caught up, and wants to hold
	holding bool
	marked  bool // the end mark may have been sent, or has been applied
	safe    bool // the target's pods have the slots
	passed  bool // the source's pods know that, so the target may serve
	said    Word // the last one

	failure string
	noRoom  bool
}

// New returns the machine of a server that has just become primary, with the record in its data.
func New(bootID string, record control.SlotRecord, sharded bool) *Machine {
	whole := record.Complete().Count() == control.SlotCount && Hidden(&record).IsZero()
	return &Machine{bootID: bootID, record: record, waits: sharded || !whole}
}

// Order takes an order that is addressed to this primary in its present epoch.
func (m *Machine) Order(o control.SlotOrder) error {
	last := m.order
	if o.Revision < m.fenced || o.Revision < m.record.Revision || last != nil && o.Revision < last.Revision {
		return control.Errorf(control.CodeStaleEpoch, "this server knows a later revision of the slot map than %d", o.Revision)
	}
	if o.Rebuilding {
		m.fenced = o.Revision
		m.setReplicas(o.Replicas)
		return nil
	}
	m.order = &o
	switch {
	case last != nil && o.Revision == last.Revision:
	case o.Move != nil && m.run.Move != nil && o.Move.ID == m.run.ID:
	default:
		m.beginRun()
	}
	m.setReplicas(o.Replicas)
	if o.Move != nil && o.Move.Settling {
		m.Interrupt("the operator called it off")
	}
	return nil
}

func (m *Machine) setReplicas(replicas []control.Peer) {
	if !slices.Equal(m.replicas, replicas) {
		m.replicas, m.confirm, m.kept = replicas, 0, false
	}
}

func (m *Machine) beginRun() {
	o, ended := m.order, m.run
	if ended.source && ended.Slots.Within(o.Owned.Slots()).IsZero() {
		m.given = Redirect{ended.Slots, ended.Target.Shard}
	}
	m.run, m.hangup, m.confirm, m.confirmError, m.kept = run{Move: o.Move}, m.link != 0, 0, "", false
	if o.Move == nil {
		return
	}
	r := &m.run
	r.source = o.Shard == r.Source.Shard
	side := r.party()
	r.named = side.BootID == m.bootID && side.Epoch == o.Epoch
	switch taken := m.recorded(control.StepTaken) || m.recorded(control.StepServing); {
	case r.named:
	case r.source || taken:
		r.holding, r.marked, r.safe = true, true, m.recorded(control.StepServing) || m.recorded(control.StepGiven)
	default:
		r.failure = "the target's primary changed"
	}
}

func (r *run) party() control.Party {
	if r.source {
		return r.Source
	}
	return r.Target
}

// recorded reports whether the data shows that step of the order's move.
func (m *Machine) recorded(step control.MoveStep) bool {
	return m.run.Move != nil && m.record.Move == m.run.ID && m.record.Step == step
}

// Interrupt gives up this primary's part in the move, unless it is past the point of no return.
func (m *Machine) Interrupt(why string) {
	if r := &m.run; r.named && r.failure == "" && !r.decided() {
		r.failure, m.hangup = why, m.link != 0
	}
}

func (r *run) decided() bool { return r.source && r.safe || !r.source && r.marked }

// LastOrder is for the successor in a handover, along with whether that must wait for one.
func (m *Machine) LastOrder() (order *control.SlotOrder, sharded bool) {
	return m.order, m.waits || m.order != nil
}

// Handle takes the result of a task. It ignores one of a task that has been replaced.
func (m *Machine) Handle(e Event) {
	switch {
	case e.Task == 0:
	case e.Task == m.purge:
		m.purge, m.purged = 0, m.purging
	case e.Task == m.confirm:
		m.confirmed(e)
	case e.Task == m.link && !m.hangup:
		m.hear(e)
	}
}

func (m *Machine) hear(e Event) {
	switch r := &m.run; {
	case e.Error != "":
		m.Interrupt(e.Error)
		r.noRoom, m.hangup = e.NoRoom, true
	case r.source && e.Word == CaughtUp, !r.source && e.Word == Hold:
		r.asked = true
	case r.source && e.Word == Holding && r.asked:
		r.holding = true
	case !r.source && e.Word == EndMark && r.said == Holding:
		r.marked = true
	case r.source && e.Word == Safe && r.marked:
		r.safe = true
	case !r.source && e.Word == Serve && r.said == Safe:
		r.passed, m.hangup = true, true
	default:
		m.hear(Event{Error: "the other side said " + string(e.Word) + " out of turn"})
	}
}

// purpose is what a confirmation is for.
type purpose int

const (
	forNothing purpose = iota
	// forDrain keeps the time that the target's replicas need to catch up out of the hold.
	forDrain
	forTaken
	forGiven
	forKept
)

func (m *Machine) confirmed(e Event) {
	m.confirm, m.confirmError = 0, e.Error
	switch r := &m.run; {
	case e.Error != "" && (m.confirming == forDrain || m.confirming == forTaken):
		m.Interrupt(e.Error)
		m.hangup = m.link != 0 // The source then fails, which ends its hold sooner than the missing pod would.
	case e.Error != "":
	case m.confirming == forDrain:
		r.holding = true
	case m.confirming == forTaken:
		r.safe = true
	case m.confirming == forGiven:
		r.passed, m.given = true, Redirect{r.Slots, r.Target.Shard}
	case m.confirming == forKept:
		m.kept = true
	}
}

// Status is true once the last action has been carried out. It is nil for a server that needs no order and has no record.
func (m *Machine) Status() *control.SlotStatus {
	status := &control.SlotStatus{Record: m.record, Replicas: m.replicas, Fenced: m.fenced, Kept: m.kept}
	if m.order == nil {
		if !m.waits && m.record.Revision == 0 {
			return nil
		}
		return status
	}
	wanted := m.wantedRecord()
	status.Ordered = m.order.Revision
	status.Busy = !sameRecord(&m.record, &wanted) || !m.record.Stale.IsZero()
	if r := &m.run; r.Move != nil {
		status.Move = control.MoveStatus{ID: r.ID, Phase: m.phase(), Error: r.failure, NoRoom: r.noRoom}
		if r.failure == "" {
			status.Move.Error = m.confirmError
		}
	}
	return status
}

func (m *Machine) phase() control.MovePhase {
	switch r := &m.run; {
	case m.recorded(control.StepGiven):
		return control.MoveGiven
	case r.source && !r.named:
		return control.MoveUnsure
	case r.failure != "":
		return control.MoveFailed
	case !r.source && r.safe:
		return control.MoveSafe
	case r.marked:
		return control.MoveHolding
	}
	return control.MoveCopying
}
