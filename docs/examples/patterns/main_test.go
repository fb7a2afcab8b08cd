package main

import (
	"log/slog"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
)

func TestStampedesReachTheDatabaseOnce(t *testing.T) {
	s, err := server.Start(server.Config{
		Settings: map[string]string{"port": "0", "bind": "127.0.0.1", "dir": t.TempDir(), "ttl-jitter": "20"},
		Logger:   slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	var out strings.Builder
	if err := run(t.Context(), "redis://"+s.Addr()+"?read_timeout=1m&pool_timeout=1m", &out); err != nil {
		t.Fatal(err)
	}
	t.Log("\n" + out.String())
	figures := regexp.MustCompile(`: (\d+)`).FindAllStringSubmatch(out.String(), -1)
	for i, want := range [][2]int{{1, 1}, {1, 1}, {1, 1}, {1, 1}, {0, 5}, {999, 999}, {1, 30}} {
		if got, _ := strconv.Atoi(figures[i][1]); got < want[0] || got > want[1] {
			t.Errorf("line %d says %d, want %d to %d", i+1, got, want[0], want[1])
		}
	}
}
