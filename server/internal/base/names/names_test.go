package names

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
)

func TestGuessFindsEveryShortNameAndNoOther(t *testing.T) {
	table := new(Index[string])
	names := []string{"a", "ab", "abcdefg", "abcdefgh", "abcdefghi", "a_b", "bf.add"}
	for i := range 600 { // enough to collide
		names = append(names, fmt.Sprintf("%c%c%s", 'b'+i%25, 'a'+i/25, "xyzwv"[:i%6]))
	}
	for _, name := range names {
		table.Put(name, &name)
	}
	guess := func(name string) *string {
		return table.Guess(binary.LittleEndian.Uint64([]byte(name+"\r\n$1\r\nk\r\n")), uint64(len(name)))
	}
	for _, name := range names {
		for _, typed := range []string{name, strings.ToUpper(name)} {
			want := table.Lookup([]byte(typed))
			if want == nil || *want != name {
				t.Fatalf("Lookup(%q) = %v", typed, want)
			}
			if got := guess(typed); isShortWord(name) && got != want || !isShortWord(name) && got != nil {
				t.Errorf("Guess(%q) = %v", typed, got)
			}
		}
	}
	for _, unknown := range []string{"abc", "a\x00", "a ", "abcdefgx", "a\x7fb", "bf\x0eadd"} {
		if got := guess(unknown); got != nil {
			t.Errorf("Guess(%q) = %s", unknown, *got)
		}
	}
}
