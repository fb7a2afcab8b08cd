package intake

import (
	"container/list"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

// Account is the memory that one connection holds for its requests. It is safe for concurrent use.
type Account struct {
	desk   *Desk
	wake   func()
	forced bool

	// The desk's mutex guards these.
	place             *list.Element
	held              [len(ledger.Purposes)]int64
	total             int64
	wish              wish
	waiting           bool
	refused           bool
	lane              int
	turnEnds          time.Time
	askedAt, forcedAt time.Time // of a forced account; when it last had to stop waiting
	movedAt           time.Time // when it was last granted anything, or had no cause to expect it
}

type wish struct {
	purpose  ledger.Purpose
	bytes    int64
	foreseen int64 // what the request is known to need beyond what it holds
}

// Open returns an empty account. wake, which must not block, is called when a Wait has ended. A forced account is
// granted whatever it asks for, after a short wait at most.
func (d *Desk) Open(wake func(), forced bool) *Account {
	return &Account{desk: d, wake: wake, forced: forced}
}

// Raise has the account hold at least so many bytes for a purpose, of the final number that it is known to need.
func (a *Account) Raise(p ledger.Purpose, bytes, final int64) Verdict {
	d := a.desk
	d.mu.Lock()
	defer d.mu.Unlock()
	w := wish{p, bytes - a.held[p], max(final, bytes) - a.held[p]}
	switch {
	case w.bytes <= 0:
		return Granted
	case a.waiting:
		return Wait
	case !a.refused || a.wish.purpose != p:
		if p == ledger.Requests {
			a.lane = int(min(final/(spareMapping+1), 1))
		}
		a.enlist()
		a.askedAt = time.Now()
		a.wish, a.waiting, a.refused, a.movedAt = w, true, false, a.askedAt
		d.waiters++
		d.serveSoon(a)
	}
	switch {
	case a.refused:
		a.refused = false
		return Refused
	case a.waiting:
		return Wait
	}
	return Granted
}

func (a *Account) enlist() {
	if a.place == nil {
		a.place = a.desk.accounts.PushBack(a)
	}
}

func (a *Account) answer(v Verdict, now time.Time, caller *Account) {
	a.waiting, a.refused, a.movedAt = false, v == Refused, now
	a.desk.waiters--
	if v == Granted {
		a.add(a.wish.purpose, a.wish.bytes)
		if ends := now.Add(turnBase + time.Duration(a.wish.bytes)*turnPerByte); ends.After(a.turnEnds) {
			a.turnEnds = ends
		}
	}
	a.delistIfEmpty()
	if a != caller {
		a.wake()
	}
}

func (a *Account) charge(p ledger.Purpose, bytes int64) {
	a.desk.ledger.Charge(p, bytes)
	a.add(p, bytes)
}

// add notes what the ledger has counted already.
func (a *Account) add(p ledger.Purpose, bytes int64) {
	a.enlist()
	a.held[p] += bytes
	a.total += bytes
	if p != ledger.Writes {
		a.desk.held += bytes
	}
	a.delistIfEmpty()
}

func (a *Account) delistIfEmpty() {
	if a.total == 0 && !a.waiting && a.place != nil {
		a.desk.accounts.Remove(a.place)
		a.place, a.turnEnds = nil, time.Time{}
	}
}

// Lower has the account hold at most so many bytes for a purpose.
func (a *Account) Lower(p ledger.Purpose, bytes int64) {
	a.desk.mu.Lock()
	defer a.desk.mu.Unlock()
	a.release(p, a.held[p]-bytes)
}

// Spend gives back up to so many bytes of a purpose.
func (a *Account) Spend(p ledger.Purpose, bytes int64) {
	a.desk.mu.Lock()
	defer a.desk.mu.Unlock()
	a.release(p, min(bytes, a.held[p]))
}

func (a *Account) release(p ledger.Purpose, bytes int64) {
	if bytes > 0 {
		a.desk.ledger.Release(p, bytes)
		a.add(p, -bytes)
		a.desk.released()
	}
}

// KeepTurn says that the request is whole, so that it is the server, and not the client, that others wait for.
func (a *Account) KeepTurn() {
	a.desk.mu.Lock()
	defer a.desk.mu.Unlock()
	a.turnEnds = time.Now().Add(turnWhenWhole)
}

// Waiting reports whether the account has yet to be answered.
func (a *Account) Waiting() bool {
	a.desk.mu.Lock()
	defer a.desk.mu.Unlock()
	return a.waiting
}

// Close gives back everything.
func (a *Account) Close() {
	d := a.desk
	d.mu.Lock()
	defer d.mu.Unlock()
	if a.waiting {
		a.answer(Refused, time.Now(), a)
		d.serveSoon(nil)
	}
	for _, p := range ledger.Purposes {
		a.release(p, a.held[p])
	}
}
