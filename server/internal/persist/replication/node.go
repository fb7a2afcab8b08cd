// Package replication makes a server a primary, a replica or both, over Redis's PSYNC protocol.
//
// The engine's journal feeds one backlog, from which a goroutine for each replica sends. A replica
// has one goroutine for the link to its primary, which hands the stream to the engine and gets it
// back through the same journal once it is applied. So on both, the backlog ends at the offset that
// the data has reached, and a replica can serve replicas of its own or be promoted at any moment.
//
// The node also decides how far the stream is safe (guard.go), from what its voters acknowledge (quorum.go) and what
// the log, which is one more reader of the backlog (tap.go), has synced.
//
// It touches the sockets of replication links, and reaches the data only through its Host and the
// snapshot service. Methods that take a context or change the role block, and must not be called on
// an event loop.
package replication

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/backlog"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/portable"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Host is the engine, as replication needs it.
type Host interface {
	// StartJournal has the effects of all later commands given to sink, in order and in whole
	// commands and transactions. On a replica they are the primary's own bytes, once applied.
	StartJournal(sink func(chunk []byte, loans []resp.Loan))
	// Settle returns once the sink has had the effects of every command that began before the
	// call, with the database that the journal has selected.
	Settle() (streamDB int)
	// SetReplica makes the data follow a primary (no clients' writes, expiry or eviction), or not.
	SetReplica(replica bool)
	// ForgetDB has the next effect select its database. It does not block.
	ForgetDB()
	// SetUnlinked says whether this is a replica whose link is not up. It does not block.
	SetUnlinked(unlinked bool)
	// Apply runs the stream read from conn, starting in a database. It returns when reading fails
	// or a command does (a *CommandError), after the sink has had all that was applied,
	// and closes conn.
	Apply(conn net.Conn, db int) (streamDB int, err error)
	// HoldWrites makes clients' writes, expiry and eviction wait. It does not block.
	HoldWrites() (release func())
	// EverHeld reports whether a value of this type has been stored since the start.
	EverHeld(kind object.Type) bool
	// EverListed reports whether one has needed a newer format than the common one.
	EverListed(kind object.Type) bool
	// SetLackingReplicas makes clients' writes fail with NOREPLICAS, or lets them run again.
	SetLackingReplicas(lacking bool)

	// Throttle is HoldWrites that leaves the waiting clients' input in their sockets.
	Throttle() (release func())
	// Guard has the writes that wait to be safe, and SetGuarded makes clients' output wait for it. Neither blocks.
	Guard() *safety.Guard
	SetGuarded(guarded bool)
	// RefuseWrites makes writes fail with an error, or with "" lets them run again. It does not block.
	RefuseWrites(refusal string)
	// DropUnsafe closes the clients whose output waits for the guard. It follows Settle.
	DropUnsafe()
}

// CommandError is the failure of a command in a primary's stream.
type CommandError struct{ Err error }

func (e *CommandError) Error() string {
	return "the primary sent a command that cannot be applied: " + e.Err.Error()
}
func (e *CommandError) Unwrap() error { return e.Err }

// Options is what a Node is made of.
type Options struct {
	Host      Host
	Types     *datatype.Registry
	Snapshots *snapshot.Service
	Throttle  *throttle.Throttle
	Config    *config.Store
	Log       *slog.Logger
	// Port returns the port that this server takes replicas on.
	Port func() int
	// Dial connects to a primary.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
}

// Node is one server's part in replication. It starts as a primary, and is safe for concurrent use.
type Node struct {
	Options
	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	journal sync.Once
	natives portable.Natives
	roleMu  sync.Mutex // held throughout a change of role

	mu           sync.Mutex // never held over a call of the Host that waits
	history      psync.History
	backlog      backlog.Backlog
	journaling   bool
	closed       bool                 // so the backlog must borrow nothing more
	writtenEnd   int64                // offset after the last effect; only pings and the like follow it
	nativeEnd    int64                // offset after the last command that only this program knows
	nativeCause  error                // why a peer cannot take that command
	featureEnds  [len(features)]int64 // offset after the last command that may need each
	relayed      relayed
	isReplica    bool
	link         *link // nil on a primary and on a detached replica
	streamDB     int   // on a replica, selected at the end of the backlog unless streamMoved
	streamMoved  bool  // the engine has applied more since, and knows better
	downstream   []*downstream
	readers      []*Reader
	acked        chan struct{} // closed and replaced when a replica acknowledges or leaves
	askedAt      int64         // offset after the last request for acknowledgements
	lacking      bool          // min-replicas-to-write is not met
	cache, token string
	frozen       int
	failover     *failover
	lastChange   chan struct{} // closed when the last queued change of role is done
	admit        func(Request) error
	counters     Counters
	epochs       epochs
	copy         string // see Position
	quorum       quorum
	logging      logging
	guarding     guarding
	growth       growth
}

// New returns a primary with no replicas. Its journal costs nothing until the first one comes.
func New(options Options) *Node {
	n := &Node{Options: options, natives: portable.NativesOf(options.Types, options.Host.EverHeld), history: psync.History{ID: psync.RandomID()}, acked: make(chan struct{})}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.copy = psync.RandomID()
	n.Snapshots.Annotate(n.annotate)
	n.Host.Guard().StreamEnd = n.effectsEnd
	n.applySettings()
	n.Config.Subscribe(func(_, _ *config.Settings) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.applySettings()
	})
	n.workers.Go(n.keepUp)
	return n
}

// Stop ends every link and waits for the node's goroutines. The backlog stays, for the log to finish with.
func (n *Node) Stop() {
	n.mu.Lock()
	n.endLinks()
	n.mu.Unlock()
	n.workers.Wait()
}

// Close is Stop that also gives back the backlog.
func (n *Node) Close() {
	n.Stop()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.dropTap(n.ctx.Err())
	n.backlog.Reset(n.backlog.End)
	n.closed = true
	n.settleGrowth()
}

// Abandon ends every link for good, and lets the log have nothing more. It does not wait.
func (n *Node) Abandon() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.endLinks()
	if t := n.logging.tap; t != nil {
		t.limit = min(t.limit, n.backlog.End)
	}
}

func (n *Node) endLinks() {
	n.stop()
	n.dropReplicas(n.ctx.Err())
}

// spawn runs work on a goroutine that Close waits for, unless Close has been called. n.mu is held.
func (n *Node) spawn(work func()) (started bool) {
	if n.ctx.Err() != nil {
		return false
	}
	n.workers.Go(work)
	return true
}

// StartJournal makes the offset count every change from now on. It is safe to repeat.
func (n *Node) StartJournal() {
	n.journal.Do(func() {
		n.Host.StartJournal(n.feed)
		n.Host.Settle()
		n.mu.Lock()
		defer n.mu.Unlock()
		n.journaling = true
	})
}

// annotate records a snapshot's place in the stream. Without a journal, the offset says nothing
// about the data.
func (n *Node) annotate(notes snapshot.Notes, streamDB int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.isReplica && !n.streamMoved {
		streamDB = n.streamDB
	}
	if n.journaling {
		notes[snapshot.NoteHistory] = n.history.ID
		notes[snapshot.NoteOffset] = strconv.FormatInt(n.backlog.End, 10)
		notes[snapshot.NoteStreamDB] = strconv.Itoa(max(streamDB, 0))
	}
}

// Resume takes up the history of the snapshot loaded at start, before any command has run.
func (n *Node) Resume(notes snapshot.Notes) { n.resume(notes, 0) }

// resume keeps the last bytes of the backlog, which lead up to the place in the notes.
func (n *Node) resume(notes snapshot.Notes, keep int64) {
	offset, ok := notes.Int(snapshot.NoteOffset)
	if !ok || !psync.ValidID(notes[snapshot.NoteHistory]) {
		n.adopt(psync.RandomID(), 0, nil, 0)
		return
	}
	n.StartJournal()
	n.adopt(notes[snapshot.NoteHistory], offset, notes, keep)
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.isReplica {
		// The last run may have gone on past the snapshot, so what follows needs a name of its own.
		n.history.Branch(psync.RandomID(), offset)
	}
}

// adopt places the data, just loaded, in a stream.
func (n *Node) adopt(id string, offset int64, notes snapshot.Notes, keep int64) {
	db, ok := notes.Int(snapshot.NoteStreamDB)
	if !ok || db >= int64(n.Config.Current().Databases) {
		db = 0
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.history, n.streamDB, n.askedAt, n.epochs.coming = psync.History{ID: id}, int(db), 0, nil
	moved := offset - n.backlog.End
	n.backlog.Renumber(offset, keep)
	// What was before the kept bytes now lies before the backlog's start, where nobody can ask for it.
	n.nativeEnd += moved
	for _, ends := range [][]int64{n.featureEnds[:], n.relayed.ends[:]} {
		for i := range ends {
			ends[i] += moved
		}
	}
	n.writtenEnd, n.streamMoved = offset, false
}

func (n *Node) effectsEnd() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.writtenEnd
}

// feed is the journal's sink. It runs on an event loop.
func (n *Node) feed(chunk []byte, loans []resp.Loan) {
	refusal := n.natives.Refusal(chunk, loans)
	n.mu.Lock()
	defer n.mu.Unlock()
	if refusal != nil {
		n.nativeEnd, n.nativeCause = n.backlog.End+int64(resp.Size(chunk, loans)), refusal
	}
	n.noteFeatures(chunk, loans)
	if n.isReplica {
		n.relayed.note(n, chunk, loans)
	}
	n.extend(chunk, loans)
	n.writtenEnd, n.streamMoved = n.backlog.End, true
	if len(n.epochs.coming) > 0 {
		n.enterEpochs()
	}
	if n.guarding.replicas > 0 {
		n.askForAcks(n.writtenEnd)
	}
	// A value that holds this word costs only a needless acknowledgement.
	if n.link != nil && bytes.Contains(chunk, []byte("GETACK")) {
		signal(n.link.ackWanted)
	}
}

// extend adds to the stream. n.mu is held.
func (n *Node) extend(chunk []byte, loans []resp.Loan) {
	n.backlog.Append(chunk, loans)
	size := resp.Size(chunk, loans)
	for _, d := range n.downstream {
		if !d.attached {
			continue
		}
		if refusal := d.cannotTake(d.sent); refusal != nil {
			d.cancel(refusal)
		} else if !d.fallBehind(n, size, size-len(chunk)) {
			d.cancel(errTooFarBehind)
		}
		signal(d.wake)
	}
	for _, r := range n.readers {
		r.extended(size, size-len(chunk))
	}
	if t := n.logging.tap; t != nil {
		t.extended(size, size-len(chunk))
	}
	n.trimBacklog()
	n.noteGrowth()
	if n.closed {
		n.backlog.Reset(n.backlog.End)
	}
}

// trimBacklog keeps what the log or a replica has yet to be sent, or may come back for. n.mu is held.
func (n *Node) trimBacklog() {
	sent := n.backlog.End
	for _, d := range n.downstream {
		if d.attached {
			sent = min(sent, d.sent)
		}
	}
	for _, r := range n.readers {
		sent = min(sent, r.d.sent)
	}
	if t := n.logging.tap; t != nil {
		sent = min(sent, t.taken)
	}
	n.backlog.Size = n.Config.Current().ReplBacklogSize
	needed := min(sent, n.backlog.End-n.backlog.Size)
	n.backlog.Trim(needed)
	n.backlog.ReturnLoans(sent, needed)
}

func (n *Node) newSpool() spool.Spool {
	return spool.Spool{Dir: n.Config.Current().Dir, Memory: spoolMemory}
}

func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// sleep waits for a while, and reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
