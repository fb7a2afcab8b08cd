package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestPing(t *testing.T) {
	address := servertest.Start(t, "requirepass", "secret").Addr()
	for _, c := range []struct{ args, password, want string }{
		{address + " 1m", "secret", "PONG\n<nil>"},
		{address + "", "wrong", "WRONGPASS"},
		{address + " soon", "secret", `"soon" is not a duration`},
		{"127.0.0.1", "", "missing port"},
		{"", "", "usage"},
	} {
		var out strings.Builder
		err := ping(strings.Fields(c.args), c.password, &out)
		if got := fmt.Sprintf("%s%v", out.String(), err); !strings.Contains(got, c.want) {
			t.Errorf("--ping %s: got %q, want %q", c.args, got, c.want)
		}
	}
}

func TestPingDoesNotQuoteAURL(t *testing.T) {
	out, err := program(t, "--ping", "redis://:hunter2@127.0.0.1:1").CombinedOutput()
	if err == nil || !strings.Contains(string(out), "usage") || strings.Contains(string(out), "hunter2") {
		t.Errorf("%v: %s", err, out)
	}
}
