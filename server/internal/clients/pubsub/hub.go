// Package pubsub matches published messages to subscribers, by channel, by
// pattern and by shard channel. It encodes messages and hands them to each
// subscriber's Receiver; it knows nothing of sockets or of the keyspace.
package pubsub

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A Kind is one of the three separate sets of names that a client can subscribe to.
type Kind uint8

// The kinds of subscription.
const (
	Channel Kind = iota
	Pattern
	ShardChannel
	Kinds = 3
)

// A Receiver is where one subscriber's messages go.
type Receiver interface {
	// Receive gets a message as a RESP2 array and as a RESP3 push. It must not block or use the Hub.
	Receive(array, push *outbox.Message)
}

// A Subscriber is one client's subscriptions. It must not be copied once used.
type Subscriber struct {
	Receiver Receiver

	names  [Kinds]map[string]struct{} // guarded by the hub's lock
	counts [Kinds]atomic.Int32
}

// Count returns how many subscriptions of a kind the client has.
func (s *Subscriber) Count(kind Kind) int { return int(s.counts[kind].Load()) }

// Active reports whether the client has any subscription.
func (s *Subscriber) Active() bool {
	return s.Count(Channel)+s.Count(Pattern)+s.Count(ShardChannel) > 0
}

type audience map[*Subscriber]struct{}

// A Hub is a server's subscriptions. The zero value is ready, and safe for
// concurrent use.
type Hub struct {
	// Ledger, if set before the hub is used, is charged for the subscriptions.
	Ledger *ledger.Ledger

	mu        sync.RWMutex
	audiences [Kinds]map[string]audience
	total     atomic.Int64 // subscriptions, so that publishing to nobody takes no lock
}

// The memory of a subscription, without its name, and what the first one to a name takes beside that.
const subscriptionBytes, audienceBytes = 96, 256

// MostBytes is the most memory that a subscription takes.
func MostBytes(name []byte) int64 { return subscriptionBytes + audienceBytes + int64(len(name)) }

func (h *Hub) charge(bytes int) {
	if h.Ledger != nil {
		h.Ledger.Charge(ledger.Subscriptions, int64(bytes))
	}
}

// Subscribe adds a subscription, unless the client has it already.
func (h *Hub) Subscribe(s *Subscriber, kind Kind, name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, has := s.names[kind][name]; has {
		return
	}
	if s.names[kind] == nil {
		s.names[kind] = map[string]struct{}{}
	}
	if h.audiences[kind] == nil {
		h.audiences[kind] = map[string]audience{}
	}
	if h.audiences[kind][name] == nil {
		h.audiences[kind][name] = audience{}
		h.charge(audienceBytes)
	}
	h.charge(subscriptionBytes + len(name))
	s.names[kind][name], h.audiences[kind][name][s] = struct{}{}, struct{}{}
	s.counts[kind].Add(1)
	h.total.Add(1)
}

// Unsubscribe removes a subscription, if the client has it.
func (h *Hub) Unsubscribe(s *Subscriber, kind Kind, name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, has := s.names[kind][name]; !has {
		return
	}
	delete(s.names[kind], name)
	delete(h.audiences[kind][name], s)
	if len(h.audiences[kind][name]) == 0 {
		delete(h.audiences[kind], name)
		h.charge(-audienceBytes)
	}
	h.charge(-subscriptionBytes - len(name))
	s.counts[kind].Add(-1)
	h.total.Add(-1)
}

// UnsubscribeAll removes all of a client's subscriptions.
func (h *Hub) UnsubscribeAll(s *Subscriber) {
	for kind := range Kind(Kinds) {
		for _, name := range h.Subscriptions(s, kind) {
			h.Unsubscribe(s, kind, name)
		}
	}
}

// Subscriptions returns a client's subscriptions of one kind, sorted.
func (h *Hub) Subscriptions(s *Subscriber, kind Kind) []string {
	if s.Count(kind) == 0 {
		return nil
	}
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Sorted(maps.Keys(s.names[kind]))
}

// Idle reports whether nobody subscribes to anything.
func (h *Hub) Idle() bool { return h.total.Load() == 0 }

// Publish delivers a message on a Channel, and so to patterns, or on a
// ShardChannel. It returns the number of deliveries.
func (h *Hub) Publish(kind Kind, channel, payload []byte) (deliveries int) {
	if h.Idle() {
		return 0
	}
	h.mu.RLock()
	defer h.mu.RUnlock()
	p := publication{channel: channel, payload: payload}
	if kind == ShardChannel {
		return p.deliver(h.audiences[kind][string(channel)], "smessage")
	}
	deliveries = p.deliver(h.audiences[Channel][string(channel)], "message")
	for pattern, listeners := range h.audiences[Pattern] {
		if glob.Match(pattern, channel) {
			deliveries += p.deliver(listeners, "pmessage", pattern)
		}
	}
	return deliveries
}

// publication is a message whose channel and payload are encoded once, for all who get it.
type publication struct {
	channel, payload []byte
	body             []byte
}

// deliver sends the publication after some words.
func (p *publication) deliver(to audience, words ...string) int {
	if len(to) == 0 {
		return 0
	}
	const framing = 32 // of two strings
	if p.body == nil {
		w := resp.Writer{Buf: make([]byte, 0, len(p.channel)+len(p.payload)+framing)}
		w.Bulk(p.channel)
		w.Bulk(p.payload)
		p.body = w.Buf
	}
	encode := func(resp3 bool) *outbox.Message {
		w := resp.Writer{Buf: make([]byte, 0, framing), RESP3: resp3}
		w.Push(len(words) + 2)
		for _, word := range words {
			w.BulkString(word)
		}
		return outbox.Shared(w.Buf, p.body, len(to))
	}
	array, push := encode(false), encode(true)
	for s := range to {
		s.Receiver.Receive(array, push)
	}
	return len(to)
}

// Names returns, sorted, the names of a kind that have a subscriber and match pattern.
func (h *Hub) Names(kind Kind, pattern string) []string {
	h.mu.RLock()
	defer h.mu.RUnlock()
	var names []string
	for name := range h.audiences[kind] {
		if glob.Match(pattern, name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// CountNames returns how many names of a kind have a subscriber.
func (h *Hub) CountNames(kind Kind) int {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return len(h.audiences[kind])
}

// CountSubscribers returns how many clients subscribe to exactly this name.
func (h *Hub) CountSubscribers(kind Kind, name string) int {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return len(h.audiences[kind][name])
}
