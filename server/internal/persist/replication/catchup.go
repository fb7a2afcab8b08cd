package replication

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/catchup"
)

const (
	// minSpoolLimit is how much of the stream may wait on disk for a snapshot, unless the data is larger.
	minSpoolLimit = 256 << 20
	// spoolMemory is how much a spool holds before it needs a file. Its buffer may grow to twice that.
	spoolMemory = 1 << 20
	spoolCharge = 2 * spoolMemory
)

// startSpool has the stream spooled until CatchUp returns or stop is called.
func (d *downstream) startSpool(limit int64) (s *catchup.Spool, stop func()) {
	ctx, cancel := context.WithCancel(d.ctx)
	s = catchup.New(ctx, d.node.newSpool(), limit)
	charge := d.node.Snapshots.Charge(spoolCharge)
	var filling sync.WaitGroup
	filling.Go(func() {
		if err := d.fill(ctx, s); err != nil && ctx.Err() == nil {
			d.cancel(err)
		}
		s.End()
	})
	return s, func() {
		cancel()
		filling.Wait()
		s.Reset()
		charge.Release()
	}
}

func (d *downstream) fill(ctx context.Context, s *catchup.Spool) error {
	add := func(data []byte) (int, error) {
		for piece := range slices.Chunk(data, catchup.PieceBytes) {
			if err := s.Add(piece); err != nil {
				d.node.Log.Warn("a full sync cannot keep the stream in a temporary file, and delays writes instead", "error", err)
			}
		}
		return len(data), ctx.Err()
	}
	for {
		if err := d.flush(math.MaxInt64, add); err != nil {
			return err
		}
		select {
		case <-d.wake:
		case <-s.Emptied:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
}
