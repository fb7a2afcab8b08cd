// Package vll is the lock table of very lightweight locking (VLL). A transaction declares an intent on
// each of its keys, and runs once all are granted. The package knows keys only as hashes, starts no
// goroutine and takes no mutex: whoever owns a shard owns its table.
package vll

// Txn stands for a transaction. The table only hands it back.
type Txn any

// intents is one key's VLL state: how many transactions hold it, and who comes next.
type intents struct {
	shared    int
	exclusive bool
	queue     []request // in sequence order
}

type request struct {
	txn        Txn
	exclusive  bool
	interposed bool // exclusive, but only of those who come later
}

func (i *intents) compatible(exclusive bool) bool {
	return !i.exclusive && (!exclusive || i.shared == 0)
}

func (i *intents) admits(exclusive bool) bool { return len(i.queue) == 0 && i.compatible(exclusive) }

func (i *intents) unused() bool { return i.admits(true) }

func (i *intents) grant(exclusive bool) {
	if exclusive {
		i.exclusive = true
	} else {
		i.shared++
	}
}

func (i *intents) suits(r request) bool { return i.compatible(r.exclusive && !r.interposed) }

func (i *intents) acquire(r request) (waits int32) {
	if len(i.queue) == 0 && i.suits(r) {
		i.grant(r.exclusive)
		return 0
	}
	i.queue = append(i.queue, r)
	return 1
}

// count is the number of transactions that hold or await it.
func (i *intents) count() int {
	if i.exclusive {
		return i.shared + len(i.queue) + 1
	}
	return i.shared + len(i.queue)
}

func (i *intents) release(exclusive bool, granted func(Txn)) {
	if exclusive {
		i.exclusive = false
	} else {
		i.shared--
	}
	for len(i.queue) > 0 && i.suits(i.queue[0]) {
		next := i.queue[0]
		i.queue[0], i.queue = request{}, i.queue[1:]
		i.grant(next.exclusive)
		granted(next.txn)
	}
}

// Scope says whom a transaction waits for, and who waits for it.
type Scope uint8

// The scopes. Only the first has hashes.
const (
	Keys       Scope = iota // conflicts with those that name one of its keys
	Whole                   // may touch any key, and so conflicts with all
	Interposed              // is like Whole, but does not wait for those of the scope Keys
	Trailing                // waits for all earlier ones, and none waits for it
)

// Claim is what a transaction wants of one shard.
type Claim struct {
	Hashes    []uint64 // distinct
	Exclusive bool
	Scope     Scope
	Order     uint64 // its place in the sequence
}

// trailer is a transaction of the scope Trailing that has not been granted.
type trailer struct {
	txn   Txn
	order uint64
	ahead int
}

// Table is one shard's intents, keyed by hash. Acquiring never waits: a request that
// conflicts joins a queue, and unrelated work passes it. Requests arrive in sequence
// order on every shard, so there is no deadlock.
type Table struct {
	// whole is held shared by every transaction, and exclusively by one that is Whole or Interposed. Trailers stand aside.
	whole    intents
	keys     map[uint64]*intents
	spare    []*intents
	trailers []trailer // in sequence order
}

const spareIntents = 1024

// NewTable returns a table with no intents.
func NewTable() Table { return Table{keys: map[uint64]*intents{}} }

// Idle reports whether no transaction holds or awaits anything.
func (t *Table) Idle() bool { return t.whole.unused() }

// HasKeyHolders reports whether a transaction of the scope Keys is unfinished, other than behind one of a wider scope.
func (t *Table) HasKeyHolders() bool { return t.whole.shared > 0 }

// Locked reports whether any transaction holds or awaits the key.
func (t *Table) Locked(hash uint64) bool { return len(t.keys) > 0 && t.keys[hash] != nil }

// AdmitsShard reports whether a command could run at once beside those that Claim the whole shard,
// or, if it claims the whole shard itself, beside any other.
func (t *Table) AdmitsShard(whole bool) bool { return t.whole.admits(whole) }

// AdmitsKey reports whether a command could use a key at once, without taking an intent.
func (t *Table) AdmitsKey(hash uint64, exclusive bool) bool {
	i := t.keys[hash]
	return i == nil || i.admits(exclusive)
}

// Acquire declares a transaction's intents, and returns how many of them must wait.
func (t *Table) Acquire(owner Txn, c Claim) (waits int32) {
	if c.Scope == Trailing {
		return t.trail(owner, c.Order)
	}
	waits = t.whole.acquire(request{owner, c.Scope != Keys, c.Scope == Interposed})
	for _, hash := range c.Hashes {
		i := t.keys[hash]
		if i == nil {
			i = t.newIntents()
			t.keys[hash] = i
		}
		waits += i.acquire(request{txn: owner, exclusive: c.Exclusive})
	}
	return waits
}

func (t *Table) trail(owner Txn, order uint64) (waits int32) {
	if t.Idle() {
		return 0
	}
	t.trailers = append(t.trailers, trailer{owner, order, t.whole.count()})
	return 1
}

func (t *Table) newIntents() *intents {
	last := len(t.spare) - 1
	if last < 0 {
		return new(intents)
	}
	i := t.spare[last]
	t.spare = t.spare[:last]
	return i
}

// Release withdraws granted intents, and calls granted for each waiting one that this frees.
func (t *Table) Release(c Claim, granted func(Txn)) {
	if c.Scope == Trailing {
		return
	}
	for _, hash := range c.Hashes {
		i := t.keys[hash]
		i.release(c.Exclusive, granted)
		if i.unused() {
			delete(t.keys, hash)
			if len(t.spare) < spareIntents {
				t.spare = append(t.spare, i)
			}
		}
	}
	t.whole.release(c.Scope != Keys, granted)
	if len(t.trailers) > 0 {
		t.advanceTrailers(c.Order, granted)
	}
}

// advanceTrailers follows the end of the transaction with this order.
func (t *Table) advanceTrailers(ended uint64, granted func(Txn)) {
	for i := range t.trailers {
		if next := &t.trailers[i]; ended < next.order {
			next.ahead--
		}
	}
	for len(t.trailers) > 0 && t.trailers[0].ahead == 0 {
		next := t.trailers[0].txn
		t.trailers[0], t.trailers = trailer{}, t.trailers[1:]
		granted(next)
	}
}
