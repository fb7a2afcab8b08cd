// Package transfer carries the keys of some slots from one shard's primary to another's, and keeps the record of
// which slots a server's data is for. It decides nothing: whoever drives a move calls it step by step.
//
// The source sends plain commands: first those that make each key as it was at one moment, then the part of its
// replication stream that names those keys, and last an end mark. The target runs them as its own writes, so its
// replicas and its log get them like any others. Meanwhile it hides the keys.
//
// It touches the connections that it is given and temporary files, and reaches the data through the engine's tasks.
// Unless they say otherwise, its methods block, and must not be called on an event loop.
package transfer

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/enginehost"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// The reasons for which a call fails, beside those of its connection.
var (
	ErrNotPrimary = errors.New("this server is not a primary")
	ErrNoRoom     = errors.New("the keys do not fit in maxmemory")
	ErrFlushed    = errors.New("a database was flushed or swapped during the move")
)

// retryEvery is how often work that has to wait for memory, or for a pause to end, looks again.
const retryEvery = time.Millisecond

// Options is what a Service is made of.
type Options struct {
	Host      *enginehost.Host
	Node      *replication.Node
	Snapshots *snapshot.Service
	Throttle  *throttle.Throttle
	// WriteMemcached writes the command that gives a key its Memcached flags.
	WriteMemcached func(w *resp.Writer, key, field []byte)
	// Hold makes the commands on some slots wait until release, and returns once none is running.
	Hold func(control.Slots) (release func(), err error)
}

// Service is one server's part in moves. It is safe for concurrent use.
type Service struct {
	// OnRecord, if set before the server starts, gets each record that is written, applied or loaded, and the zero
	// one when the data is dropped. It runs while every thread waits, and must not block.
	OnRecord func(Record)

	Options
	record   atomic.Pointer[Record]
	swaps    atomic.Int64
	receipts sync.Map // *receipt to nothing
}

// New installs the service in an engine that has not started.
func New(options Options) *Service {
	s := &Service{Options: options}
	s.record.Store(new(Record))
	s.Snapshots.Placement = placement{s}
	e := &s.Host.Server
	e.Streamed.Put(recordCommand, e.Table.AddForeign(exec.Command{
		Name: "move_record", Group: "server", Arity: -2, Flags: exec.Write | exec.AllShards | exec.Interposes | exec.Hidden, Run: s.applyRecord,
	}))
	e.Streamed.Put(endCommand, e.Table.AddForeign(exec.Command{
		Name: "move_end", Group: "server", Arity: 1, Flags: exec.AllShards | exec.Trails | exec.Hidden, Run: s.applyEnd,
	}))
	e.Hooks.Flushed = append(e.Hooks.Flushed, func(*exec.Call, int) { s.failReceipts(ErrFlushed) })
	e.Hooks.Swapped = func() {
		s.swaps.Add(1)
		s.failReceipts(ErrFlushed)
	}
	return s
}

// pause waits before a retry.
func pause(ctx context.Context) error {
	select {
	case <-time.After(retryEvery):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
