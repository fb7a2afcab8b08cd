package transfer

import (
	"context"
	"fmt"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// A record goes to replicas as "EXISTS dfcache-slots TEXT". No primary streams a read, so ours know what
// it means, while any other server runs it to no effect.
const (
	recordCommand = "exists"
	recordMarker  = "dfcache-slots"
)

// Record is part of the data: it travels in the stream, in snapshots and in the log. A flush keeps it.
type Record struct {
	// Hidden are the slots whose keys are not listed, counted, expired or evicted, and raise no notifications.
	Hidden control.Slots
	// Note is the caller's own.
	Note []byte
}

func (r *Record) text() string {
	if r.Hidden.IsZero() && len(r.Note) == 0 {
		return ""
	}
	return r.Hidden.String() + " " + string(r.Note)
}

func parseRecord(text string) (*Record, error) {
	slots, note, _ := strings.Cut(text, " ")
	hidden, err := control.ParseSlots(slots)
	if err != nil {
		return nil, fmt.Errorf("the record of this shard's slots is damaged: %w", err)
	}
	if note == "" {
		return &Record{Hidden: hidden}, nil
	}
	return &Record{hidden, []byte(note)}, nil
}

// Current returns the record. It does not block.
func (s *Service) Current() Record { return *s.record.Load() }

// Write replaces a primary's record, and returns an offset at which a replica has it. It waits while writes are paused.
func (s *Service) Write(ctx context.Context, r Record) (offset int64, err error) {
	s.Node.StartJournal()
	for written := false; !written; {
		if s.Host.IsReplica() || s.Host.Loading() {
			return 0, ErrNotPrimary
		}
		err := s.Host.Interpose(func(c *exec.Call) {
			if written = c.Unthrottle(); written {
				s.install(c, &r)
				c.Dirty()
				c.Journal([]byte(recordCommand), []byte(recordMarker), []byte(r.text()))
			}
		})
		if err == nil && !written {
			err = pause(ctx)
		}
		if err != nil {
			return 0, err
		}
	}
	s.Host.Settle()
	return s.Node.Status().Offset, nil
}

// install needs all shards. It need not wait for a transaction, which finds the keys that it names whether they are hidden or not.
func (s *Service) install(c *exec.Call, r *Record) {
	hidden := &r.Hidden
	if hidden.IsZero() {
		hidden = nil
	}
	for i := range c.Shards() {
		c.Shard(i).Hide(hidden)
	}
	c.Server.Hidden.Store(hidden)
	s.record.Store(r)
	s.Host.Tidy()
	if s.OnRecord != nil {
		s.OnRecord(*r)
	}
}

func (s *Service) applyRecord(c *exec.Call) {
	if len(c.Args) == 3 && string(c.Args[1]) == recordMarker {
		r, err := parseRecord(string(c.Args[2]))
		if err != nil {
			c.Reply.Error("ERR " + err.Error())
			return
		}
		s.install(c, r)
		c.Dirty()
	}
	c.Reply.OK()
}

// placement is the record as snapshots see it.
type placement struct{ *Service }

func (p placement) Text() string { return p.record.Load().text() }

func (p placement) Load(text string) error {
	r, err := parseRecord(text)
	if err != nil {
		return err
	}
	return p.Host.Engine.Barrier(func(c *exec.Call) { p.install(c, r) })
}
