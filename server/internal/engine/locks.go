package engine

// intents is one key's VLL state: how many transactions hold it, and who comes next.
type intents struct {
	shared    int
	exclusive bool
	queue     []request // in sequence order
}

type request struct {
	txn       *txn
	exclusive bool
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

func (i *intents) acquire(t *txn, exclusive bool) (waits int32) {
	if i.admits(exclusive) {
		i.grant(exclusive)
		return 0
	}
	i.queue = append(i.queue, request{t, exclusive})
	return 1
}

func (i *intents) release(exclusive bool, granted func(*txn)) {
	if exclusive {
		i.exclusive = false
	} else {
		i.shared--
	}
	for len(i.queue) > 0 && i.compatible(i.queue[0].exclusive) {
		next := i.queue[0]
		i.queue[0], i.queue = request{}, i.queue[1:]
		i.grant(next.exclusive)
		granted(next.txn)
	}
}

// claim is what a transaction wants of one shard.
type claim struct {
	hashes    []uint64 // distinct
	exclusive bool
	whole     bool
}

// lockTable is one shard's intents, keyed by hash. Acquiring never waits: a request that
// conflicts joins a queue, and unrelated work passes it. Requests arrive in sequence
// order on every shard, so there is no deadlock.
type lockTable struct {
	// whole is held shared by every transaction, and exclusively by one that may touch any key.
	whole intents
	keys  map[uint64]*intents
	spare []*intents
}

const spareIntents = 1024

func (t *lockTable) idle() bool { return t.whole.unused() }

func (t *lockTable) locked(hash uint64) bool { return len(t.keys) > 0 && t.keys[hash] != nil }

// admits reports whether an op could run at once, without taking intents.
func (t *lockTable) admits(o *op) bool {
	if !t.whole.admits(o.is(opWhole)) {
		return false
	}
	for _, key := range o.keys {
		if i := t.keys[key.hash]; i != nil && !i.admits(o.is(opExclusive)) {
			return false
		}
	}
	return true
}

// acquire declares a transaction's intents, and returns how many of them must wait.
func (t *lockTable) acquire(owner *txn, c claim) (waits int32) {
	waits = t.whole.acquire(owner, c.whole)
	for _, hash := range c.hashes {
		i := t.keys[hash]
		if i == nil {
			if i = pop(&t.spare); i == nil {
				i = new(intents)
			}
			t.keys[hash] = i
		}
		waits += i.acquire(owner, c.exclusive)
	}
	return waits
}

// release withdraws granted intents, and calls granted for each waiting one that this frees.
func (t *lockTable) release(c claim, granted func(*txn)) {
	for _, hash := range c.hashes {
		i := t.keys[hash]
		if i.release(c.exclusive, granted); i.unused() {
			delete(t.keys, hash)
			if len(t.spare) < spareIntents {
				t.spare = append(t.spare, i)
			}
		}
	}
	t.whole.release(c.whole, granted)
}
