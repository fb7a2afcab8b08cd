// Package enginehost presents the engine as the Host of packages snapshot, replication and aof, which
// know nothing of loops and commands. Its methods may be called only while the engine runs; once
// that has closed they do nothing, so their users must stop first.
package enginehost

import (
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Host implements snapshot.Host, replication.Host and aof.Host.
type Host struct {
	*engine.Engine
	journaling atomic.Bool // is set by the task that starts the journal
}

// Shards is the number of shards.
func (h *Host) Shards() int { return h.Threads }

// EverHeld reports whether a value of this type has been stored.
func (h *Host) EverHeld(kind object.Type) bool { return h.Budget.EverHeld(kind) }

// EverListed reports whether a value of this type has needed a newer format than the common one.
func (h *Host) EverListed(kind object.Type) bool { return h.Budget.EverListed(kind) }

// Progress returns the last batch that has been sequenced, and the last that the journal has delivered.
func (h *Host) Progress() (sequenced, delivered uint64) {
	return h.Sequenced(), h.Journal().Delivered()
}

// ForgetDB has the next effect select its database.
func (h *Host) ForgetDB() { h.Journal().ForgetDB() }

// DataBytes is the memory of the data that is not being freed.
func (h *Host) DataBytes() int64 { return h.Budget.Staying() }

// HoldWrites pauses writes.
func (h *Host) HoldWrites() (release func()) { return h.Pause(false) }

// OnShard runs a task beside a shard's commands.
func (h *Host) OnShard(index int, task func(*keyspace.Shard)) {
	_ = h.BesideShard(index, func(c *exec.Call) { task(c.Shard(index)) })
}

// Barrier runs each on every shard, and atMoment at that place in the journal. It looks for a lull first, and only
// if there is none makes commands wait for a suspended transaction.
func (h *Host) Barrier(each func(*keyspace.Shard), atMoment func(streamDB int)) {
	h.takeMoment(each, atMoment, h.Engine.Barrier)
}

// PartialBarrier is Barrier for a snapshot of only some keys. If there is no lull, it stops
// the commands on those with hold, which returns once none is running. No others wait.
func (h *Host) PartialBarrier(hold func() (release func(), err error), each func(*keyspace.Shard), atMoment func(streamDB int)) {
	h.takeMoment(each, atMoment, func(task func(*exec.Call)) error {
		release, err := hold()
		if err != nil {
			return err
		}
		defer release()
		return h.InterposeSnapshot(task)
	})
}

func (h *Host) takeMoment(each func(*keyspace.Shard), atMoment func(streamDB int), withoutLull func(func(*exec.Call)) error) {
	reached := make(chan struct{})
	mark := func(db int) {
		atMoment(db)
		close(reached)
	}
	task := func(c *exec.Call) {
		for i := range c.Shards() {
			each(c.Shard(i))
		}
		if h.journaling.Load() {
			c.AfterJournal(mark)
		} else {
			mark(-1)
		}
	}
	ran, err := h.BarrierInLull(task)
	if !ran && err == nil {
		err = withoutLull(task)
	}
	if err == nil {
		<-reached
	}
}

// Settle waits until the journal has delivered all that came before. No command waits for it.
func (h *Host) Settle() (streamDB int) {
	// A task from before the journal's start has no place in it, even if it runs after that.
	if !h.journaling.Load() && (h.Drain(func(*exec.Call) {}) != nil || !h.journaling.Load()) {
		return -1
	}
	reached := make(chan int, 1)
	if h.Drain(func(c *exec.Call) { c.AfterJournal(func(db int) { reached <- db }) }) != nil {
		return -1
	}
	return <-reached
}

// StartJournal starts the journal. It lacks the effects of the transactions that are running, which Settle outwaits.
func (h *Host) StartJournal(sink func([]byte, []resp.Loan)) {
	_ = h.Interpose(func(c *exec.Call) {
		c.StartJournal(sink)
		h.journaling.Store(true)
	})
}

// Flush empties every database.
func (h *Host) Flush() {
	_ = h.Engine.Barrier(func(c *exec.Call) {
		c.Flush(-1, false)
		c.SkipJournal()
	})
}

// Apply runs a primary's stream until it ends, and closes conn.
func (h *Host) Apply(conn net.Conn, db int) (streamDB int, err error) {
	socket := &watchedConn{Conn: conn, released: make(chan struct{})}
	session, err := h.ApplyFrom(socket, nil, db)
	if err != nil {
		return db, err
	}
	<-session.Done()
	_ = conn.Close() // ends a read that the engine has under way
	<-socket.released
	h.Settle()
	err = session.Err()
	if errors.As(err, new(exec.CommandError)) || errors.As(err, new(resp.ProtocolError)) {
		// The arguments of an unknown command are users' data, which stays out of the log.
		text, _, _ := strings.Cut(err.Error(), ", with args")
		err = &replication.CommandError{Err: errors.New(text)}
	}
	return session.DB(), err
}

// watchedConn says when the engine has finished with it.
type watchedConn struct {
	net.Conn
	once     sync.Once
	released chan struct{}
}

func (c *watchedConn) Close() error {
	c.once.Do(func() { close(c.released) })
	return nil
}
