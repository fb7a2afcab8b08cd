package control

import (
	"context"
	"errors"
	"fmt"
)

// SlotKeeper is a [Server] that owns slots and moves them. [FeatureCluster] covers it.
//
// A primary that was assigned with [Assignment.Sharded], or whose data lacks some slots, holds every
// command on a key until its first [SlotOrder]. The operator sends that only after it has heard from the
// primary in its epoch and then confirmed the stored map, so the order has every move that an earlier
// primary could have begun. A handover passes the order on instead.
//
// A move goes from one primary process to another, as its [Move] names them:
//
//  1. The source copies the slots and streams their changes. The target hides what it receives.
//  2. Both hold the slots. The source checks its lease, and sends an end mark: MoveHolding.
//  3. The target records that it has taken them, and every pod of its shard keeps that record: MoveSafe.
//  4. The source records that it has given them: MoveGiven. Once every pod of its shard keeps that
//     record, it redirects clients and tells the target to serve.
//  5. The operator stores the outcome. Its next orders let the target serve, if step 4 was cut short, and
//     make the source delete its copy; or they let the source resume, and make the target delete.
//
// A source that has sent the mark never resumes by itself. A primary that the move does not name takes
// no step of it: it holds the slots, reports what its data says, and waits for the outcome.
type SlotKeeper interface {
	// OrderSlots is refused with CodeWrongRole unless the server is primary, and with CodeStaleEpoch unless the
	// epoch is the server's and the revision is no lower than that of its last order and of its data.
	// It does not wait for the order to be carried out.
	OrderSlots(ctx context.Context, o SlotOrder) error

	// Keep returns once a replica has its primary's stream up to an offset. Only servers call it, on each
	// other. It is refused with CodeWrongRole unless the server follows that boot id.
	Keep(ctx context.Context, k Keeping) error
}

// SlotOrder is the message of [SlotKeeper.OrderSlots]: one shard's part of the stored map.
type SlotOrder struct {
	BootID string `json:"bootID"`
	Epoch  int64  `json:"epoch"`
	// Revision is the last one of the map that changed anything for this shard.
	Revision int64 `json:"revision"`
	Shard    int   `json:"shard"`
	// Owned includes the slots of a move from this shard, and not those of a move to it. The server deletes
	// its keys in other slots, and in slots whose data is of another generation.
	Owned Ownership `json:"owned,omitempty"`
	// Sole means that the cache has no other shard, so the data needs no record.
	Sole bool `json:"sole,omitempty"`
	// Rebuilding means that there is no map. Only Revision and Replicas count. The server keeps its last order, and refuses
	// any below Revision, since those of the lost map may still be on their way. It reports once Replicas have kept the slots that it has taken.
	Rebuilding bool `json:"rebuilding,omitempty"`
	// Move is the one that the shard has a part in, if any.
	Move *Move `json:"move,omitempty"`
	// Replicas are all the other pods of the shard, since any could be elected. One that does not answer has only its name.
	Replicas []Peer `json:"replicas,omitempty"`
}

// Move takes slots from one shard to another, all at once. Its ID is never used again, and becomes their generation.
type Move struct {
	ID     int64 `json:"id"`
	Slots  Slots `json:"slots"`
	Source Party `json:"source"`
	Target Party `json:"target"`
	// Settling tells each side to give up for good, unless it has taken or given the slots.
	Settling bool `json:"settling,omitempty"`
}

// Party is the primary that carries out one side of a move.
type Party struct {
	Shard  int    `json:"shard"`
	BootID string `json:"bootID"`
	Epoch  int64  `json:"epoch"`
	// EvictTo, unless 0, is the size of data in bytes down to which it evicts before the copy.
	EvictTo int64 `json:"evictTo,omitempty"`
}

// Keeping is the message of [SlotKeeper.Keep].
type Keeping struct {
	BootID string `json:"bootID"`
	// From is the caller's boot id.
	From   string `json:"from"`
	Offset int64  `json:"offset"`
	// OnVolume also waits until the server's volume, if it has one, holds that much. With no log, that takes a save.
	OnVolume bool `json:"onVolume,omitempty"`
}

// SlotRecord is the part of a shard's data that says which slots the rest belongs to. It travels in the
// replication stream, snapshots and the log. Data with none has a Revision of 0, and [SoleOwnership].
type SlotRecord struct {
	// Revision is that of the order under which it was written.
	Revision int64     `json:"revision,omitempty"`
	Owned    Ownership `json:"owned,omitempty"`
	// Stale slots may have keys that are yet to be deleted.
	Stale Slots `json:"stale,omitzero"`
	// Move is the id of the move that was under way, Moving its slots, Source the shard that they come from,
	// and Step how far this shard had come. Owned does not show it.
	Move   int64    `json:"move,omitempty"`
	Moving Slots    `json:"moving,omitzero"`
	Source int      `json:"source,omitempty"`
	Step   MoveStep `json:"step,omitempty"`
}

// MoveStep is what a [SlotRecord] says of a move.
type MoveStep string

// The steps of a source, and those of a target.
const (
	StepSending MoveStep = "sending"
	StepGiven   MoveStep = "given"

	StepReceiving MoveStep = "receiving"
	StepTaken     MoveStep = "taken"
	StepServing   MoveStep = "serving"
)

// Complete returns the slots of which the data has a whole copy, including those that it has taken in a move.
func (r *SlotRecord) Complete() Ownership {
	switch {
	case r.Revision == 0:
		return SoleOwnership()
	case r.Step == StepTaken || r.Step == StepServing:
		return r.Owned.With(r.Moving, r.Move)
	}
	return r.Owned
}

// SlotStatus is what a primary says of its slots. One that serves them all with no order says nothing.
type SlotStatus struct {
	// Ordered is the revision of the last order, or 0 while the server waits for its first. Replicas are as last given.
	Ordered  int64  `json:"ordered,omitempty"`
	Replicas []Peer `json:"replicas,omitempty"`
	// Fenced is the revision of the last order with [SlotOrder.Rebuilding].
	Fenced int64 `json:"fenced,omitempty"`
	// Busy is true until the record agrees with that order, and no stale key is left.
	Busy   bool       `json:"busy,omitempty"`
	Record SlotRecord `json:"record,omitzero"`
	Move   MoveStatus `json:"move,omitzero"`
	// Kept means that each of the shard's pods and volumes has Record. The server finds that out when it owns
	// nothing, so that it can be removed, and for [SlotOrder.Rebuilding].
	Kept bool `json:"kept,omitempty"`
}

// MoveStatus is one side's view of the move in its order.
type MoveStatus struct {
	ID    int64     `json:"id"`
	Phase MovePhase `json:"phase"`
	// Error says why the move failed, or what it waits for. NoRoom means that the slots did not fit in the target.
	Error  string `json:"error,omitempty"`
	NoRoom bool   `json:"noRoom,omitempty"`
	// Percent is the source's estimate of how much it has copied, for display.
	Percent int `json:"percent,omitempty"`
}

// MovePhase is how far a primary has come with a move. MoveSafe, MoveGiven, MoveUnsure and MoveFailed are
// final for that primary, so a late report of one is still true.
type MovePhase string

// The phases.
const (
	// MoveCopying lasts, on both sides, from the order until the end mark.
	MoveCopying MovePhase = "copying"
	// MoveHolding is a source that has sent the mark, or a target that has taken the slots and is not yet safe.
	MoveHolding MovePhase = "holding"
	// MoveSafe is a target all of whose pods and volumes have the slots.
	MoveSafe MovePhase = "safe"
	// MoveGiven is a source whose data says that the target was safe.
	MoveGiven MovePhase = "given"
	// MoveUnsure is a later primary of the source, whose data does not say so.
	MoveUnsure MovePhase = "unsure"
	// MoveFailed is the source that the move names, which has not given the slots and never will; or any
	// primary of the target whose data has not taken them, and never will.
	MoveFailed MovePhase = "failed"
)

func (o SlotOrder) addressee() string { return o.BootID }
func (k Keeping) addressee() string   { return k.BootID }
func (k Keeping) validate() error     { return nil }

func (o SlotOrder) validate() error {
	m := o.Move
	switch {
	case o.Epoch <= 0:
		return errNoEpoch
	case o.Revision <= 0:
		return errors.New("the revision must be above 0")
	case o.Rebuilding:
		return nil
	case o.Sole && (m != nil || o.Owned.Count() != SlotCount):
		return errors.New("a sole shard has every slot, and no move")
	case m == nil:
		return nil
	case m.ID <= 0 || m.Slots.IsZero() || m.Source.Shard == m.Target.Shard:
		return errors.New("a move needs an id, slots and two shards")
	case o.Shard == m.Source.Shard && m.Slots.Without(o.Owned.Slots()).IsZero():
		return nil
	case o.Shard == m.Target.Shard && m.Slots.Within(o.Owned.Slots()).IsZero():
		return nil
	}
	return fmt.Errorf("shard %d is neither the owner of the slots of move %d nor a target that lacks them", o.Shard, m.ID)
}

// OrderSlots calls [SlotKeeper.OrderSlots].
func (c *Client) OrderSlots(ctx context.Context, addr string, o SlotOrder) (Status, error) {
	return c.post(ctx, addr, slotsPath, o)
}

// Keep calls [SlotKeeper.Keep].
func (c *Client) Keep(ctx context.Context, addr string, k Keeping) (Status, error) {
	return c.post(ctx, addr, keepPath, k)
}
