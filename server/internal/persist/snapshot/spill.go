package snapshot

import (
	"context"
	"io"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

// spill keeps on disk the chunks that a slow destination has no time for yet. Each chunk stands
// alone, so they can all follow at the end.
type spill struct {
	file    spool.Spool
	sizes   []int
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Spill lets the capture use a temporary file, so that a slow network need not throttle writes.
// If the file cannot be written, they are throttled after all.
func (c *Capture) Spill() {
	s := &c.spill
	ctx, stop := context.WithCancel(c.ctx)
	s.stop, s.file.Dir = stop, c.service.config.Current().Dir
	s.running.Go(func() {
		for chunk := c.queue.takeExcess(ctx); chunk != nil; chunk = c.queue.takeExcess(ctx) {
			if _, err := s.file.Write(chunk); err != nil {
				c.service.log.Warn("a full sync cannot spill to disk, and throttles writes instead", "error", err)
				c.queue.giveBack(chunk)
				return
			}
			s.sizes = append(s.sizes, len(chunk))
			c.queue.written(chunk)
		}
	})
}

func (s *spill) finish() {
	if s.stop != nil {
		s.stop()
		s.running.Wait()
	}
}

func (c *Capture) writeSpilled(out *output) {
	buffer := c.queue.newChunk()
	for _, size := range c.spill.sizes {
		if _, err := io.CopyBuffer(out, io.LimitReader(&c.spill.file, int64(size)), buffer[:cap(buffer)]); err != nil {
			c.cancel(err)
			return
		}
		out.betweenKeys()
	}
}
