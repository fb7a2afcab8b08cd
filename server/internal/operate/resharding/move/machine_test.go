package move_test

import (
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
)

// These guard against what the simulation does not model.

var someSlots = control.SlotRange(0, 99)

// obey gives a machine an order, and returns its actions.
func obey(t *testing.T, m *move.Machine, o control.SlotOrder) []move.Action {
	t.Helper()
	if err := m.Order(o); err != nil {
		t.Fatal(err)
	}
	return actions(m)
}

func actions(m *move.Machine) (all []move.Action) {
	for a := m.Next(true); a != nil; a = m.Next(true) {
		all = append(all, a)
	}
	return all
}

func tell(m *move.Machine, task int, word move.Word) []move.Action {
	m.Handle(move.Event{Task: task, Word: word})
	return actions(m)
}

func first[A move.Action](t *testing.T, all []move.Action) A {
	t.Helper()
	at := slices.IndexFunc(all, func(a move.Action) bool { _, is := a.(A); return is })
	if at < 0 {
		t.Fatalf("none of %d actions is a %T", len(all), *new(A))
	}
	return all[at].(A)
}

func orderToMove(shard int, owned control.Ownership) control.SlotOrder {
	return control.SlotOrder{Epoch: 1, Revision: 2, Shard: shard, Owned: owned, Move: &control.Move{
		ID: 2, Slots: someSlots, Source: control.Party{BootID: "source", Epoch: 1}, Target: control.Party{Shard: 1, BootID: "target", Epoch: 1},
	}}
}

func TestAnOrderThatIsOlderThanTheDataIsRefused(t *testing.T) {
	m := move.New("boot", control.SlotRecord{Revision: 5, Owned: control.SoleOwnership()}, true)
	if err := m.Order(control.SlotOrder{Revision: 4}); control.CodeOf(err) != control.CodeStaleEpoch {
		t.Errorf("got %v", err)
	}
}

func TestATargetIsSafeOnlyOnceItsPresentReplicasConfirm(t *testing.T) {
	m, order := move.New("target", control.SlotRecord{Revision: 1}, true), orderToMove(1, nil)
	link := first[move.Receive](t, obey(t, m, order)).Task
	tell(m, first[move.Confirm](t, tell(m, link, move.Hold)).Task, "")
	earlier := first[move.Confirm](t, tell(m, link, move.EndMark))

	order.Replicas = []control.Peer{{Pod: "added"}}
	later := first[move.Confirm](t, obey(t, m, order))
	if tell(m, earlier.Task, ""); m.Status().Move.Phase != control.MoveHolding || !slices.Equal(later.Replicas, order.Replicas) {
		t.Fatalf("the move is %+v, and the target asks %v", m.Status().Move, later.Replicas)
	}
	if tell(m, later.Task, ""); m.Status().Move.Phase != control.MoveSafe {
		t.Errorf("the move is %+v", m.Status().Move)
	}
}

func TestAWordOutOfTurnEndsTheMove(t *testing.T) {
	for _, word := range []move.Word{move.Hold, move.Holding, move.EndMark, move.Safe, move.Serve} {
		m := move.New("source", control.SlotRecord{}, true)
		tell(m, first[move.Send](t, obey(t, m, orderToMove(0, control.SoleOwnership()))).Task, word)
		if status := m.Status().Move; status.Phase != control.MoveFailed {
			t.Errorf("after %q, the move is %+v", word, status)
		}
	}
}

func TestCommandsStopBeforeTheirKeysAreHidden(t *testing.T) {
	m := move.New("boot", control.SlotRecord{}, false)
	actions(m)
	next := obey(t, m, control.SlotOrder{Revision: 1, Owned: control.SoleOwnership().Without(someSlots)})
	if routing := first[move.Routing](t, next[:1]); !routing.Owned.Within(someSlots).IsZero() {
		t.Errorf("the server goes on serving %s", routing.Owned)
	}
}

func TestASoleShardKeepsItsRecordWhileItHasStaleKeys(t *testing.T) {
	m := move.New("boot", control.SlotRecord{Revision: 1, Owned: control.SoleOwnership().Without(someSlots), Stale: someSlots}, false)
	purge := first[move.Purge](t, obey(t, m, control.SlotOrder{Revision: 2, Owned: control.SoleOwnership(), Sole: true}))
	if tell(m, purge.Task, ""); purge.Slots != someSlots || m.Status().Record.Revision != 0 {
		t.Errorf("after deleting %s, the record is %+v", purge.Slots, m.Status().Record)
	}
}
