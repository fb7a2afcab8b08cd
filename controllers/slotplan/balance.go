package slotplan

import (
	"cmp"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	// maxMoves bounds the traffic between shards, and how many slots a failure can leave held.
	maxMoves = 8
	// fullPercent of maxMemory is the most that a shrink may fill a shard.
	fullPercent = 90

	firstRetry, lastRetry = time.Second, 5 * time.Minute
	// patience is how many failures in a row make a stall.
	patience = 3
)

// transfer is a number of slots that are to go from one shard to another.
type transfer struct{ source, target, slots int }

// transfers lists what is left to move after the moves under way. No slot is in two of them.
func (d *decision) transfers() (all []transfer) {
	surplus := make([]int, len(d.owners))
	for shard, owned := range d.owners {
		surplus[shard] = owned.Count()
	}
	for _, move := range d.plan.Map.Moves {
		count := slotsOf(&move).Count()
		surplus[move.Source.Shard] -= count
		surplus[move.Target.Shard] += count
	}
	// The slots that do not divide evenly stay with the shards that have the most.
	fullest := make([]int, d.Want)
	for shard := range fullest {
		fullest[shard] = shard
	}
	slices.SortStableFunc(fullest, func(a, b int) int { return cmp.Compare(surplus[b], surplus[a]) })
	for rank, shard := range fullest {
		surplus[shard] -= control.SlotCount / d.Want
		if rank < control.SlotCount%d.Want {
			surplus[shard]--
		}
	}
	target := 0
	for source := len(surplus) - 1; source >= 0; source-- {
		for surplus[source] > 0 {
			for surplus[target] >= 0 {
				target++
			}
			count := min(surplus[source], -surplus[target])
			surplus[source] -= count
			surplus[target] += count
			all = append(all, transfer{source, target, count})
		}
	}
	return all
}

func (d *decision) startMoves() {
	transfers := d.transfers()
	if len(transfers) == 0 {
		d.forgetFailures()
		return
	}
	d.plan.Progressing = true
	// The data of a shard that is silent might show that the map is out of date.
	for shard, owned := range d.owners {
		if len(owned) > 0 && d.primary(shard) == nil {
			d.wait(ReasonShardNotReady, "shard %d has no primary that answers", shard)
			return
		}
	}
	if !d.fits(transfers) {
		return
	}
	for _, t := range transfers {
		if len(d.plan.Map.Moves) < maxMoves && d.due(t.source) && d.free(t.source) && d.free(t.target) {
			d.begin(t)
		}
	}
}

func (d *decision) forgetFailures() {
	for shard := range d.owners {
		if d.plan.Map.Shards[shard].Failure != nil && len(d.plan.Map.Moves) == 0 {
			d.edit().Shards[shard].Failure = nil
		}
	}
}

// free reports whether a shard can begin a move.
func (d *decision) free(shard int) bool {
	if d.moveOf(shard) != nil {
		return false
	}
	if d.primary(shard) == nil || !d.Shards[shard].Steady {
		d.wait(ReasonShardNotReady, "shard %d needs a primary, and every pod synced and up to date, before slots can move", shard)
		return false
	}
	return d.idle(shard)
}

// due reports whether the wait after a shard's last failure is over.
func (d *decision) due(source int) bool {
	failure := d.plan.Map.Shards[source].Failure
	if failure == nil {
		return true
	}
	d.reportFailure(source, failure)
	return d.Now.Sub(failure.At.Time) >= min(firstRetry<<min(max(failure.Count-1, 0), 16), lastRetry)
}

// reportRetries keeps a failure in view while its move is tried again, or no alert would see it last.
// A move that cannot be settled matters more, since it may hold its slots.
func (d *decision) reportRetries() {
	if d.plan.Waiting.Reason == ReasonMoveUnsettled {
		return
	}
	for _, move := range d.plan.Map.Moves {
		if failure := d.plan.Map.Shards[move.Source.Shard].Failure; failure != nil {
			d.reportFailure(int(move.Source.Shard), failure)
		}
	}
}

func (d *decision) reportFailure(source int, failure *v1alpha1.MoveFailure) {
	reason, report := ReasonMoveFailed, d.wait
	if failure.TooMany > 0 {
		reason = ReasonNoRoom
	}
	if failure.Count >= patience {
		report = d.stall
	}
	report(reason, "the last move from shard %d failed, and is tried again: %s", source, failure.Message)
}

// bytes estimates the size of some of a shard's slots.
func (d *decision) bytes(shard, slots int) int64 {
	return d.primary(shard).Usage.UsedMemory * int64(slots) / int64(max(d.owners[shard].Count(), 1))
}

// fits reports whether the shards that stay have room for the data of those that go. While a move or a deletion
// is under way some keys count twice, so the estimate waits for its end.
func (d *decision) fits(transfers []transfer) bool {
	if d.CacheMode || len(d.owners) <= d.Want {
		return true
	}
	incoming := make([]int64, len(d.owners))
	for _, t := range transfers {
		if d.idle(t.source) {
			incoming[t.target] += d.bytes(t.source, t.slots)
		}
	}
	for shard, bytes := range incoming {
		if bytes == 0 || !d.idle(shard) {
			continue
		}
		if usage := d.primary(shard).Usage; usage.MaxMemory > 0 && usage.UsedMemory+bytes > usage.MaxMemory/100*fullPercent {
			d.stall(ReasonNoRoom, "the data does not fit in %d shards: shard %d would be over %d%% of its maxMemory, and cacheMode is false; "+
				"raise maxMemory, delete keys or set shards back", d.Want, shard, fullPercent)
			return false
		}
	}
	return true
}

// share is how much data a shard that evicts may keep as it begins a move, or 0 for all of it. Keys on their way
// cannot be evicted, so if they do not fit, both sides first make room in proportion to their slots.
func (d *decision) share(shard int, t transfer) int64 {
	target := d.primary(t.target).Usage
	room := target.MaxMemory / 100 * fullPercent
	switch failure := d.plan.Map.Shards[t.source].Failure; {
	case !d.CacheMode:
		return 0
	case len(d.owners) > d.Want && target.UsedMemory+d.bytes(t.source, t.slots) > room:
		return min(room*int64(d.Want*d.owners[shard].Count())/control.SlotCount, room)
	case failure != nil && failure.TooMany > 0 && shard == t.source:
		return room >> min(max(failure.Count, 1), patience)
	}
	return 0
}

func (d *decision) begin(t transfer) {
	party := func(shard int) v1alpha1.MoveParty {
		primary := d.primary(shard)
		return v1alpha1.MoveParty{Shard: int32(shard), CacheUID: primary.CacheUID, BootID: primary.BootID, Epoch: primary.Epoch, EvictTo: d.share(shard, t)}
	}
	source, target := party(t.source), party(t.target)
	if failure := d.plan.Map.Shards[t.source].Failure; failure != nil && failure.TooMany > 0 {
		t.slots = min(t.slots, int(failure.TooMany)/2)
	}
	slots := lastSlots(d.owners[t.source], max(t.slots, 1))
	next := d.edit(t.source, t.target)
	next.Shards[t.target].Used = true
	next.Moves = append(next.Moves, v1alpha1.SlotMove{ID: next.Revision, Slots: slots.String(), Source: source, Target: target})
	d.tell(false, "MoveStarted", "Moving %d slots from shard %d to shard %d", slots.Count(), t.source, t.target)
}

// lastSlots takes from the end, which splits at most one range.
func lastSlots(owned control.Ownership, count int) control.Slots {
	var taken control.Ownership
	for _, run := range slices.Backward(owned) {
		if count == 0 {
			break
		}
		run.First = max(run.First, run.Last+1-count)
		count -= run.Last + 1 - run.First
		taken = append(taken, run)
	}
	return taken.Slots()
}
