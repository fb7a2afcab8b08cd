package move_test

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// A fault befalls one shard.
type fault func(*world, *shard)

type scenario struct {
	faults       []fault
	ambushes     []ambush
	needsVolumes bool
}

func only(faults ...fault) scenario { return scenario{faults: faults} }

var (
	// failovers leave one pod of each shard with its data, unless several come together.
	failovers = scenario{faults: []fault{
		(*world).crashPod, (*world).crashPrimary, (*world).cutOffPrimary, (*world).handOver, (*world).breakLink, (*world).flushShard,
		(*world).saveOne, (*world).stallOperator, (*world).restartOperator,
		(*world).stopAPI, (*world).blindOperator, (*world).hideShard,
	}}
	// disasters also take all of a shard's pods, or all of the cache's, and bring old volumes back.
	disasters = scenario{faults: append(slices.Clone(failovers.faults), (*world).crashShard,
		(*world).crashAll, (*world).crashBothSides, (*world).crashSourceOfUnheardTarget, (*world).restoreOldVolume)}
	// remakes delete the resource and make it again, with its volumes.
	remakes = scenario{faults: append(slices.Clone(failovers.faults), (*world).crashAll, (*world).remake, (*world).remakeWhileSaving), needsVolumes: true}

	// These have few faults, so that a rare order of events comes up sooner.
	crashes      = only((*world).crashPrimary, (*world).saveOne)
	lapses       = only((*world).cutOffPrimary)
	wipes        = only((*world).crashShard, (*world).stopAPI, (*world).stopAPI)
	lateWipes    = only((*world).crashBothSides, (*world).crashBothSides, (*world).stopAPI, (*world).hideShard)
	unheard      = only((*world).crashSourceOfUnheardTarget, (*world).stopAPI)
	flushes      = only((*world).flushShard)
	slowness     = only((*world).crashPrimary, (*world).handOver, (*world).stallOperator, (*world).breakLink)
	blindness    = only((*world).blindOperator, (*world).crashShard)
	earlyRemakes = scenario{faults: []fault{(*world).remakeWhileSaving, (*world).crashAll}, needsVolumes: true}
	oldVolumes   = scenario{faults: []fault{(*world).restoreOldVolume}, needsVolumes: true}
)

// kinds are the histories that the product must pass. A seed picks one of its kind's scenarios.
var kinds = map[string][]scenario{
	"failovers": {failovers},
	"disasters": {disasters},
	"remakes":   {remakes},
	"narrow":    {crashes, lapses, wipes, lateWipes, unheard, flushes, slowness, blindness, earlyRemakes, oldVolumes},
	"ambushes":  ambushes,
	"edits":     edits,
}

func (w *world) crashPod(s *shard) {
	p := pick(w, s.pods)
	w.note("%s crashes", p.name)
	w.kill(p)
}

func (w *world) crashPrimary(s *shard) {
	if s.writer != nil {
		w.note("%s crashes", s.writer.name)
		w.kill(s.writer)
	}
}

func (w *world) crashShard(s *shard) {
	w.note("shard %d crashes", s.index)
	for _, p := range s.pods {
		w.kill(p)
	}
}

func (w *world) crashAll(*shard) {
	for _, s := range w.shards {
		w.crashShard(s)
	}
}

func (w *world) cutOffPrimary(s *shard) {
	if s.writer != nil && w.size > 1 {
		w.note("%s loses its lease", s.writer.name)
		s.writer.cutOff, s.writer = true, nil
	}
}

func (w *world) handOver(s *shard) {
	from, to := s.writer, pick(w, s.pods)
	if from == nil || !to.up || to.follows != from.bootID {
		return
	}
	from.machine.Interrupt("a handover")
	from.idle = false
	for range w.IntN(4) {
		w.runPod(from)
		w.check()
	}
	order, sharded := from.machine.LastOrder()
	from.standDown()
	to.data = from.data.clone()
	w.promote(to, sharded)
	if order != nil && !w.chance(4) { // or else the operator had to repeat the assignment
		passed := *order
		passed.BootID, passed.Epoch = to.bootID, to.epoch
		_ = to.machine.Order(passed) // a refusal changes nothing
	}
}

func (w *world) breakLink(s *shard) {
	if p := s.writer; p != nil && p.end != nil && p.end.link != nil {
		w.note("the link of %s breaks", p.name)
		p.end.said = nil
		p.end.hear(brokenLink)
	}
}

func (w *world) flushShard(s *shard) {
	if s.writer != nil {
		w.flush(s.writer)
	}
}

func (w *world) saveOne(s *shard) {
	if p := pick(w, s.pods); p.up {
		w.save(p)
	}
}

func (w *world) stallOperator(*shard) { pick(w, w.operators).asleep = w.IntN(60) }

func (w *world) stopAPI(*shard) {
	for _, o := range w.operators {
		o.asleep = 30
	}
}

func (w *world) blindOperator(s *shard) {
	if o := w.operators[0]; o.blind <= 0 {
		o.blind, o.hears = w.IntN(300), s.index
	}
}

func (w *world) hideShard(s *shard) { s.unheard = w.steps + w.IntN(1500) }

// targetAt returns the primary of a target whose record is at that step, or nil.
func (w *world) targetAt(step control.MoveStep) *pod {
	for _, s := range w.shards {
		if p := s.writer; p != nil && p.data.record.Step == step && p.data.record.Source < len(w.shards) {
			return p
		}
	}
	return nil
}

// crashBothSides takes all of one shard, and the primaries of a move whose target serves.
func (w *world) crashBothSides(s *shard) {
	if target := w.targetAt(control.StepServing); target != nil {
		w.crashPrimary(w.shards[target.data.record.Source])
		w.crashPrimary(target.shard)
		w.crashShard(s)
	}
}

// crashSourceOfUnheardTarget leaves the operator with no word that the target serves.
func (w *world) crashSourceOfUnheardTarget(*shard) {
	if target := w.targetAt(control.StepServing); target != nil {
		w.crashShard(w.shards[target.data.record.Source])
		w.hideShard(target.shard)
	}
}

// remakeWhileSaving leaves the slots that a target has taken on its primary's volume, and perhaps on no other.
func (w *world) remakeWhileSaving(s *shard) {
	if target := w.targetAt(control.StepTaken); target != nil {
		w.save(target)
		w.remake(s)
	}
}

func (w *world) restartOperator(*shard) { *pick(w, w.operators) = operator{asleep: w.IntN(20)} }

// restoreOldVolume sets a shard's volumes aside, or puts those back that it set aside earlier.
func (w *world) restoreOldVolume(s *shard) {
	if s.backup == nil {
		if volume := w.retained[s.pods[0].name]; volume != nil {
			s.backup = volume.clone()
			s.backup.wiped = w.noData(true).wiped
		}
		return
	}
	// Within a move, an old volume of the source hides what nobody else may know any more.
	if w.stored != nil && slices.ContainsFunc(w.stored.Moves, func(m v1alpha1.SlotMove) bool { return int(m.Source.Shard) == s.index }) {
		return
	}
	w.crashShard(s)
	w.note("and gets an old volume")
	if s.backup.era != w.era {
		w.forgetMoves()
	}
	for _, p := range s.pods {
		w.retained[p.name] = s.backup
	}
}

func (w *world) remake(s *shard) {
	w.crashAll(s)
	w.note("the resource is made again")
	w.shards, w.remade, w.operators = nil, true, []*operator{{}, {}}
	for i := range w.slots {
		w.slots[i].rebuilt = true
	}
	w.store(nil)
}
