package cluster

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/channels"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Links send what clients publish to the cache's other shards. Each shard has its own queue and goroutine, so one that is
// slow delays no other, and never a publisher. A message is sent at most once.
type Links struct {
	engine  *engine.Engine
	peers   Peers
	ctx     context.Context
	stop    context.CancelFunc
	senders sync.WaitGroup

	sent, dropped atomic.Int64

	mu     sync.Mutex // never held while waiting
	queues []*queue   // by shard; made with the first message
	bytes  int64      // of all messages, each counted once
}

// message is a frame that several queues share.
type message struct {
	frame     []byte
	cost      int64
	published int64 // Unix milliseconds
	holders   int
}

// queue is what one shard has yet to be sent.
type queue struct {
	messages []*message
	bytes    int64
	wake     chan struct{}
}

// NewLinks installs both ends of the links in an engine that has not started.
func NewLinks(e *engine.Engine, peers Peers, channels *channels.Service, report *info.Report) *Links {
	l := &Links{engine: e, peers: peers}
	l.ctx, l.stop = context.WithCancel(context.Background())
	channels.Broadcast = l.broadcast
	installInbound(e, &channels.Hub)
	report.Add("Stats", func(f *info.Fields) {
		if peers.Router.Map() != nil {
			f.Add("shard_messages_sent", l.sent.Load())
			f.Add("shard_messages_dropped", l.dropped.Load())
		}
	})
	return l
}

// backlogLimit bounds the messages that wait, beside the newest.
func backlogLimit(maxMemory int64) int64 {
	const least, most = 4 << 20, 64 << 20
	if maxMemory == 0 {
		return most
	}
	return min(max(maxMemory/16, least), most)
}

// broadcast queues a client's PUBLISH. On a replica, a cluster client's goes to its own primary too, and that of
// any other stays here, as in Redis.
func (l *Links) broadcast(c *exec.Call) (comesBack bool, refusal string) {
	const overhead = 96
	m := l.peers.Router.Map()
	comesBack = m != nil && c.OnReplica() && client.SpeaksCluster(c.Session)
	if m == nil || !comesBack && (c.OnReplica() || len(m.Shards) == 1) {
		return false, ""
	}
	size := headerBytes + len(c.Args[1]) + len(c.Args[2])
	cost := int64(size + overhead + 16*len(m.Shards))
	if size > math.MaxInt32 || cost > exec.Unreserved && !c.Reserve(ledger.Links, cost) {
		return false, exec.ErrNoRoom
	}
	if cost <= exec.Unreserved {
		l.engine.Ledger.Charge(ledger.Links, cost)
	}
	next := &message{frame: appendFrame(make([]byte, 0, size), c.Args[1], c.Args[2]), cost: cost, published: c.Now(), holders: 1}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.shed(backlogLimit(c.Settings.MaxMemory))
	l.bytes += cost
	for shard := 0; shard < len(m.Shards) && l.ctx.Err() == nil; shard++ {
		if shard != m.Self || comesBack {
			l.queueOf(shard).add(next)
		}
	}
	l.release(next)
	return comesBack, ""
}

func (l *Links) queueOf(shard int) *queue {
	for len(l.queues) <= shard {
		s := &sender{links: l, shard: len(l.queues), queue: &queue{wake: make(chan struct{}, 1)}}
		l.queues = append(l.queues, s.queue)
		l.senders.Go(s.run)
	}
	return l.queues[shard]
}

func (q *queue) add(m *message) {
	m.holders++
	q.messages, q.bytes = append(q.messages, m), q.bytes+m.cost
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *queue) pop() *message {
	m := q.messages[0]
	q.messages[0], q.messages, q.bytes = nil, q.messages[1:], q.bytes-m.cost
	if len(q.messages) == 0 {
		q.messages = nil
	}
	return m
}

// shed drops the oldest messages of the queues that are furthest behind. It spares a queue's last, and one that is
// short, so that a large message on its way to a slow shard costs the others nothing.
func (l *Links) shed(limit int64) {
	for l.bytes > limit {
		var longest *queue
		for _, q := range l.queues {
			if len(q.messages) > 1 && q.bytes > limit/4 && (longest == nil || q.bytes > longest.bytes) {
				longest = q
			}
		}
		if longest == nil {
			return
		}
		l.release(longest.pop())
		l.dropped.Add(1)
	}
}

func (l *Links) release(m *message) {
	m.holders--
	if m.holders == 0 {
		l.bytes -= m.cost
		l.engine.Ledger.Release(ledger.Links, m.cost)
	}
}

// take removes about a write's worth of messages from a queue. They count until finish.
func (l *Links) take(q *queue) (batch []*message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for size := 0; len(q.messages) > 0 && size < writeBytes; size += len(batch[len(batch)-1].frame) {
		batch = append(batch, q.pop())
	}
	return batch
}

func (l *Links) finish(batch []*message, sent bool) {
	if sent {
		l.sent.Add(int64(len(batch)))
	} else {
		l.dropped.Add(int64(len(batch)))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range batch {
		l.release(m)
	}
}

// expire drops a queue's messages that have waited for longer than age, and reports whether any are left.
func (l *Links) expire(q *queue, age time.Duration) (left bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	oldest := l.engine.Clock().Add(-age).UnixMilli()
	for len(q.messages) > 0 && q.messages[0].published < oldest {
		l.release(q.pop())
		l.dropped.Add(1)
	}
	return len(q.messages) > 0
}

// Close drops what has not been sent. It comes before the engine's.
func (l *Links) Close() {
	l.mu.Lock()
	l.stop()
	l.mu.Unlock()
	l.senders.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, q := range l.queues {
		for len(q.messages) > 0 {
			l.release(q.pop())
		}
	}
}
