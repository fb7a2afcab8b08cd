package move_test

import (
	"maps"
	"slices"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// An ambush is a fault that waits for the moment at which it would do most harm. Some never see that moment
// unless a rule is missing. None judges the outcome: that is left to the checks.
type ambush func(*world)

func lurk(ambushes ...ambush) scenario { return scenario{ambushes: ambushes} }

func (s scenario) onVolumes() scenario {
	s.needsVolumes = true
	return s
}

var ambushes = []scenario{
	lurk((*world).slowTarget, (*world).crashSourceAtMark, (*world).crashAheadOfCopies),
	lurk((*world).slowTarget, (*world).crashPrimariesAtMark, (*world).crashAheadOfCopies).onVolumes(),
	lurk((*world).crashReplicaAtMark, (*world).crashSourceAtMark, (*world).crashAheadOfCopies).onVolumes(),
	lurk((*world).slowSource, (*world).loseTargetThatServes),
	lurk((*world).crashSavedReplicaOfSource, (*world).stopAPIAtMark, (*world).loseTargetThatServes).onVolumes(),
	lurk((*world).delayMark, (*world).flushAtMark, (*world).breakLinkWhenSafe),
	lurk((*world).crashSourceAtMark, (*world).crashReplicaOfEmptyShard, (*world).remakeWithOldClaim).onVolumes(),
	lurk((*world).remakeAtMark, (*world).crashReplicaAtMark, (*world).crashAheadOfCopies).onVolumes(),
	lurk((*world).remakeAfterAbort, (*world).breakLinkWhenSafe).onVolumes(),
	lurk((*world).hideSourceAtMark, (*world).breakLinkWhenSafe, (*world).handOverAtMark),
	lurk((*world).stopAPIAtMark, (*world).crashSourceThatHasGiven),
	lurk((*world).cutOffSource),
}

func (w *world) ambush(ambushes []ambush) {
	if len(ambushes) > 0 && w.chance(2) {
		pick(w, ambushes)(w)
		w.check()
	}
}

// atMark returns the two shards of a move whose target has taken the slots, once in so many calls.
func (w *world) atMark(oneIn int) (source, target *shard, found bool) {
	p := w.targetAt(control.StepTaken)
	if p == nil || !w.chance(oneIn) {
		return nil, nil, false
	}
	return w.shards[p.data.record.Source], p.shard, true
}

func (w *world) slowTarget() {
	if _, target, found := w.atMark(1); found && target.slow+200 < w.steps {
		target.slow = w.steps + w.IntN(400)
	}
}

// slowSource keeps the operator away too, so that only the source can let the target serve.
func (w *world) slowSource() {
	if source, target, found := w.atMark(1); found && source.slow+300 < w.steps {
		source.slow, target.unheard = w.steps+w.IntN(200), w.steps+300
		source.unheard = target.unheard
	}
}

func (w *world) hideSourceAtMark() {
	if source, _, found := w.atMark(1); found && source.unheard+100 < w.steps {
		source.unheard = w.steps + w.IntN(300)
	}
}

func (w *world) stopAPIAtMark() {
	if _, target, found := w.atMark(1); found && target.writer.status.Move.Phase == control.MoveHolding {
		w.stopAPI(target)
	}
}

func (w *world) handOverAtMark() {
	if source, _, found := w.atMark(8); found {
		w.handOver(source)
	}
}

// cutOffSource ends the lease of a primary that is about to begin a move, or has just begun one.
func (w *world) cutOffSource() {
	s := pick(w, w.shards)
	if p := s.writer; p != nil && w.chance(40) && (p.data.record.Step == control.StepSending || len(w.shards) != w.want) {
		w.cutOffPrimary(s)
	}
}

func (w *world) crashSourceAtMark() {
	if source, _, found := w.atMark(4); found && source.writer != nil && source.writer.end != nil {
		w.crashPrimary(source)
	}
}

func (w *world) crashPrimariesAtMark() {
	if source, target, found := w.atMark(8); found && target.writer.end != nil {
		w.crashPrimary(source)
		w.crashPrimary(target)
	}
}

func (w *world) crashReplica(s *shard) {
	if p := pick(w, s.pods); p != s.writer && p.up {
		w.note("%s crashes", p.name)
		w.kill(p)
	}
}

func (w *world) crashReplicaAtMark() {
	if source, target, found := w.atMark(8); found {
		w.crashReplica(pick(w, []*shard{source, target}))
	}
}

// crashSavedReplicaOfSource leaves a volume from just before the source gives the slots.
func (w *world) crashSavedReplicaOfSource() {
	source, target, found := w.atMark(1)
	if found && target.writer.status.Move.Phase == control.MoveSafe && source.writer != nil && source.writer.data.record.Step == control.StepSending {
		w.saveShard(source)
		w.crashReplica(source)
	}
}

func (w *world) crashSourceThatHasGiven() {
	if s := pick(w, w.shards); s.writer != nil && s.writer.data.record.Step == control.StepGiven {
		w.crashSourceOfUnheardTarget(s)
	}
}

func (w *world) crashReplicaOfEmptyShard() {
	if s := w.shards[len(w.shards)-1]; s.index >= w.want && len(w.owners[s.index]) == 0 && w.chance(4) {
		w.crashReplica(s)
	}
}

// crashAheadOfCopies strikes a primary that serves a slot which one of its shard's volumes or replicas lacks.
func (w *world) crashAheadOfCopies() {
	s := pick(w, w.shards)
	if s.writer == nil {
		return
	}
	lacks := func(d *data) bool {
		if d == nil {
			return len(s.writer.serves) > 0 && s.index > 0
		}
		has := d.record.Complete().Slots()
		return slices.ContainsFunc(s.writer.serves, func(i int) bool { return !has.Has(w.slots[i].slot) })
	}
	switch p := pick(w, s.pods); {
	case w.volumes && lacks(w.retained[p.name]):
		w.crashShard(s)
	case p.up && p.data.whole && lacks(p.data):
		w.crashPrimary(s)
	}
}

// loseTargetThatServes takes every copy of a target that has taken writes before the commit is stored, and restarts the source.
func (w *world) loseTargetThatServes() {
	target := w.targetAt(control.StepServing)
	if target == nil || w.stored == nil || !slices.ContainsFunc(w.stored.Moves, func(m v1alpha1.SlotMove) bool { return m.ID == target.data.record.Move }) {
		return
	}
	source := w.shards[target.data.record.Source]
	w.write(target.shard)
	w.crashShard(target.shard)
	if !w.volumes {
		w.crashPrimary(source)
		return
	}
	w.note("and loses its volumes")
	for _, p := range target.shard.pods {
		w.retained[p.name] = w.noData(true)
	}
	w.crashShard(source)
}

// delayMark ends the move at the source while its mark is still on the way.
func (w *world) delayMark() {
	for _, l := range w.links {
		if l.atMark != nil && !l.target.copied && l.slow == 0 && w.chance(3) {
			l.slow = w.steps + w.IntN(400)
			l.source.hear(brokenLink)
		}
	}
}

func (w *world) flushAtMark() {
	for _, l := range w.links {
		if l.target != nil && l.target.copied && !l.target.closed {
			w.flush(l.target.pod)
		}
	}
}

func (w *world) breakLinkWhenSafe() {
	if source, target, found := w.atMark(3); found && target.writer.status.Move.Phase == control.MoveSafe {
		w.breakLink(pick(w, []*shard{source, target}))
	}
}

func (w *world) remakeAtMark() {
	if _, target, found := w.atMark(8); found && target.writer.end != nil {
		w.remakeWhileSaving(target)
	}
}

// remakeWithOldClaim strikes an unsharded cache while a volume of a removed shard still says that it has slots.
func (w *world) remakeWithOldClaim() {
	if w.stored == nil || slotplan.Sharded(w.stored) || !w.chance(8) {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(w.retained)) {
		if record := &w.retained[name].record; shardOf(name) > 0 && len(record.Complete()) > 0 && record.Step != control.StepGiven {
			w.saveShard(w.shards[0])
			w.remake(w.shards[0])
			return
		}
	}
}

// remakeAfterAbort strikes once the source has saved new writes to slots that the target's volumes say it has taken.
func (w *world) remakeAfterAbort() {
	target := pick(w, w.shards)
	volume := w.retained[target.pods[0].name]
	if volume == nil || volume.record.Step != control.StepTaken || volume.record.Source >= len(w.shards) {
		return
	}
	source := w.shards[volume.record.Source]
	if source.writer == nil || source.writer.data.record.Revision <= volume.record.Move || source.writer.data.record.Move != 0 || !w.chance(8) {
		return
	}
	w.write(source)
	if !w.saveShard(source) {
		return
	}
	for _, i := range source.writer.serves {
		w.slots[i].floor = max(w.slots[i].floor, w.slots[i].value)
	}
	w.remake(source)
}

// saveShard puts all that the primary has on each of the shard's volumes, if every pod follows it.
func (w *world) saveShard(s *shard) (saved bool) {
	if s.writer == nil || slices.ContainsFunc(s.pods, func(p *pod) bool { return p != s.writer && p.follows != s.writer.bootID }) {
		return false
	}
	for _, p := range s.pods {
		p.data = s.writer.data.clone()
		w.save(p)
	}
	return true
}
