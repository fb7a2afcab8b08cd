package replicas

import (
	"bytes"
	"strconv"
	"testing"
)

func FuzzStreamedOptions(f *testing.F) {
	f.Add([]byte("FIELDS 1 a 2 FXX KEEPTTL"))
	f.Add([]byte("FIELDS 9223372036854775807 a"))
	f.Add([]byte("NX PXAT 1"))
	f.Fuzz(func(t *testing.T, line []byte) {
		args := bytes.Fields(line)
		for width := 1; width <= 2; width++ {
			items, rest, ok := cutFields(args, width)
			if ok && (2+len(items)+len(rest) != len(args) || len(items)%width != 0 || string(args[1]) != strconv.Itoa(len(items)/width)) {
				t.Errorf("%q was cut into %q and %q", args, items, rest)
			}
		}
		expiry, _ := msetexExpiry(args)
		if len(expiry) == 1 && !isOneOf(expiry[0], "keepttl") || len(expiry) == 2 && !isExpiry(expiry[0]) || len(expiry) > 2 {
			t.Errorf("%q gave SET the options %q", args, expiry)
		}
	})
}
