// Package reload notices when files change. It compares contents on a timer,
// which, unlike file events, also sees Kubernetes swap a mounted Secret.
package reload

import (
	"context"
	"crypto/sha256"
	"log/slog"
	"os"
	"slices"
	"time"
)

// Interval is how often Run looks at the files.
const Interval = 500 * time.Millisecond

// A Watcher loads one set of files again whenever they change.
type Watcher struct {
	what  string
	paths []string
	load  func() error
	log   *slog.Logger

	loaded, seen []digest
}

type digest struct {
	sum      [sha256.Size]byte
	readable bool
}

// New calls load once and returns its error. load must change nothing when it
// fails. what names the files in the log; empty paths are ignored.
func New(what string, paths []string, load func() error, log *slog.Logger) (*Watcher, error) {
	w := &Watcher{what: what, load: load, log: log}
	w.paths = slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return path == "" })
	w.loaded = w.digests() // first, so that a change during load is not missed
	w.seen = w.loaded
	return w, load()
}

// Run polls until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	ticker := time.NewTicker(Interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			w.Poll()
		}
	}
}

// Poll loads the files if they have changed and then stayed the same for two
// polls, so that one caught half written is not taken for whole.
func (w *Watcher) Poll() {
	before := w.seen
	w.seen = w.digests()
	if !slices.Equal(w.seen, before) || slices.Equal(w.seen, w.loaded) {
		return
	}
	w.loaded = w.seen
	if err := w.load(); err != nil {
		w.log.Error("the changed "+w.what+" cannot be used; keeping the old", "error", err)
		return
	}
	w.log.Info("reloaded the "+w.what, "files", w.paths)
}

func (w *Watcher) digests() []digest {
	digests := make([]digest, len(w.paths))
	for i, path := range w.paths {
		content, err := os.ReadFile(path) //nolint:gosec // whoever starts the server names its files
		digests[i] = digest{sha256.Sum256(content), err == nil}
	}
	return digests
}
