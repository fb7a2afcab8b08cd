package transfer

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/catchup"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

// tail is the writes that have followed the moment of the copy. The filter reads them from the stream, and writes them to the spool.
type tail struct {
	stream *replication.Reader
	spool  *catchup.Spool
	near   atomic.Bool // the spool has been nearly empty

	// From then on, tight slows the writes sooner than the stream itself does.
	mu      sync.Mutex
	tight   *throttle.Gauge
	counted int64
}

func (t *tail) Read(dst []byte) (int, error) {
	t.measure()
	return t.stream.Read(dst)
}

// Write waits for the target if the spool's file has failed.
func (t *tail) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, catchup.PieceBytes) {
		_ = t.spool.Add(piece)
	}
	return len(data), context.Cause(t.stream.Context())
}

// progress follows each write to the target.
func (t *tail) progress() {
	t.stream.Progress()
	t.measure()
}

func (t *tail) measure() {
	if !t.near.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	behind := t.stream.Behind() + t.spool.Len()
	if change := int(behind - t.counted); change > 0 {
		t.tight.Add(change)
	} else {
		t.tight.Remove(-change)
	}
	t.counted = behind
}
