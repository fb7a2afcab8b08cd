package move_test

import (
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
)

// data is one copy of a shard's, in memory or on a volume.
type data struct {
	record control.SlotRecord
	values []int  // by sample slot; 0 is no key
	wiped  []bool // this copy comes from a pod that lost what it had
	offset int
	whole  bool
	era    int // in which it was saved
}

func (w *world) noData(wiped bool) *data {
	return &data{values: make([]int, len(w.slots)), wiped: slices.Repeat([]bool{wiped}, len(w.slots))}
}

func (d *data) clone() *data {
	c := *d
	c.values, c.wiped = slices.Clone(d.values), slices.Clone(d.wiped)
	return &c
}

func (d *data) set(i, value int) {
	d.values[i] = value
	d.offset++
}

type pod struct {
	name  string
	shard *shard
	up    bool
	process
}

type process struct {
	bootID  string
	data    *data
	follows string // a boot id
	synced  bool
	// cutOff is a primary whose lease has lapsed, and that has not heard of its successor. Others may still reach it.
	cutOff bool
	term
}

// term is what the driver has while the pod is primary.
type term struct {
	epoch   int64
	machine *move.Machine
	idle    bool // until the next order or event
	status  *control.SlotStatus
	routing move.Routing
	serves  []int // of the sample slots
	inbox   []move.Event
	purge   *move.Purge
	confirm *confirmation
	end     *linkEnd
}

type confirmation struct {
	move.Confirm
	offset  int
	waiting []control.Peer // the primary too, as a peer with no name
}

func (w *world) boot(p *pod, restart bool) {
	w.boots++
	p.up, p.process = true, process{bootID: fmt.Sprint("boot-", w.boots), data: w.noData(restart && !w.volumes)}
	if volume := w.retained[p.name]; volume != nil {
		p.data = volume.clone()
	}
}

func (w *world) save(p *pod) {
	if w.volumes && p.data.whole {
		w.retained[p.name] = p.data.clone()
		w.retained[p.name].era = w.era
	}
}

func (w *world) kill(p *pod) {
	p.standDown()
	p.up, p.follows = false, ""
}

func (p *pod) standDown() {
	if p.end != nil {
		p.end.close()
	}
	if p.shard.writer == p {
		p.shard.writer = nil
	}
	p.term = term{}
}

func (w *world) promote(p *pod, sharded bool) {
	p.standDown()
	p.shard.epoch++
	p.shard.writer, p.epoch, p.follows, p.cutOff, p.data.whole = p, p.shard.epoch, "", false, true
	p.machine = move.New(p.bootID, p.data.record, sharded)
	w.wipedAny = w.wipedAny || slices.Contains(p.data.wiped, true)
	w.note("%s is primary in epoch %d, with %s", p.name, p.epoch, describe(&p.data.record))
	w.act(p)
}

func describe(r *control.SlotRecord) string {
	return fmt.Sprintf("revision %d, %s, stale %s, move %d %s", r.Revision, r.Owned, r.Stale, r.Move, r.Step)
}

// runPod does one thing that a server might do next.
func (w *world) runPod(p *pod) {
	switch n := w.IntN(8); {
	case !p.up:
	case p.machine == nil && n == 0:
		w.checkReplica(p)
	case p.machine == nil:
	case n < 2 && len(p.inbox) > 0:
		p.machine.Handle(p.inbox[0])
		p.inbox, p.idle = p.inbox[1:], false
	case n < 3 && p.purge != nil:
		w.runPurge(p)
	case n < 5 && p.confirm != nil && !w.before(p.shard.slow):
		w.runConfirm(p)
	case !p.idle:
		w.act(p)
	}
}

// act carries out the machine's next action, as the driver does.
func (w *world) act(p *pod) {
	switch a := p.machine.Next(!p.cutOff).(type) {
	case nil:
		p.idle = true
		w.checkKeys(p)
	case move.Routing:
		p.routing = a
	case move.Write:
		w.note("%s writes %s", p.name, describe(&a.Record))
		p.data.record = a.Record
		p.data.offset++
	case move.Purge:
		p.purge = &a
	case move.Confirm:
		p.confirm = &confirmation{a, p.data.offset, append(slices.Clone(a.Replicas), control.Peer{})}
	case move.Send:
		w.connect(p, a.Task, a.Move)
	case move.Receive:
		p.end = &linkEnd{pod: p, task: a.Task, move: a.Move}
	case move.Say:
		w.note("%s says %s", p.name, a.Word)
		w.say(p, a.Word)
	case move.Hangup:
		p.end.close()
		p.end = nil
	}
	status := p.machine.Status()
	w.checkReport(p, status)
	p.status = status
	w.route(p)
}

func (w *world) route(p *pod) {
	ignoresHold := w.bugs.writesInHold && p.data.record.Step == control.StepSending
	hidden := move.Hidden(&p.data.record)
	p.serves = p.serves[:0]
	for i, h := range w.slots {
		if !p.routing.Owned.Has(h.slot) || p.routing.Held.Has(h.slot) && !ignoresHold {
			continue
		}
		p.serves = append(p.serves, i)
		if hidden.Has(h.slot) {
			w.fail("%s serves slot %d, which is hidden", p.name, h.slot)
		}
	}
}

func (w *world) runPurge(p *pod) {
	done, hidden := w.chance(2), move.Hidden(&p.data.record)
	for i, h := range w.slots {
		if p.purge.Slots.Has(h.slot) && hidden.Has(h.slot) && (done || w.chance(2)) {
			p.data.set(i, 0)
		}
	}
	if done {
		p.inbox, p.purge = append(p.inbox, move.Event{Task: p.purge.Task}), nil
	}
}

func (w *world) runConfirm(p *pod) {
	c := p.confirm
	at := w.IntN(len(c.waiting))
	peer, keeper := c.waiting[at], p
	if peer.Pod != "" && !w.bugs.skipsReplicas {
		keeper = p.shard.pods[slices.IndexFunc(p.shard.pods, func(other *pod) bool { return other.name == peer.Pod })]
		if !keeper.up || keeper.bootID != peer.BootID || keeper.follows != p.bootID {
			p.inbox, p.confirm = append(p.inbox, move.Event{Task: c.Task, Error: peer.Pod + " did not confirm"}), nil
			return
		}
		if !keeper.synced || keeper.data.offset < c.offset {
			keeper.data, keeper.synced = p.data.clone(), true
			return
		}
	}
	if c.OnVolume && !w.bugs.skipsVolumes {
		w.save(keeper)
	}
	if c.waiting = slices.Delete(c.waiting, at, at+1); len(c.waiting) == 0 {
		p.inbox, p.confirm = append(p.inbox, move.Event{Task: c.Task}), nil
	}
}

// linkEnd is one side of a link. The target has one before the source connects.
type linkEnd struct {
	pod    *pod
	task   int
	move   *control.Move
	link   *link
	closed bool
	copied bool        // the end mark has been sent, or applied
	said   []move.Word // and not yet heard
}

type link struct {
	source, target *linkEnd
	caughtUp       bool
	tries          int
	slow           int   // the step until which nothing arrives
	deleted        []int // sample slots whose key a client has deleted, which the target has yet to hear
	atMark         *data
}

var brokenLink = move.Event{Error: "the link broke"}

func (e *linkEnd) close() { e.closed = true }

func (e *linkEnd) hear(event move.Event) {
	if !e.closed {
		event.Task = e.task
		e.pod.inbox = append(e.pod.inbox, event)
	}
	e.closed = e.closed || event.Error != ""
}

func (w *world) connect(p *pod, task int, m *control.Move) {
	p.end = &linkEnd{pod: p, task: task, move: m}
	p.end.link = &link{source: p.end}
	w.links = append(w.links, p.end.link)
}

func (w *world) say(p *pod, word move.Word) {
	p.end.said = append(p.end.said, word)
	if word == move.EndMark && !p.end.closed {
		p.end.link.atMark, p.end.copied = p.data.clone(), true
	}
}

// carry moves something over a link. What a side said before it closed may still arrive.
func (w *world) carry(l *link) {
	source, target := l.source, l.target
	switch {
	case source.closed && (target == nil || target.closed):
		w.links = slices.DeleteFunc(w.links, func(other *link) bool { return other == l })
	case w.before(l.slow):
	case target == nil:
		w.accept(l)
	case len(source.said) > 0 && !target.closed && (l.atMark != nil || source.said[0] != move.EndMark):
		if source.said[0] == move.EndMark {
			w.apply(l, l.atMark, true)
			target.copied = true
		}
		target.hear(move.Event{Word: source.said[0]})
		source.said = source.said[1:]
	case len(target.said) > 0:
		source.hear(move.Event{Word: target.said[0]})
		target.said = target.said[1:]
	case source.closed:
		target.hear(brokenLink)
	case target.closed:
		source.hear(brokenLink)
	case !l.caughtUp:
		l.caughtUp = w.chance(3)
		w.apply(l, source.pod.data, l.caughtUp)
		if l.caughtUp {
			source.hear(move.Event{Word: move.CaughtUp})
		}
	}
}

func (w *world) accept(l *link) {
	m := l.source.move
	if m.Target.Shard < len(w.shards) {
		for _, p := range w.shards[m.Target.Shard].pods {
			if e := p.end; p.bootID == m.Target.BootID && e != nil && e.link == nil && !e.closed && e.move.ID == m.ID {
				l.target, e.link = e, l
				return
			}
		}
	}
	if l.tries++; l.tries > 200 {
		l.source.hear(move.Event{Error: "the target cannot be reached"})
	}
}

// apply copies all or some of the keys that there are.
func (w *world) apply(l *link, from *data, all bool) {
	to := l.target.pod.data
	for _, i := range l.deleted {
		to.set(i, 0)
	}
	l.deleted = nil
	for i, h := range w.slots {
		if l.source.move.Slots.Has(h.slot) && (all || w.chance(2)) {
			to.wiped[i] = from.wiped[i]
			if from.values[i] != 0 {
				to.set(i, from.values[i])
			}
		}
	}
}

// flush is a client's FLUSHALL on one shard. For a slot that is served, it counts as a write.
func (w *world) flush(p *pod) {
	if !p.routing.Held.IsZero() && !w.bugs.flushesInHold {
		return
	}
	w.note("%s is flushed", p.name)
	if e := p.end; e != nil && e.link != nil && !e.copied && !w.bugs.flushKeepsMove {
		e.hear(move.Event{Error: "flushed"})
	}
	for i := range w.slots {
		p.data.set(i, 0)
		if slices.Contains(p.serves, i) {
			w.slots[i].value, w.slots[i].beganEmpty = 0, true
		}
	}
}
