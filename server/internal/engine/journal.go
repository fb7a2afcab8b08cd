package engine

import (
	"slices"
	"strconv"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

const (
	noDB      = -1
	multiText = "*1\r\n$5\r\nMULTI\r\n"
	execText  = "*1\r\n$4\r\nEXEC\r\n"
)

// effects locates what one op wrote for the journal. The command's own effects come
// first; what follows (served waiters, evictions) need not be applied at the same instant.
type effects struct {
	start, atomicEnd, end int
	count, atomicCount    int32
	firstDB, lastDB       int32
}

// Journaling reports whether effects are being recorded. When it is false a handler can skip them.
func (c *Call) Journaling() bool { return c.journaling }

// Effect starts a command of argc arguments for the journal, to be written as bulk strings,
// in place of the command as it came. Call it only if Journaling.
func (c *Call) Effect(argc int) *resp.Writer {
	c.journaled = true
	return c.effect(c.DB, argc)
}

// Journal is Effect for arguments that are at hand. It may be called whether Journaling or not.
func (c *Call) Journal(args ...[]byte) {
	if c.journaling {
		w := c.Effect(len(args))
		for _, arg := range args {
			w.Bulk(arg)
		}
	}
}

// SkipJournal keeps the command as it came out of the journal.
func (c *Call) SkipJournal() { c.journaled = true }

func (c *Call) effect(db, argc int) *resp.Writer {
	e := &c.result.effects
	if e.count == 0 {
		e.firstDB = int32(db)
	} else if e.lastDB != int32(db) {
		c.effects.Buf = appendSelect(c.effects.Buf, db)
	}
	e.count++
	e.lastDB = int32(db)
	c.effects.Array(argc)
	return &c.effects
}

func (c *Call) endAtomicEffects() {
	e := &c.result.effects
	if c.op.session == c.Engine.system {
		e.atomicEnd = e.start // the removals of a task are independent of each other
		return
	}
	e.atomicEnd, e.atomicCount = len(c.effects.Buf), e.count
}

func appendSelect(dst []byte, db int) []byte {
	return resp.AppendCommandStrings(dst, "SELECT", strconv.Itoa(db))
}

// chunk is the journal of one batch.
type chunk struct {
	data            []byte
	firstDB, lastDB int // firstDB must be selected before data
	after           []func(db int)
}

func (k *chunk) selectDB(db int) {
	if k.lastDB == noDB {
		k.firstDB = db
	} else if k.lastDB != db {
		k.data = appendSelect(k.data, db)
	}
}

// appendCommand adds the effects of one command, which is several ops if it was split.
func (k *chunk) appendCommand(b *batch, pieces []op) {
	var count int32
	for i := range pieces {
		r, _ := b.outcome(&pieces[i])
		count += r.effects.atomicCount
	}
	inMulti := false
	for i := range pieces {
		r, out := b.outcome(&pieces[i])
		e := &r.effects
		if e.count == 0 {
			continue
		}
		k.selectDB(int(e.firstDB))
		k.lastDB = int(e.lastDB)
		if count > 1 && !inMulti {
			k.data, inMulti = append(k.data, multiText...), true
		}
		if len(pieces) == 1 && inMulti {
			k.data = append(append(k.data, out.journal[e.start:e.atomicEnd]...), execText...)
			k.data = append(k.data, out.journal[e.atomicEnd:e.end]...)
			return
		}
		k.data = append(k.data, out.journal[e.start:e.end]...)
	}
	if inMulti {
		k.data = append(k.data, execText...)
	}
}

// commitJournal hands a finished batch's effects on, in the order of its commands.
func (l *loop) commitJournal(b *batch) {
	k := chunk{data: l.journalBuffer[:0], firstDB: noDB, lastDB: noDB}
	for i := 0; i < len(b.ops); {
		n := max(1, int(b.ops[i].pieces))
		k.appendCommand(b, b.ops[i:i+n])
		i += n
	}
	// Counting a failed command would tell WAIT and FAILOVER on the primary that this replica has it.
	if len(b.verbatim) > 0 && !b.verbatimLink.failed() {
		k.data, k.lastDB = append(k.data, b.verbatim...), b.verbatimDB
	}
	if b.task != nil {
		k.after = b.task.afterJournal
	}
	l.engine.journal.commit(b.seq, k)
	l.journalBuffer = emptied(k.data, keptBuffer)
}

// journal puts the chunks of all loops into sequence order.
type journal struct {
	mu       sync.Mutex
	sink     func([]byte)
	next     uint64
	early    map[uint64]chunk // finished before an earlier batch did
	db       int
	verbatim bool // the stream is a primary's, to which nothing can be added
	selects  []byte
}

func (j *journal) commit(seq uint64, k chunk) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if seq > j.next {
		k.data = slices.Clone(k.data)
		j.early[seq] = k
	}
	for ok := seq == j.next; ok; k, ok = j.early[j.next] {
		delete(j.early, j.next)
		j.write(k)
		j.next++
	}
}

func (j *journal) write(k chunk) {
	if k.firstDB != noDB && k.firstDB != j.db {
		j.selects = appendSelect(j.selects[:0], k.firstDB)
		j.sink(j.selects)
	}
	if len(k.data) > 0 {
		j.sink(k.data)
		j.db, j.verbatim = k.lastDB, k.firstDB == noDB
	}
	for _, callback := range k.after {
		callback(j.db)
	}
	if len(k.after) > 0 && !j.verbatim {
		j.db = noDB // a replica that starts here has selected nothing
	}
}

func (j *journal) forgetDB() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.db = noDB
}

// StartJournal, inside a Barrier, has the effects of every later command given to sink, as RESP
// commands in sequence order. On a replica, sink gets the primary's bytes once they are applied.
// Calls of sink never overlap or end inside a MULTI; it must copy the data, and be quick.
// The journal cannot be stopped, and a second start does nothing.
func (c *Call) StartJournal(sink func(data []byte)) {
	j := &c.Engine.journal
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.sink == nil {
		j.sink, j.next, j.early, j.db = sink, c.order>>positionBits, map[uint64]chunk{}, noDB
		c.Engine.state.set(modeJournal, true)
	}
}

// AfterJournal, inside a task and once the journal is started, has callback run when the sink has
// had everything up to this task and nothing later. db is the database that the stream has
// selected there, or -1 if none; a primary selects again before its next effect. It is called like the sink.
func (c *Call) AfterJournal(callback func(db int)) {
	t := c.task
	t.afterJournal = append(t.afterJournal, callback)
}
