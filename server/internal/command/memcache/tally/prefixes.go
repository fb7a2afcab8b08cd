package tally

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
)

const (
	// Delimiter ends a key's prefix.
	Delimiter = ":"
	// maxPrefixes bounds the memory that clients' keys can take here.
	maxPrefixes = 1024
)

// Requests counts those for the keys of one prefix.
type Requests struct{ Gets, Hits, Sets, Deletes int64 }

// Prefixes is what stats detail collects. It is safe for concurrent use.
type Prefixes struct {
	// On says whether to call Add.
	On atomic.Bool

	mu       sync.Mutex
	byPrefix map[string]*Requests
}

// Add counts requests for a key, unless it has no prefix, or a new one for which there is no room.
func (p *Prefixes) Add(key []byte, more Requests) {
	prefix, _, found := bytes.Cut(key, []byte(Delimiter))
	if !found {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	sum := p.byPrefix[string(prefix)]
	if sum == nil {
		if len(p.byPrefix) == maxPrefixes {
			return
		}
		if p.byPrefix == nil {
			p.byPrefix = map[string]*Requests{}
		}
		sum = new(Requests)
		p.byPrefix[string(prefix)] = sum
	}
	*sum = Requests{sum.Gets + more.Gets, sum.Hits + more.Hits, sum.Sets + more.Sets, sum.Deletes + more.Deletes}
}

// AppendLines appends a line for each prefix.
func (p *Prefixes) AppendLines(out []byte) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, prefix := range slices.Sorted(maps.Keys(p.byPrefix)) {
		name, r := []byte(prefix), p.byPrefix[prefix]
		if !metadata.IsPlain(name) {
			name = metadata.AppendEscaped(nil, name)
		}
		out = fmt.Appendf(out, "PREFIX %s get %d hit %d set %d del %d\r\n", name, r.Gets, r.Hits, r.Sets, r.Deletes)
	}
	return out
}

// Reset forgets all prefixes.
func (p *Prefixes) Reset() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.byPrefix = nil
}
