package main

import (
	"log/slog"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dragonflycache/dragonflycache/server"
)

func TestARefusedOrderIsRetriedAndNoneIsLost(t *testing.T) {
	s, err := server.Start(server.Config{
		Settings: map[string]string{"port": "0", "bind": "127.0.0.1", "dir": t.TempDir()},
		Logger:   slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	ctx := t.Context()
	admin := redis.NewClient(&redis.Options{Addr: s.Addr()})
	defer admin.Close()

	var out strings.Builder
	stop, done := make(chan struct{}), make(chan error)
	go func() { done <- run(stop, "redis://"+s.Addr(), &out) }()
	await := func(condition func() bool) {
		for !condition() {
			select {
			case err := <-done:
				t.Fatalf("the application ended early: %v", err)
			case <-time.After(orderInterval):
			}
		}
	}
	await(func() bool { return admin.SCard(ctx, key).Val() > 0 })
	admin.ConfigSet(ctx, "min-replicas-to-write", "1")
	await(func() bool { return strings.Contains(admin.Info(ctx, "errorstats").Val(), "NOREPLICAS") })
	admin.ConfigSet(ctx, "min-replicas-to-write", "0")
	close(stop)
	if err := <-done; err != nil {
		t.Fatal(err)
	}

	counts := regexp.MustCompile(`(?s)of retries \(NOREPLICAS.* (\d+) acknowledged, (\d+) in the cache`).FindStringSubmatch(out.String())
	if counts == nil || counts[1] != counts[2] {
		t.Errorf("want a retry and equal counts, got:\n%s", &out)
	}
}
