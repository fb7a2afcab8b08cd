package journal

import (
	"strings"
	"testing"
)

func TestARemovalMovesAheadOfTheEarliestOpThatNoWriteToItsKeyFollows(t *testing.T) {
	var ahead Ahead
	var first, second Effects
	first.AddEviction(nil, 1, []byte("own"))
	endSecond, endFirst := ahead.Gather(20, &second, nil), ahead.Gather(10, &first, nil)
	for _, removal := range []struct {
		key              string
		written, removed uint64
		taken            bool
	}{{"old", 5, 30, true}, {"between", 15, 30, true}, {"new", 25, 30, false}, {"earlier", 5, 8, false}} {
		if taken := ahead.Take(removal.written, removal.removed, 2, []byte(removal.key)); taken != removal.taken {
			t.Errorf("%+v: taken is %v", removal, taken)
		}
	}
	endFirst()
	endSecond()
	if ahead.Take(5, 30, 2, []byte("late")) {
		t.Error("an op that has ended took a removal")
	}
	for want, effects := range map[string]*Effects{"*2 $3 DEL $3 own *2 $6 SELECT $1 2 *2 $3 DEL $3 old ": &first, "*2 $3 DEL $7 between ": &second} {
		k := NewChunk(nil, nil)
		k.Append(effects, &Record{})
		if got := strings.ReplaceAll(string(k.Buf), "\r\n", " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
