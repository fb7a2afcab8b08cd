//go:build nointents

package server_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestCheckerCatchesABuildWithoutIntents(t *testing.T) {
	addr := servertest.Start(t, "proactor_threads", "8").Addr()
	if firstViolation(dialAll(func() *servertest.Client { return servertest.Dial(t, addr) }), 500, nil) == "" {
		t.Fatal("no violation in 500 histories")
	}
}
