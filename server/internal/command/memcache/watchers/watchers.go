// Package watchers sends log lines to the Memcached clients that have run watch. A watcher that reads too
// slowly misses lines, and delays nobody. The package pushes to sessions, and touches no key.
package watchers

import (
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Streams is a set of kinds of line. Servers of different versions pass it to each other, so its bits must stay.
type Streams uint32

// The streams.
const (
	Fetchers Streams = 1 << iota
	Mutations
	Evictions
	Connections
	Deletions
)

var streamNames = map[string]Streams{
	"fetchers": Fetchers, "mutations": Mutations, "evictions": Evictions, "connevents": Connections, "deletions": Deletions,
	// These are as silent as in a memcached that is no proxy and moves no slab pages.
	"proxyreqs": 0, "proxyevents": 0, "proxyuser": 0, "sysevents": 0,
}

// Parse reads the arguments of watch.
func Parse(names [][]byte) (streams Streams, ok bool) {
	if len(names) == 0 {
		return Fetchers, true
	}
	for _, name := range names {
		stream, known := streamNames[string(name)]
		if !known {
			return 0, false
		}
		streams |= stream
	}
	return streams, true
}

const (
	// BufferSize is the most that waits to be sent to one watcher.
	BufferSize  = 256 << 10
	maxWatchers = 20
	// noteName is the key of a watcher's streams among a moved connection's notes.
	noteName = "memcachedWatch"
)

// ErrTooMany is why a client cannot become a watcher.
var ErrTooMany = errors.New("log watcher limit reached")

type watcher struct {
	streams Streams
	skipped int64 // lines, since it was last told
}

// Figures count lines since the start, and the watchers now.
type Figures struct{ Written, Sent, Skipped, Watchers int64 }

// Hub is one server's watchers. It is safe for concurrent use.
type Hub struct {
	server *exec.Server
	wanted atomic.Uint32

	mu       sync.Mutex // also keeps the lines in the order of their numbers
	watchers map[*exec.Session]*watcher
	figures  Figures
	line     []byte
}

// New adds a hub's hooks to an engine that has not started.
func New(e *exec.Server) *Hub {
	h := &Hub{server: e, watchers: map[*exec.Session]*watcher{}}
	e.Hooks.Export = append(e.Hooks.Export, h.export)
	e.Hooks.Import = append(e.Hooks.Import, h.resume)
	return h
}

// Wants reports whether anybody watches a stream. It takes no lock.
func (h *Hub) Wants(stream Streams) bool { return Streams(h.wanted.Load())&stream != 0 }

// Add makes a session a watcher, or changes what it watches.
func (h *Hub) Add(session *exec.Session, streams Streams) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.watchers[session] == nil {
		if len(h.watchers) == maxWatchers {
			return ErrTooMany
		}
		h.server.Ledger.Charge(ledger.Subscriptions, BufferSize)
	}
	h.watchers[session] = &watcher{streams: streams}
	session.NeverIdle.Store(true)
	h.noteWanted()
	return nil
}

// Remove must follow the end of a session that may be a watcher.
func (h *Hub) Remove(session *exec.Session) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.watchers[session] != nil {
		delete(h.watchers, session)
		h.server.Ledger.Release(ledger.Subscriptions, BufferSize)
		h.noteWanted()
	}
}

func (h *Hub) noteWanted() {
	var all Streams
	for _, w := range h.watchers {
		all |= w.streams
	}
	h.wanted.Store(uint32(all))
}

// StreamsOf returns what a session watches, if it is a watcher.
func (h *Hub) StreamsOf(session *exec.Session) (streams Streams, watching bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if w := h.watchers[session]; w != nil {
		return w.streams, true
	}
	return 0, false
}

// Figures returns those of stats.
func (h *Hub) Figures() Figures {
	h.mu.Lock()
	defer h.mu.Unlock()
	figures := h.figures
	figures.Watchers = int64(len(h.watchers))
	return figures
}

// Log sends a line to the watchers of a stream. The caller has asked Wants, and has escaped any key.
func (h *Hub) Log(stream Streams, format string, args ...any) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.figures.Written++
	now := h.server.Clock()
	h.line = fmt.Appendf(h.line[:0], "ts=%d.%06d gid=%d ", now.Unix(), now.Nanosecond()/1000, h.figures.Written)
	h.line = append(fmt.Appendf(h.line, format, args...), '\n')
	for session, w := range h.watchers {
		if w.streams&stream != 0 {
			h.send(session, w)
		}
	}
}

func (h *Hub) send(session *exec.Session, w *watcher) {
	room := BufferSize - session.Activity().OutputBytes - int64(len(h.line))
	session.Push(func(q *outbox.Queue) {
		if q.Unsent() > room {
			w.skipped++
			h.figures.Skipped++
			return
		}
		if w.skipped > 0 {
			q.AddCopy(fmt.Appendf(nil, "skipped=%d\n", w.skipped))
			w.skipped = 0
		}
		q.AddCopy(h.line)
		h.figures.Sent++
	}, 0)
}

func (h *Hub) export(session *exec.Session, notes map[string]json.RawMessage) {
	if streams, watching := h.StreamsOf(session); watching {
		notes[noteName], _ = json.Marshal(streams) // a number always encodes
	}
}

func (h *Hub) resume(session *exec.Session, notes map[string]json.RawMessage) error {
	note, watching := notes[noteName]
	if !watching {
		return nil
	}
	var streams Streams
	if err := json.Unmarshal(note, &streams); err != nil {
		return fmt.Errorf("the watcher's streams: %w", err)
	}
	return h.Add(session, streams)
}
