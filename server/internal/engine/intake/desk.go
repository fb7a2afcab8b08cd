// Package intake holds what clients send until it has run, within the server's memory bound. A large request is
// read into memory outside the Go heap, which is reserved as its bytes arrive and never by a length that a client
// only declared. Requests that cannot all be held take turns, and input that must wait goes to the spill file.
//
// It touches the ledger, that file and its own mappings. It knows nothing of sockets, protocols or commands.
package intake

import (
	"container/list"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

const (
	pollInterval = time.Millisecond
	fewWaiters   = 64
	// patience is how long an account waits while nothing that it waits for moves.
	patience = 5 * time.Second
	// Accounts that wait for each other are refused one at a time, since that may free enough for the rest.
	refusalInterval = 100 * time.Millisecond

	// An upload keeps its turn for as long as its last step should take, so a slow one holds up nobody.
	turnBase    = 20 * time.Millisecond
	turnPerByte = 10 * time.Nanosecond
	// A whole request keeps it while it waits to run.
	turnWhenWhole = time.Second
)

// Verdict is the answer to a request for memory.
type Verdict uint8

// The verdicts.
const (
	Granted Verdict = iota
	Wait            // and ask again when woken
	Refused
)

// Server is what the desk must know of the server. Any thread may call it.
type Server interface {
	// Limit is maxmemory, or 0.
	Limit() int64
	// Evicts reports whether waiting can bring room, and Paused whether that is held up for now.
	Evicts() bool
	Paused() bool
	// Compactable is about how much compaction is going to give back.
	Compactable() int64
}

// Desk decides which connections get memory, and in what order. It is safe for concurrent use.
type Desk struct {
	ledger *ledger.Ledger
	server Server

	mu       sync.Mutex
	accounts list.List // those that hold or await memory, oldest first
	held     int64     // by them and by buffers that have outlived their requests, without room for writes
	waiters  int
	timer    *time.Timer
	polling  bool

	available int64     // when the waiters were last served
	freedAt   time.Time // when that last grew
	refusedAt time.Time
	spares    spares
}

// NewDesk returns a desk with no accounts.
func NewDesk(l *ledger.Ledger, server Server) *Desk { return &Desk{ledger: l, server: server} }

// steadyBytes is how much uploads may hold before they take turns, and how much is kept for the next ones.
func (d *Desk) steadyBytes() int64 {
	if limit := d.server.Limit(); limit > 0 {
		return min(2<<20+limit/128, 64<<20)
	}
	return 64 << 20
}

// lane is the uploads of one size that are moving. Small ones do not queue behind large ones.
type lane struct {
	held  int64
	taken bool // by an account older than the one being judged
}

// serve grants or refuses what it can. It wakes every account that it answers but the caller's.
func (d *Desk) serve(caller *Account) {
	now, evicts := time.Now(), d.server.Evicts()
	if available := d.ledger.Available(ledger.Requests); available > d.available || d.server.Paused() {
		d.freedAt = now
	}
	var lanes [2]lane
	for e := d.accounts.Front(); e != nil; e = e.Next() {
		if a := e.Value.(*Account); a.waiting || now.Before(a.turnEnds) {
			lanes[a.lane].held += a.held[ledger.Requests]
		}
	}
	var wanted int64
	var stuck *Account
	var movedAt time.Time // by an older account
	for e := d.accounts.Front(); e != nil; {
		a := e.Value.(*Account)
		e = e.Next()
		own, moving := &lanes[a.lane], now.Before(a.turnEnds) && !a.waiting
		if a.waiting {
			switch d.judge(a, own, evicts) {
			case grant:
				own.held += a.wish.bytes
				moving = true
				a.answer(Granted, now, caller)
			case hopeless:
				a.answer(Refused, now, caller)
			case behindOthers:
				a.movedAt = now
			case shortOfMemory:
				if evicts {
					moving = true
					// Uploads take turns, so the data need not make room for all of them at once.
					if a.wish.purpose != ledger.Requests || wanted < d.steadyBytes() {
						wanted += a.wish.bytes
					}
				}
				if d.freedAt.After(a.movedAt) {
					a.movedAt = d.freedAt
				}
				fallthrough
			case crowdedOut:
				if now.Sub(a.movedAt) > patience && now.Sub(movedAt) > patience {
					stuck = a
				}
			}
		}
		own.taken = own.taken || moving && a.held[ledger.Requests] > 0
		if a.movedAt.After(movedAt) {
			movedAt = a.movedAt
		}
	}
	if stuck != nil && now.Sub(d.refusedAt) > refusalInterval {
		d.refusedAt = now
		stuck.answer(Refused, now, caller)
	}
	d.ledger.Want(wanted)
	d.available = d.ledger.Available(ledger.Requests)
	d.pollSoon()
}

type judgement uint8

const (
	grant judgement = iota // and the ledger has it
	hopeless
	behindOthers
	crowdedOut
	shortOfMemory
)

func (d *Desk) judge(a *Account, own *lane, evicts bool) judgement {
	w, limit := a.wish, d.server.Limit()
	others := d.held - a.total + a.held[ledger.Writes]
	switch {
	case a.forced:
		return d.judgeForced(a)
	case limit == 0:
	case a.total+w.foreseen > d.ledger.Attainable(evicts):
		return hopeless
	case w.purpose == ledger.Requests && own.taken && own.held >= d.steadyBytes():
		return behindOthers
	// Whoever is given more must be able to finish, or requests could wait for each other for ever.
	case w.purpose != ledger.Writes && others > limit/8 && others+a.total+w.foreseen > limit/4*3:
		return crowdedOut
	}
	if d.ledger.TryReserve(w.purpose, w.bytes) || d.dropSpares(len(d.spares.free)) && d.ledger.TryReserve(w.purpose, w.bytes) {
		return grant
	}
	return shortOfMemory
}

// judgeForced is for a replica's link. Its primary has made the room, but the replica's own clients, its
// collector or its gaps may have that for a moment. The wait is too short and too rare for the primary to give the link up.
func (d *Desk) judgeForced(a *Account) judgement {
	const worthWaiting, longest, rest = 4 << 20, time.Second, 3 * time.Second
	w, now := a.wish, time.Now()
	if d.ledger.TryReserve(w.purpose, w.bytes) || d.dropSpares(len(d.spares.free)) && d.ledger.TryReserve(w.purpose, w.bytes) {
		return grant
	}
	coming := d.ledger.Reserved(ledger.Scratch) - a.held[ledger.Scratch] + d.ledger.Reserved(ledger.Garbage) + d.server.Compactable()
	if now.Sub(a.askedAt) > longest {
		a.forcedAt = now
	}
	if coming > worthWaiting && now.Sub(a.forcedAt) > rest {
		return behindOthers
	}
	d.ledger.Charge(w.purpose, w.bytes)
	return grant
}

// pollSoon serves the waiters again shortly, since nobody announces room that eviction has made.
func (d *Desk) pollSoon() {
	if d.waiters == 0 || d.polling {
		return
	}
	d.polling = true
	if d.timer != nil {
		d.timer.Reset(pollInterval)
		return
	}
	d.timer = time.AfterFunc(pollInterval, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.polling = false
		d.serve(nil)
	})
}

// released lets the waiters have what has just been given back.
func (d *Desk) released() {
	if d.waiters > 0 {
		d.serveSoon(nil)
	}
}

// serveSoon is serve, unless so many wait that walking them for each request would stall the loops.
func (d *Desk) serveSoon(caller *Account) {
	if d.waiters <= fewWaiters {
		d.serve(caller)
	} else {
		d.pollSoon()
	}
}
