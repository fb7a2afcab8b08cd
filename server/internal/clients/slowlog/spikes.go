package slowlog

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

const maxSamples = 160

// A Sample is the worst latency of an event within one second.
type Sample struct {
	Second int64 // Unix time
	Took   time.Duration
}

// A Series is the recent spikes of one kind of event.
type Series struct {
	Event   string
	Samples []Sample // oldest first, and never empty
	Worst   time.Duration
}

// Spikes holds a Series for each event. The zero value is ready, and safe for
// concurrent use.
type Spikes struct {
	mu     sync.Mutex
	series map[string]Series
}

// Add records a spike.
func (s *Spikes) Add(event string, at time.Time, took time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.series == nil {
		s.series = map[string]Series{}
	}
	old, sample := s.series[event], Sample{at.Unix(), took}
	kept := old.Samples
	if n := len(kept); n > 0 && kept[n-1].Second == sample.Second {
		sample.Took, kept = max(took, kept[n-1].Took), kept[:n-1]
	}
	// Concat copies, since All has handed the old samples out.
	s.series[event] = Series{event, slices.Concat(kept[max(len(kept)+1-maxSamples, 0):], []Sample{sample}), max(old.Worst, took)}
}

// All returns every series, in order of name.
func (s *Spikes) All() []Series {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.series), func(a, b Series) int { return strings.Compare(a.Event, b.Event) })
}

// Clear forgets the named events, or all if none is named, and returns how many it knew.
func (s *Spikes) Clear(events ...string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := len(s.series)
	maps.DeleteFunc(s.series, func(event string, _ Series) bool { return len(events) == 0 || slices.Contains(events, event) })
	return before - len(s.series)
}
