package server_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// fillMegabytes writes 10 keys for each, numbered from a first megabyte on.
func fillMegabytes(c *servertest.Client, from, to int) {
	for key := 10 * from; key < 10*to; key++ {
		c.Expect("OK", "SET", key, strings.Repeat("v", 100_000))
	}
}

func limitOf(size string) []control.Setting {
	return []control.Setting{{Name: "cache_mode", Value: "true"}, {Name: "maxmemory", Value: size}}
}

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	select {
	case l <- string(line):
	default:
	}
	return len(line), nil
}

func TestALoadThatFillsTheContainerWaitsForItsLimit(t *testing.T) {
	dir, port := t.TempDir(), servertest.FreePort(t)
	c := servertest.Dial(t, servertest.Start(t, "dir", dir).Addr())
	fillMegabytes(c, 0, 30)
	c.Expect("OK", "SAVE")

	log, started := make(logLines, 100), make(chan *server.Server)
	go func() {
		s, err := server.Start(server.InContainer(server.Config{
			Logger: slog.New(slog.NewTextHandler(log, nil)),
			Settings: map[string]string{
				"port": "0", "bind": "127.0.0.1", "proactor_threads": "2", "maxmemory": "0", "dir": dir,
				"cache-uid": "shop", "control-token": "token", "control-port": fmt.Sprint(port), "primary-port": "0",
			},
		}, 8<<20))
		if err != nil {
			t.Error(err)
		}
		started <- s
	}()
	for waiting := false; !waiting; {
		select {
		case line := <-log:
			waiting = strings.Contains(line, "waits for the operator's settings")
		case <-started:
			t.Fatal("the load did not wait")
		}
	}
	p := &pod{t: t, client: control.NewClient(control.Credentials{CacheUID: "shop", Token: "token"}, control.NewTransport())}
	p.ControlAddr = fmt.Sprint("127.0.0.1:", port)
	p.must(p.client.Configure(t.Context(), p.ControlAddr, control.Settings{BootID: p.status().BootID, Values: limitOf("8mb")}))
	s := <-started
	if s == nil {
		return
	}
	if used := server.EngineOf(s).Budget.Used(); !p.status().Whole || used < 6<<20 || used > 10<<20 {
		t.Errorf("%d bytes were loaded", used)
	}
	if err := s.Close(); err != nil {
		t.Error(err)
	}
}

func TestASourceThatOutgrowsTheCacheStopsTheLinkUntilThereIsRoom(t *testing.T) {
	addr := servertest.Start(t, "requirepass", "theirs").Addr()
	source, p := servertest.Dial(t, addr), startPod(t, "shop", "shop-0")
	source.Expect("OK", "AUTH", "theirs")
	fillMegabytes(source, 0, 12)
	configure := func(size, sourcePassword string) {
		p.must(p.client.Configure(t.Context(), p.ControlAddr, control.Settings{
			BootID: p.BootID, Passwords: []string{password}, Values: limitOf(size), Source: control.Source{Addr: addr, Password: sourcePassword},
		}))
	}
	awaitError := func(part string) {
		servertest.Eventually(t, "the link says "+part, func() bool { return strings.Contains(p.status().Source.Error, part) })
	}
	awaitKeys := func(want int64) {
		servertest.Eventually(t, "the copy catches up", func() bool {
			return p.status().Source.Link == control.LinkUp && p.dial(p.DataAddr).Do("DBSIZE").Int == want
		})
	}
	configure("8mb", "")
	p.lead(1, control.Lease{Rule: control.LeaseNone, Duration: servertest.Patience})
	awaitError("set spec.replicaOf.passwordSecret")

	configure("8mb", "theirs")
	awaitError("does not fit in maxmemory")
	configure("16mb", "theirs")
	awaitKeys(120)

	fillMegabytes(source, 12, 20)
	awaitError("does not fit in maxmemory")
	if !p.status().Whole {
		t.Error("the data that did fit was dropped")
	}
	configure("32mb", "theirs")
	awaitKeys(200)
}
