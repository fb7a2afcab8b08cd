package keys_test

import (
	"math/bits"
	"strconv"
	"testing"
)

func TestCursorsOfASmallDatabaseFit31BitsAndRepeatNoKey(t *testing.T) {
	for _, threads := range []string{"1", "4"} {
		c, seen := start(t, "proactor_threads", threads), map[string]bool{}
		fill(c, "k", 40000)
		for cursor, done := "0", false; !done; done = cursor == "0" {
			reply := c.Do("SCAN", cursor)
			cursor = reply.Elems[0].Str
			if _, err := strconv.ParseInt(cursor, 10, 32); err != nil {
				t.Fatal(err)
			}
			for _, key := range reply.Elems[1].Elems {
				if seen[key.Str] {
					t.Fatalf("%s came twice", key.Str)
				}
				seen[key.Str] = true
			}
		}
		if len(seen) != 40000 {
			t.Errorf("found %d keys", len(seen))
		}
	}
}

// The first release gives cursors of the same form at other positions, so any position must be a place to resume.
func TestAScanResumesAtAnyPosition(t *testing.T) {
	c := start(t, "proactor_threads", "1")
	fill(c, "kept", 3000)
	previous := 3000
	for position := uint64(1); position < 1<<18; position += 1<<14 + 12345 {
		cursor := strconv.FormatUint(bits.Reverse64(position<<46)<<12, 10)
		left, expected := scanFrom(t, c, cursor, func() {}), 3000-int(3000*position>>18)
		if left > previous || left < expected-200 || left > expected+200 {
			t.Errorf("from %d of %d, found %d keys after %d", position, 1<<18, left, previous)
		}
		previous = left
	}
}
