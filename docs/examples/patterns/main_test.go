package main

import (
	"context"
	"errors"
	"log/slog"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dragonflycache/dragonflycache/server"
)

func start(t *testing.T) (addr string) {
	s, err := server.Start(server.Config{
		Settings: map[string]string{"port": "0", "bind": "127.0.0.1", "dir": t.TempDir(), "ttl-jitter": "20"},
		Logger:   slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s.Addr()
}

func TestStampedesReachTheDatabaseOnce(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), "redis://"+start(t)+"?read_timeout=1m&pool_timeout=1m", &out); err != nil {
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

// A table is a database of one row, which is missing while it is empty.
type table struct {
	Cache
	row       string
	afterRead func()
}

func newTable(t *testing.T, row string) *table {
	db := &table{row: row}
	db.Client = redis.NewClient(&redis.Options{Addr: start(t), ReadTimeout: time.Minute})
	t.Cleanup(func() { _ = db.Client.Close() })
	db.Load = func(context.Context, string) (string, error) {
		row := db.row
		if meanwhile := db.afterRead; meanwhile != nil {
			db.afterRead = nil
			meanwhile()
		}
		if row == "" {
			return "", ErrNotFound
		}
		return row, nil
	}
	return db
}

func (db *table) write(t *testing.T, row string) {
	db.row = row
	if err := db.Changed(t.Context(), "1"); err != nil {
		t.Fatal(err)
	}
}

func (db *table) read(t *testing.T) string {
	row, err := db.Get(t.Context(), "1")
	if err != nil && !errors.Is(err, ErrNotFound) {
		t.Fatal(err)
	}
	return row
}

func TestALateFillIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		before, after          string
		refreshing, readsAgain bool
	}{
		"update":                {before: "old", after: "new"},
		"insert":                {after: "new"},
		"delete":                {before: "old"},
		"during a refresh":      {before: "old", after: "new", refreshing: true},
		"after the next's fill": {before: "old", after: "new", readsAgain: true},
	} {
		t.Run(name, func(t *testing.T) {
			db := newTable(t, c.before)
			if c.refreshing {
				db.read(t)
				db.Client.ExpireAt(t.Context(), key("1"), time.Now().Add(refreshWithin))
			}
			db.afterRead = func() {
				db.write(t, c.after)
				if c.readsAgain {
					db.read(t)
				}
			}
			db.read(t)
			if got := db.read(t); got != c.after {
				t.Errorf("got %q, want %q", got, c.after)
			}
		})
	}
}

func TestARowInsertedWhileTheFilterIsBuiltIsFound(t *testing.T) {
	db := newTable(t, "")
	err := db.BuildFilter(t.Context(), 10, func(context.Context) ([]any, error) {
		db.write(t, "new")
		return []any{"2"}, nil
	})
	if got := db.read(t); err != nil || got != "new" {
		t.Errorf("got %q, %v", got, err)
	}
}
