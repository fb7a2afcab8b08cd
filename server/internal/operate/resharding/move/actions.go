package move

import "github.com/dragonflycache/dragonflycache/server/control"

// An Action is one of the types below. Those with a Task only start it, and its results come back as events.
type Action any

// Routing is done once no command that it would not admit is still running. Held wins over Owned.
// While any slot is held, so are flushes.
type Routing struct {
	Owned, Held control.Slots
	Given       Redirect
}

// Redirect says where slots have gone, for as long as the server's copy of the map does not.
type Redirect struct {
	Slots control.Slots
	Shard int
}

// Write puts a record into the data, and hides the slots that [Hidden] gives for it.
type Write struct{ Record control.SlotRecord }

// Purge deletes the keys of some slots. Its event says that it is done.
type Purge struct {
	Task  int
	Slots control.Slots
}

// Confirm waits until every replica has all that has been written, and with OnVolume until every volume has, this
// server's too. It ends any earlier Confirm. Again means that the last one failed, so it should pause first.
type Confirm struct {
	Task            int
	Replicas        []control.Peer
	OnVolume, Again bool
}

// Send opens the link to the target and starts the copy. Its events are CaughtUp, the target's words, and an error.
type Send struct {
	Task int
	Move *control.Move
}

// Receive waits for the source's link and applies what comes. Its events are EndMark, the source's words, and an error.
// First means that the shard owns no slot yet.
type Receive struct {
	Task  int
	Move  *control.Move
	First bool
}

// Say sends a word over the link. The end mark follows every write that has been made.
type Say struct{ Word Word }

// Hangup is done once the link is closed and nothing more that came over it will be applied.
type Hangup struct{ Why string }

// Word is what the two sides tell each other.
type Word string

// The words, in their order.
const (
	// CaughtUp comes from the source's own sender, once little is left to send.
	CaughtUp Word = "caught up"
	// Hold asks the target to hold the slots, so that no flush can slip in between the end mark and its record.
	Hold    Word = "hold"
	Holding Word = "holding"
	EndMark Word = "end"
	Safe    Word = "safe"
	Serve   Word = "serve"
)

// Event is a result of a task.
type Event struct {
	Task int
	Word Word
	// Error ends the task.
	Error  string
	NoRoom bool
}

// Next returns the next action, or nil if there is none until the next order or event. The caller carries it
// out before it calls Next or Status again. Leased is whether the primary's lease is valid now.
func (m *Machine) Next(leased bool) Action {
	if m.hangup {
		m.hangup, m.link = false, 0
		return Hangup{m.run.failure}
	}
	// The routing serves only what both the order and the present record allow. So commands
	// stop before their keys are hidden, and start only after they are shown.
	if routing := m.wantedRouting(); !m.routed || routing != m.routing {
		m.routing, m.routed = routing, true
		return routing
	}
	if m.order == nil {
		return m.nextConfirmation()
	}
	if wanted := m.wantedRecord(); !sameRecord(&m.record, &wanted) {
		m.record, m.purged = wanted, control.Slots{}
		return Write{wanted}
	}
	if m.purge == 0 && !m.record.Stale.IsZero() {
		m.purge, m.purging = m.newTask(), m.record.Stale
		return Purge{m.purge, m.purging}
	}
	if confirm := m.nextConfirmation(); confirm != nil {
		return confirm
	}
	return m.nextOnLink(leased)
}

func (m *Machine) nextConfirmation() Action {
	purpose := m.wantedConfirmation()
	if purpose == forNothing || m.confirm != 0 {
		return nil
	}
	m.confirm, m.confirming = m.newTask(), purpose
	return Confirm{m.confirm, m.replicas, purpose != forDrain, m.confirmError != ""}
}

func (m *Machine) newTask() int {
	m.tasks++
	return m.tasks
}

func (m *Machine) wantedConfirmation() purpose {
	switch r := &m.run; {
	case m.kept:
	case m.order == nil && m.fenced > 0 && m.record.Step == control.StepTaken,
		m.order != nil && r.Move == nil && len(m.order.Owned) == 0 && m.record.Stale.IsZero():
		return forKept
	case r.Move == nil, r.failure != "":
	case r.source && r.named && r.safe && !r.passed:
		return forGiven
	case !r.source && r.marked && !r.safe:
		return forTaken
	case !r.source && r.asked && !r.holding:
		return forDrain
	}
	return forNothing
}

func (m *Machine) nextOnLink(leased bool) Action {
	r := &m.run
	if r.named && !r.linked && r.failure == "" && m.record.Stale.IsZero() {
		r.linked, m.link = true, m.newTask()
		if r.source {
			return Send{m.link, r.Move}
		}
		return Receive{m.link, r.Move, len(m.order.Owned) == 0}
	}
	word := r.wantedWord()
	if m.link == 0 || word == r.said {
		return nil
	}
	if word == EndMark {
		// Another primary may have taken over, with an order from before this move.
		if !leased {
			m.Interrupt("the source's lease had lapsed")
			return m.Next(leased)
		}
		r.marked = true
	}
	r.said = word
	return Say{word}
}

func (r *run) wantedWord() Word {
	switch {
	case r.source && r.passed:
		return Serve
	case r.source && r.holding:
		return EndMark
	case r.source && r.asked:
		return Hold
	case !r.source && r.safe:
		return Safe
	case !r.source && r.holding:
		return Holding
	}
	return ""
}
