package move_test

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// operator polls, reads, decides, stores and sends at separate moments, and may be slow between any two.
type operator struct {
	seen    []slotplan.Shard
	read    *v1alpha1.SlotMap
	version int
	plan    *slotplan.Plan // decided, and not yet stored
	want    int
	// These count down its turns. While it is blind it hears only from one shard, and nothing from the API server.
	asleep, blind int
	hears         int
}

func (w *world) operate(o *operator) {
	switch {
	case o.asleep > 0 && !w.calm:
		o.asleep, o.seen = o.asleep-1, nil
	case o.plan != nil:
		w.carryOut(o)
		o.plan = nil
	default:
		w.observe(o)
		in := slotplan.Input{Now: w.now, Want: max(o.want, 1), Map: o.read, Shards: o.seen}
		if o.read == nil || o.read.Rebuilding {
			in.Volumes = w.lastVolume() + 1
		}
		o.plan = new(slotplan.Decide(in))
	}
}

func (w *world) lastVolume() (last int) {
	for name := range w.retained {
		last = max(last, shardOf(name))
	}
	return last
}

func shardOf(pod string) int {
	shard, _ := strconv.Atoi(strings.Split(pod, "-")[1])
	return shard
}

// observe renews only some of what the operator knows.
func (w *world) observe(o *operator) {
	fresh := func() bool { return w.calm || !w.chance(4) }
	blind := o.blind > 0 && !w.calm
	o.blind--
	if fresh() && !blind {
		o.read, o.version, o.want = w.stored, w.version, w.want
	}
	o.seen = slices.Clone(o.seen[:min(len(o.seen), len(w.shards))])
	for _, s := range w.shards {
		if s.index == len(o.seen) {
			o.seen = append(o.seen, slotplan.Shard{})
		}
		if blind && s.index != o.hears || w.before(s.unheard) {
			o.seen[s.index] = slotplan.Shard{}
		} else if fresh() {
			o.seen[s.index] = w.poll(s)
		}
	}
}

func (w *world) poll(s *shard) (seen slotplan.Shard) {
	primary := s.writer
	for _, p := range s.pods {
		if p.cutOff && p.machine != nil && !w.calm && !w.chance(w.sharpness) { // its view of the shard's status is old
			primary = p
		}
	}
	if primary == nil {
		return seen
	}
	seen.Addr, seen.Steady = primary.name, true
	seen.Primary = &control.Status{BootID: primary.bootID, Role: control.RolePrimary, Epoch: primary.epoch, Slots: primary.status}
	for _, p := range s.pods {
		if p == primary {
			continue
		}
		peer := control.Peer{Pod: p.name}
		if p.up {
			peer.BootID = p.bootID
		}
		seen.Replicas, seen.Steady = append(seen.Replicas, peer), seen.Steady && (p.up && p.synced || primary.cutOff)
	}
	return seen
}

func (w *world) carryOut(o *operator) {
	changes := o.plan.Map != o.read
	if o.version != w.version && (changes && !w.bugs.storesWithoutLock || !changes && !w.bugs.ordersFromStaleMap) {
		return
	}
	w.remade, w.lossReported = false, w.lossReported || o.plan.Lost.Reason != ""
	if o.plan.Lost.Reason != "" && !w.wipedAny {
		w.complain("a loss is reported, though no pod has lost its data: %s", o.plan.Lost.Message)
	}
	if changes {
		rebuilt := slices.ContainsFunc(o.plan.Events, func(e slotplan.Event) bool { return e.Reason == "SlotMapRebuilt" })
		earlier := cmp.Or(w.stored, &v1alpha1.SlotMap{}).Revision
		w.store(o.plan.Map)
		o.read, o.version = w.stored, w.version
		if rebuilt && w.wipedAny && o.plan.Lost.Reason != "" {
			w.noteUnclaimed(earlier)
		}
		for _, event := range o.plan.Events {
			w.note("stored %d: %s", w.stored.Revision, event.Message)
			if strings.HasPrefix(event.Message, "Moved") {
				w.committed++
			}
		}
	}
	w.network = append(w.network, o.plan.Orders...)
}

// deliver takes any order that is on its way. Some are lost, and some arrive again much later.
func (w *world) deliver() {
	for range 1 + len(w.network)/8 {
		if len(w.network) == 0 {
			return
		}
		at := w.IntN(len(w.network))
		order := w.network[at]
		if w.calm || !w.chance(4) {
			w.network = slices.Delete(w.network, at, at+1)
		}
		if order.Shard < len(w.shards) && (w.calm || !w.chance(8)) {
			w.receive(order)
		}
	}
}

func (w *world) receive(order slotplan.Order) {
	for _, p := range w.shards[order.Shard].pods {
		if p.machine != nil && (p.bootID == order.BootID && p.epoch == order.Epoch || w.bugs.takesOthersOrders) {
			p.idle = false
			_ = p.machine.Order(order.SlotOrder) // a refusal changes nothing
		}
	}
}
