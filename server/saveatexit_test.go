package server_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// Every operator asks for persistence by giving dir, and spec.config or a client may empty save.
func TestPersistentCacheSavesAsItStopsWhateverSaveIs(t *testing.T) {
	dir := t.TempDir()
	p := startPodWith(t, control.NewTransport(), "shop", "shop-0", "dir", dir, "save", "")
	p.lead(1, longLease)
	c := p.dial(p.DataAddr)
	c.Expect("OK", "CONFIG", "SET", "save", "")
	c.Expect("OK", "SET", "k", "v")
	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	servertest.Dial(t, servertest.Start(t, "dir", dir).Addr()).Expect(`"v"`, "GET", "k")
}
