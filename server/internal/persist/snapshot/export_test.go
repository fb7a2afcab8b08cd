package snapshot

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// lateExporter wants every key, and its barrier waits for something after the shards have passed it.
type lateExporter struct {
	store *store
	await func()
}

func (lateExporter) Wants([]byte) bool { return true }

func (lateExporter) Append(dst []byte, _ int, _ bool, v *object.Value) []byte {
	return append(dst, v.Entry().Bytes()...)
}

func (x lateExporter) Barrier(each func(*keyspace.Shard), atMoment func(int)) {
	x.store.Barrier(each, atMoment)
	x.await()
}

// The barrier waits for the journal, and that for an earlier write, which waits for room in the queue.
func TestAnExportWhoseQueueFillsBeforeItHasBegunIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t, 1, keyspace.Hasher{})
		const keys = 600
		for i := range keys {
			s.set(0, fmt.Sprint(i), strings.Repeat("a", 32<<10), 0)
		}
		s.withoutTemporaryFiles(t)
		writesWait := func() (full bool) {
			s.OnShard(0, func(shard *keyspace.Shard) { full = shard.SnapshotFull() })
			return full
		}
		capture, err := s.BeginExport(t.Context(), lateExporter{s, func() {
			for i := 0; i < keys && !writesWait(); i++ {
				s.OnShard(0, func(*keyspace.Shard) { s.set(0, fmt.Sprint(i), "b", 0) })
			}
			before := writesWait()
			time.Sleep(2 * overflowPatience)
			if after := writesWait(); !before || after {
				t.Errorf("writes wait at first: %v; in the end: %v", before, after)
			}
		}}, 0, func() {})
		if err != nil {
			t.Fatal(err)
		}
		defer capture.Close()
		if err := capture.EachRecord(func(*Exported) error { return nil }); !errors.Is(err, ErrOverflow) {
			t.Errorf("got %v", err)
		}
	})
}
