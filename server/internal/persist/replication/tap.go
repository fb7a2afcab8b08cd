package replication

import (
	"context"
	"errors"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/backlog"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// logPatience has a replica give up a log that stalls before its primary would give the replica up. A primary holds its writes instead.
const logPatience = replicaPatience * 2 / 3

// The reasons for which the log loses its tap, and needs a new base.
var (
	ErrLogBehind    = errors.New("the disk fell too far behind the writes")
	ErrDataReplaced = errors.New("the data is being replaced")
)

// Position places the data at one point of the stream.
type Position struct {
	History string
	Offset  int64
	Epoch   int64
	// Copy names this server's data for as long as that holds every write that the server has acknowledged. In a Mark it
	// is a claim that the log holds them all too, until the next mark, and is otherwise empty.
	Copy string
}

// A Mark is a position that the log must record before any later part of the stream.
type Mark struct {
	Position
	Serial int
	// Cut, unless nil, is what was given to Tap.Cut.
	Cut any
}

// LogDemands are what the log asks of a server.
type LogDemands struct {
	// Always means that nothing is acknowledged, to a client or a primary, before it is synced.
	Always bool
	// Hold makes a primary's writes wait, and Refusal makes them fail with that error.
	Hold    bool
	Refusal string
}

// logging is the log as the node sees it.
type logging struct {
	LogDemands
	tap     *Tap
	synced  int64
	claimed bool // the files may have a claim in force
	hurried int  // how many calls of SyncLog wait
}

func (l *logging) strict() bool { return l.Always || l.claimed }

// SetLogDemands does not block.
func (n *Node) SetLogDemands(demands LogDemands) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.logging.LogDemands == demands {
		return
	}
	n.logging.LogDemands = demands
	if t := n.logging.tap; t != nil && !demands.Always {
		t.setClaim(false)
	}
	n.announce()
}

// Claimed reports whether acknowledgements still wait for the log because its files have a claim. It does not block.
func (n *Node) Claimed() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.logging.claimed
}

// SyncLog has the log synced at once, whatever appendfsync says, and waits until that covers offset.
func (n *Node) SyncLog(ctx context.Context, offset int64) error {
	n.mu.Lock()
	n.logging.hurried++
	n.markLog() // so that there is a piece, even if all has been written
	n.mu.Unlock()
	err := n.await(ctx, func() bool { return n.reach(offset).OwnLog > 0 })
	n.mu.Lock()
	defer n.mu.Unlock()
	n.logging.hurried--
	return err
}

// ForgetClaim follows the removal of the log's files. It does not block.
func (n *Node) ForgetClaim() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.logging.claimed = false
	n.announce()
}

// ResumeFromLog is Resume for data that a log was replayed on. The last bytes of that, so many, are a part of the stream.
func (n *Node) ResumeFromLog(notes snapshot.Notes, streamBytes int64, claim string) {
	n.raiseEpochIn(notes)
	n.resume(notes, streamBytes)
	n.Host.ForgetDB()
	n.mu.Lock()
	defer n.mu.Unlock()
	if claim != "" && n.cache != "" {
		n.copy, n.logging.claimed = claim, true
	}
}

// renewCopy is for data that no longer holds what it has acknowledged. n.mu is held.
func (n *Node) renewCopy() {
	n.dropTap(ErrDataReplaced)
	n.copy, n.logging.synced, n.logging.claimed = psync.RandomID(), 0, false
}

// Tap is the log's place in the backlog. It is safe for concurrent use, and no method but Claim blocks for long.
type Tap struct {
	node *Node
	// Wake has a token once there may be more to take.
	Wake chan struct{}

	// Guarded by node.mu.
	lag
	taken, limit int64
	marks        []Mark
	serial       int // of the last mark
	claims       bool
	changedAt    int // the serial of the mark that last made or withdrew the claim
	syncedSerial int
	crowded      bool // so a primary holds its writes
	confirmed    bool // Synced has been called
	err          error
}

// Tap attaches the log at the end of the stream, in place of any earlier tap. Its first mark has cut. It wakes nobody,
// so that a log which was only loaded stays as it is.
func (n *Node) Tap(cut any) *Tap {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.dropTap(ErrDataReplaced)
	t := &Tap{node: n, Wake: make(chan struct{}, 1), taken: n.backlog.End, limit: math.MaxInt64, changedAt: 1}
	t.gauge = n.Throttle.Gauge(streamLimit(n.Config.Current()), logPatience)
	n.logging.tap = t
	t.mark(cut)
	return t
}

func (n *Node) dropTap(why error) {
	if t := n.logging.tap; t != nil {
		n.logging.tap, t.err = nil, why
		t.gauge.Close()
		signal(t.Wake)
	}
}

// markLog follows each change of history, epoch or role. n.mu is held.
func (n *Node) markLog() {
	if t := n.logging.tap; t != nil {
		t.mark(nil)
		signal(t.Wake)
	}
}

func (t *Tap) mark(cut any) {
	n := t.node
	t.serial++
	m := Mark{Position{History: n.history.ID, Offset: n.backlog.End, Epoch: n.epochs.current}, t.serial, cut}
	if t.claims {
		m.Copy = n.copy
	}
	if last := len(t.marks) - 1; last >= 0 && t.marks[last].Offset == m.Offset && t.marks[last].Cut == nil {
		t.marks = t.marks[:last]
	}
	t.marks = append(t.marks, m)
}

func (t *Tap) extended(size, lent int) {
	n := t.node
	fits := t.fallBehind(n, size, lent)
	// The commands that a primary had already taken may pass the limit. Only expiry goes on while writes fail.
	if !fits && (n.isReplica || n.backlog.End-t.taken-t.lent > 3*streamLimit(n.Config.Current())) {
		n.dropTap(ErrLogBehind)
	}
	t.noteCrowding()
	signal(t.Wake)
}

func (t *Tap) noteCrowding() {
	if crowded := t.gauge.NearlyFull(); crowded != t.crowded {
		t.crowded = crowded
		t.node.applyGuard()
	}
}

// locked runs fn unless the tap has been lost, and returns why it has.
func (t *Tap) locked(fn func(n *Node)) error {
	t.node.mu.Lock()
	defer t.node.mu.Unlock()
	if t.err == nil {
		fn(t.node)
	}
	return t.err
}

// Err is why the tap has been lost, or nil.
func (t *Tap) Err() error { return t.locked(func(*Node) {}) }

// Close detaches the log.
func (t *Tap) Close(why error) {
	_ = t.locked(func(n *Node) {
		n.dropTap(why)
		n.trimBacklog()
	})
}

// Cut adds a mark at the end of the stream, at which the log is to start a new file.
func (t *Tap) Cut(cut any) error {
	return t.locked(func(*Node) {
		t.mark(cut)
		signal(t.Wake)
	})
}

// Claim has the log say that it holds all that the server acknowledges, if that is so under the present demands.
func (t *Tap) Claim() {
	t.node.Host.Settle() // what was acknowledged before those demands is now in the stream
	_ = t.locked(func(n *Node) { t.setClaim(n.logging.Always) })
}

// Seal is Claim for a server that has stopped for good, whatever its demands were.
func (t *Tap) Seal() {
	_ = t.locked(func(n *Node) {
		t.setClaim(t.limit == math.MaxInt64)
		n.markLog()
	})
}

// Claims reports whether a claim has been made and not withdrawn, and whether it is on the disk.
func (t *Tap) Claims() (made, synced bool) {
	_ = t.locked(func(*Node) { made, synced = t.claims, t.claims && t.syncedSerial >= t.changedAt })
	return made, synced
}

// Only the operator has a use for a claim.
func (t *Tap) setClaim(on bool) {
	if n := t.node; on != t.claims && n.cache != "" {
		t.claims, n.logging.claimed = on, n.logging.claimed || on
		n.markLog()
		t.changedAt = t.serial
	}
}

// Piece is what the log is to write next: a mark, unless its Serial is 0, and then the stream from Start to End.
type Piece struct {
	Mark       Mark
	Start, End int64 // whole commands
	// Continued means that a mark at End goes with it, so it must not count as synced before the next piece does.
	Continued bool
	// Awaited means that acknowledgements wait for its sync.
	Awaited bool
}

// Empty reports whether there is nothing to write.
func (p *Piece) Empty() bool { return p.Mark.Serial == 0 && p.Start == p.End }

// Next returns the same piece, or a longer one, until Took.
func (t *Tap) Next() (p Piece, err error) {
	err = t.locked(func(n *Node) {
		p = Piece{Start: t.taken, End: min(n.backlog.End, t.limit), Awaited: n.logging.strict() || n.logging.hurried > 0}
		marks := t.marks
		if len(marks) > 0 && marks[0].Offset == p.Start {
			p.Mark, marks = marks[0], marks[1:]
		}
		if len(marks) > 0 && marks[0].Offset <= p.End {
			p.End, p.Continued = marks[0].Offset, true
		}
	})
	return p, err
}

// ReadAt copies a part of what Next returned. The log keeps no reference to the backlog, so that a disk which has
// stalled cannot hold up a full sync.
func (t *Tap) ReadAt(dst []byte, offset int64) (count int, err error) {
	for count < len(dst) {
		var s backlog.Segment
		at := offset + int64(count)
		if err := t.locked(func(n *Node) {
			s = n.backlog.At(at)
			if s.File == nil {
				count += copy(dst[count:], s.Data[at-s.Start:])
			} else {
				s.Lender.Retain()
			}
		}); err != nil {
			return count, err
		}
		if s.File != nil {
			read, err := s.File.ReadAt(dst[count:min(len(dst), count+int(s.End()-at))], at-s.Start)
			s.Lender.Release()
			if err != nil {
				return count, err
			}
			count += read
		}
	}
	t.gauge.Remove(0)
	return count, nil
}

// Took says that the log has written what Next returned.
func (t *Tap) Took(p *Piece) {
	_ = t.locked(func(n *Node) {
		if len(t.marks) > 0 && t.marks[0].Serial == p.Mark.Serial {
			t.marks = t.marks[1:]
		}
		t.gauge.Remove(int(p.End - p.Start))
		t.lent, t.taken = max(t.lent-(p.End-p.Start), 0), p.End
		t.noteCrowding()
		n.trimBacklog()
	})
}

// Synced says that a restart would load the stream up to offset, and the marks up to serial.
func (t *Tap) Synced(offset int64, serial int) {
	_ = t.locked(func(n *Node) {
		t.confirmed, t.syncedSerial, n.logging.synced = true, serial, offset
		if !t.claims && serial >= t.changedAt {
			n.logging.claimed = false
		}
		if n.link != nil {
			signal(n.link.ackWanted)
		}
		n.announce()
	})
}

// Unread is how much of the stream the log has yet to write.
func (t *Tap) Unread() (bytes int64) {
	_ = t.locked(func(n *Node) { bytes = n.backlog.End - t.taken })
	return bytes
}
