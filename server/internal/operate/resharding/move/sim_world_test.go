package move_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// world is a model of all that surrounds the real planner and the real machines. Of a shard's own failover it assumes
// only that the old primary's lease has ended. Any pod with data may be elected, however far behind.
type world struct {
	*rand.Rand
	bugs    bugs
	volumes bool
	size    int // pods in a shard
	now     time.Time
	// rarity is the number of steps between faults while a move is being committed.
	rarity int
	// sharpness is how many polls it takes an operator to see past a primary that has been replaced.
	sharpness int

	want    int
	stored  *v1alpha1.SlotMap
	owners  []control.Ownership // as stored
	version int                 // of stored, for the optimistic lock
	era     int                 // how often the cache has come back to one shard, which starts the generations again
	remade  bool                // no operator has looked at the resource since it was made again

	oldMap    *v1alpha1.SlotMap
	oldMapEra int
	late      []slotplan.Order // kept back until the map is rebuilt
	lateFrom  int64            // the revision that it had

	shards    []*shard
	retained  map[string]*data // volumes, by pod name
	operators []*operator
	network   []slotplan.Order
	links     []*link
	calm      bool // nothing is lost or broken any more

	steps, boots, writes int
	wipedAny             bool // a primary has lacked what its pod once had
	slots                []slotHistory
	servers              []*pod // by sample slot, within a check
	lossReported         bool
	committed            int
	trace                []string
	violation            string // of safety; it ends the history
	complaint            string // the first false alarm or lack of progress, with what led to it
}

type shard struct {
	index  int
	pods   []*pod
	epoch  int64
	writer *pod // nil between two
	backup *data
	// slow is the step until which no pod confirms anything, and the last pod gets nothing from its primary.
	slow int
	// unheard is the step until which no operator can reach it.
	unheard int
}

// slotHistory is what clients have seen of one sample slot, which has one key. Values are numbers that rise with each write.
type slotHistory struct {
	slot  int
	owner int // the shard that served it last
	value int // as served last
	// floor is the value with which that shard began to serve it. Anything older is a stale copy.
	floor int
	// beganEmpty means that its own failover may take it back to no value.
	beganEmpty bool
	// failedOver excuses the loss of its last writes. Rebuilt excuses that for another shard.
	failedOver, rebuilt bool
	// unclaimed means that a rebuild has found no copy of it, and said so.
	unclaimed bool
}

func newWorld(seed uint64, b bugs, samples int) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 22)), bugs: b, now: time.Unix(1e9, 0), want: 1, retained: map[string]*data{}}
	w.size, w.volumes = 1+w.IntN(3), w.chance(2)
	w.rarity, w.sharpness = pick(w, []int{25, 80, 250}), pick(w, []int{2, 50})
	w.operators = []*operator{{}, {}}
	for i := range samples {
		w.slots = append(w.slots, slotHistory{slot: (2*i + 1) * control.SlotCount / (2 * samples), beganEmpty: true})
	}
	w.servers = make([]*pod, samples)
	w.store(nil)
	return w
}

func (w *world) chance(oneIn int) bool { return w.IntN(oneIn) == 0 }

// before reports whether a fault that lasts until that step still does.
func (w *world) before(step int) bool { return w.steps < step && !w.calm }

func pick[T any](w *world, from []T) T { return from[w.IntN(len(from))] }

func (w *world) note(format string, args ...any) {
	w.trace = append(w.trace, fmt.Sprintf(format, args...))
}

func (w *world) fail(format string, args ...any) {
	if w.violation == "" {
		w.violation = fmt.Sprintf(format, args...)
		w.note("%s", w.violation)
	}
}

func (w *world) complain(format string, args ...any) {
	if w.complaint == "" {
		w.note(format, args...)
		w.complaint = w.lastEvents()
	}
}

func (w *world) lastEvents() string { return strings.Join(w.trace[max(len(w.trace)-70, 0):], "\n") }

// store writes the map, and makes and deletes shards to match.
func (w *world) store(next *v1alpha1.SlotMap) {
	if slotplan.Sharded(w.stored) && next != nil && !slotplan.Sharded(next) {
		w.era++
		if volume := w.retained["pod-0-0"]; volume != nil && slices.Contains(volume.wiped, true) { // it may be about to load an old one
			w.forgetMoves()
		}
	}
	w.stored, w.version = next, w.version+1
	w.owners, _ = slotplan.Owners(next)
	for len(w.shards) > len(w.owners) {
		for _, p := range w.shards[len(w.shards)-1].pods {
			w.kill(p)
		}
		w.shards = w.shards[:len(w.shards)-1]
	}
	for len(w.shards) < len(w.owners) {
		s := &shard{index: len(w.shards)}
		for i := range w.size {
			p := &pod{name: fmt.Sprint("pod-", s.index, "-", i), shard: s}
			w.boot(p, false)
			s.pods = append(s.pods, p)
		}
		w.shards = append(w.shards, s)
	}
}

// step lets one part of the world get on a little.
func (w *world) step() {
	w.steps, w.now = w.steps+1, w.now.Add(100*time.Millisecond)
	s := pick(w, w.shards)
	if w.stored != nil && len(w.stored.Moves) > 0 && !w.chance(4) {
		m := pick(w, w.stored.Moves)
		s = w.shards[pick(w, []int32{m.Source.Shard, m.Target.Shard})]
	}
	switch n := w.IntN(20); {
	case n < 3:
		w.operate(pick(w, w.operators))
	case n < 5:
		w.deliver()
	case n < 8 && len(w.links) > 0:
		w.carry(pick(w, w.links))
	case n < 9:
		w.write(s)
	case n < 11:
		w.tend(s)
	case n < 13 || s.writer == nil:
		w.runPod(pick(w, s.pods))
	default:
		w.runPod(s.writer)
	}
	w.check()
}

// tend does the kubelet's work and that of package topology.
func (w *world) tend(s *shard) {
	p := pick(w, s.pods)
	switch {
	case !p.up:
		w.boot(p, true)
		w.checkReplica(p)
	case s.writer == nil:
		w.elect(s)
	case p == s.writer, p.cutOff && !w.calm && !w.chance(8):
	case p.follows != s.writer.bootID:
		p.standDown()
		p.follows, p.synced, p.cutOff = s.writer.bootID, false, false
	case p == s.pods[len(s.pods)-1] && w.before(s.slow):
	default:
		p.data, p.synced = s.writer.data.clone(), true
	}
}

func (w *world) elect(s *shard) {
	up := slices.DeleteFunc(slices.Clone(s.pods), func(p *pod) bool { return !p.up })
	whole := slices.DeleteFunc(slices.Clone(up), func(p *pod) bool { return !p.data.whole })
	if len(whole) > 0 {
		up = whole
	}
	if len(up) == 0 || w.remade {
		return
	}
	for i := range w.slots {
		w.slots[i].failedOver = w.slots[i].failedOver || w.slots[i].owner == s.index
	}
	w.promote(pick(w, up), (s.index > 0 || slotplan.Sharded(w.stored)) && !w.bugs.promotesAsUnsharded)
}

// write is a client's, to every slot that the shard serves.
func (w *world) write(s *shard) {
	p := s.writer
	if p == nil {
		return
	}
	for _, i := range p.serves {
		switch n := w.IntN(32); {
		case n == 0:
			w.erase(p, i)
		case n < 16:
			w.writes++
			p.data.set(i, w.writes)
			w.slots[i].value = w.writes
		}
	}
}

// erase is a client's DEL. A copy that outlives it shows, since the keys of a move do not overwrite it.
func (w *world) erase(p *pod, i int) {
	p.data.set(i, 0)
	w.slots[i].value, w.slots[i].beganEmpty = 0, true
	if e := p.end; e != nil && e.link != nil && !e.copied && e == e.link.source && e.move.Slots.Has(w.slots[i].slot) {
		e.link.deleted = append(e.link.deleted, i)
	}
}

// settled reports whether the cache is as the spec asks, with every slot served and no key out of place.
func (w *world) settled() bool {
	if len(w.shards) != w.want || w.stored != nil && (w.stored.Rebuilding || len(w.stored.Moves) > 0) || w.want == 1 && slotplan.Sharded(w.stored) {
		return false
	}
	for _, s := range w.shards {
		if extra := w.owners[s.index].Count() - control.SlotCount/w.want; s.writer == nil || extra < 0 || extra > 1 {
			return false
		}
	}
	for _, s := range w.shards {
		owned := w.owners[s.index].Slots()
		for i, h := range w.slots {
			if mine := owned.Has(h.slot); mine != slices.Contains(s.writer.serves, i) || !mine && s.writer.data.values[i] != 0 {
				return false
			}
		}
	}
	return true
}
