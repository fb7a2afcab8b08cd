//go:build compat

package servers

import (
	"strings"
	"testing"
)

func TestEachPeerIsTheProgramItClaimsToBe(t *testing.T) {
	for kind, wantValkey := range map[Kind]bool{Valkey: true, Redis: false} {
		info := Run(t, kind).Connect(t).Must("INFO", "server").Text
		if strings.Contains(info, "valkey_version") != wantValkey {
			t.Errorf("%s reports\n%s", kind, info)
		}
	}
	if err := Run(t, Memcached).Terminate(); err != nil {
		t.Error(err)
	}
}

func TestFailedStartReportsTheLog(t *testing.T) {
	_, err := Start(Valkey, Options{Args: []string{"--no-such-setting", "1"}})
	if err == nil || !strings.Contains(err.Error(), "no-such-setting") {
		t.Fatalf("got %v", err)
	}
}
