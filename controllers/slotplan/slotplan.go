// Package slotplan decides which shard owns which slots: it starts moves, settles them, and adds and removes
// shards. Decide is a pure function from the stored map and what each shard's primary said, to the next
// map and the orders to send. It reads no clock and makes no call. [control.SlotKeeper] is the other half.
//
// The caller owes it three things. It gathers Input.Shards first, and before it acts on a plan it stores
// Plan.Map with an optimistic lock or, if that is unchanged, confirms Input.Map by an uncached read. It
// sets [control.Assignment.Sharded] on every promotion, as [Sharded] says. And it plans for a new cache
// before it chooses the first primary.
package slotplan

import (
	"fmt"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Input is all that a decision rests on.
type Input struct {
	Now time.Time
	// Want is the number of shards that the spec asks for, and at least 1.
	Want      int
	CacheMode bool
	// Map is nil for a cache that has never had several shards.
	Map *v1alpha1.SlotMap
	// Shards has an entry, by number, up to the last shard that exists.
	Shards []Shard
	// Volumes is one more than the number of the last shard that has a volume, or 0. It matters only
	// while Map is nil or rebuilding, and when a primary's data is newer than Map.
	Volumes int
	// Listed is how many shards the caller has on record. Those of them that Map lacks were removed by an earlier plan.
	Listed int
}

// Shard is what is known of a shard's pods.
type Shard struct {
	// Primary is the last answer of the shard's stored writer, or nil if that does not answer. Addr is its control address.
	Primary *control.Status
	Addr    string
	// Replicas are all the other pods that the shard has or is to have, in a fixed order. One that does not answer has only its name.
	Replicas []control.Peer
	// Steady means that the primary serves, every pod is synced and has the cache's map in its settings, and no change
	// of primary or restart is under way or due. Only such shards begin a move.
	Steady bool
}

// Plan is a decision.
type Plan struct {
	// Map lists the shards that are to exist: the caller makes those that are missing, and deletes those that have left it.
	// It is Input.Map itself if nothing has changed. Nil stands for one shard.
	Map *v1alpha1.SlotMap
	// Orders are independent of each other, and are decided again until they have taken effect.
	Orders []Order
	// Urgent means that one of them is for a new primary, which holds every command on a key until it has it.
	Urgent bool
	// Progressing is true until the slots are spread evenly over the wanted shards, and no other shard is left.
	Progressing bool
	// Waiting says what holds the progress up, if anything does. Stalled means that it may take a person to end that.
	Waiting Cause
	Stalled bool
	// Lost is for the DataLost condition, if a shard is about to start some slots empty. It may repeat.
	Lost Cause
	// Events belong to the change of Map.
	Events []Event
}

// Order is a call of [control.Client.OrderSlots].
type Order struct {
	Addr string
	control.SlotOrder
}

// Cause is a one-word reason and a sentence for people.
type Cause struct{ Reason, Message string }

// Event is something to tell the user once.
type Event struct {
	Cause
	Warning bool
}

// The reasons for a wait, and for a loss.
const (
	ReasonShardNotReady = "ShardNotReady"
	ReasonMoveUnsettled = "MoveUnsettled"
	ReasonMoveFailed    = "MoveFailed"
	ReasonNoRoom        = "NoRoom"
	ReasonRebuilding    = "RebuildingSlotMap"
	ReasonForeignData   = "ForeignData"
	ReasonSlotsLost     = "SlotsLost"
)

// Sharded reports whether a new primary, of any shard, must wait for its order. Shards after the first always must.
func Sharded(m *v1alpha1.SlotMap) bool {
	return m != nil && (m.Rebuilding || len(m.Shards) != 1 || m.Shards[0].Owned != control.SoleOwnership().String())
}

// Owners returns each shard's slots. Its error is that of a map that has been edited.
func Owners(m *v1alpha1.SlotMap) ([]control.Ownership, error) {
	if m == nil {
		return []control.Ownership{control.SoleOwnership()}, nil
	}
	owners := make([]control.Ownership, len(m.Shards))
	for i, shard := range m.Shards {
		var err error
		if owners[i], err = control.ParseOwnership(shard.Owned); err != nil {
			return nil, fmt.Errorf("the slots of shard %d: %w", i, err)
		}
	}
	return owners, nil
}

// Decide returns what to store and send next.
func Decide(in Input) Plan {
	d := &decision{Input: in, plan: Plan{Map: in.Map}}
	switch {
	case !d.load() || d.outdated():
		d.beginRebuild()
	case in.Map == nil && in.Want == 1 && d.revisionInUse() == 0:
		return d.plan
	case in.Map == nil:
		d.start()
	}
	if d.plan.Map.Rebuilding && !d.rebuild() {
		d.plan.Progressing = true
		return d.plan
	}
	d.passRevisions()
	d.settleMoves()
	d.reportRetries()
	d.addShards()
	d.startMoves()
	d.removeShards()
	d.orderPrimaries()
	d.plan.Progressing = d.plan.Progressing || len(d.plan.Map.Moves) > 0 || len(d.owners) != in.Want
	return d.plan
}

// decision is the working state of one call of Decide.
type decision struct {
	Input
	plan   Plan
	owners []control.Ownership // as in plan.Map
}

// edit returns the next map, for a change that concerns the given shards.
func (d *decision) edit(shards ...int) *v1alpha1.SlotMap {
	if d.plan.Map == d.Map {
		d.plan.Map = d.Map.DeepCopy()
	}
	if d.plan.Map == nil {
		d.plan.Map = &v1alpha1.SlotMap{}
	}
	next := d.plan.Map
	next.Revision++
	for _, shard := range shards {
		next.Shards[shard].Revision = next.Revision
	}
	return next
}

// own follows an edit.
func (d *decision) own(shard int, owned control.Ownership) {
	d.owners[shard] = owned
	stored := &d.plan.Map.Shards[shard]
	stored.Owned, stored.Used = owned.String(), stored.Used || len(owned) > 0
}

// primary returns the last answer of a shard's primary, or nil.
func (d *decision) primary(shard int) *control.Status {
	if shard >= len(d.Shards) || d.Shards[shard].Primary == nil || d.Shards[shard].Primary.Role != control.RolePrimary {
		return nil
	}
	return d.Shards[shard].Primary
}

var unsharded control.SlotStatus

// said returns what a shard's primary says of its slots, or nil if it does not answer.
func (d *decision) said(shard int) *control.SlotStatus {
	switch primary := d.primary(shard); {
	case primary == nil:
		return nil
	case primary.Slots == nil:
		return &unsharded
	default:
		return primary.Slots
	}
}

// idle reports whether a shard has no move, and has carried out its order.
func (d *decision) idle(shard int) bool {
	said := d.said(shard)
	return said != nil && said.Ordered == d.plan.Map.Shards[shard].Revision && !said.Busy && d.moveOf(shard) == nil
}

func (d *decision) moveOf(shard int) *v1alpha1.SlotMove {
	for i, move := range d.plan.Map.Moves {
		if int(move.Source.Shard) == shard || int(move.Target.Shard) == shard {
			return &d.plan.Map.Moves[i]
		}
	}
	return nil
}

// wait keeps the first cause.
func (d *decision) wait(reason, format string, args ...any) {
	if d.plan.Waiting.Reason == "" {
		d.plan.Waiting = Cause{reason, fmt.Sprintf(format, args...)}
	}
}

func (d *decision) stall(reason, format string, args ...any) {
	if !d.plan.Stalled {
		d.plan.Waiting, d.plan.Stalled = Cause{reason, fmt.Sprintf(format, args...)}, true
	}
}

func (d *decision) tell(warning bool, reason, format string, args ...any) {
	d.plan.Events = append(d.plan.Events, Event{Cause{reason, fmt.Sprintf(format, args...)}, warning})
}
