package replicas

import (
	"bytes"
	"testing"
)

func FuzzStreamedOptions(f *testing.F) {
	f.Add([]byte("NX PXAT 1"))
	f.Fuzz(func(t *testing.T, line []byte) {
		args := bytes.Fields(line)
		expiry, _ := msetexExpiry(args)
		if len(expiry) == 1 && !isOneOf(expiry[0], "keepttl") || len(expiry) == 2 && !isExpiry(expiry[0]) || len(expiry) > 2 {
			t.Errorf("%q gave SET the options %q", args, expiry)
		}
	})
}
