package migrate

import (
	"bytes"
	"slices"
	"testing"
)

// The handler may touch only the keys that routing and ACLs have found.
func FuzzOptions(f *testing.F) {
	for _, line := range []string{
		"k 0 1", " 0 1 COPY REPLACE KEYS a b", " 0 0 AUTH keys KEYS keys", " 0 -1 AUTH2 keys keys", "k 0 1 KEYS a", " 0 1 KEYS", " 0 1 AUTH2 a", "k x 9223372036854775807",
	} {
		f.Add([]byte("MIGRATE host 1 " + line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		args := bytes.Split(line, []byte(" "))
		if len(args) < optionsAt {
			return
		}
		var declared [][]byte
		for _, at := range findKeys(args, nil) {
			declared = append(declared, args[at])
		}
		r, refusal := parse(args)
		if refusal == "" && (r.timeout <= 0 || len(r.keys) > 0 && !slices.EqualFunc(r.keys, declared, bytes.Equal)) {
			t.Errorf("%q has the timeout %v and the keys %q, but declares %q", args, r.timeout, r.keys, declared)
		}
	})
}
