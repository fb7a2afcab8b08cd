package engine

import (
	"cmp"
	"errors"
	"math"
	"math/bits"
	"slices"
)

const (
	// A connection's run is capped by count and by the reply bytes that its last run suggests.
	firstRunOps = 16
	maxRunOps   = 1024
	runBytes    = 512 << 10
	// It is capped by its requests' bytes too, which the journal and a running snapshot may each have to hold.
	runInputBytes = 256 << 10

	maxSplitKeys = 1024
	// orderedHash is the key that all Ordered commands take.
	orderedHash = 0
)

// verdict is what dispatching a request means for the connection's run.
type verdict uint8

const (
	proceed verdict = iota
	endRun          // the request is taken, and nothing may follow it yet
	notYet          // the request must be framed again later
)

// gather frames a connection's requests into the open batch, as one run.
func (l *loop) gather(n *conn) {
	if l.open == nil {
		l.open = l.newBatch()
	}
	b := l.open
	first := len(b.ops)
	n.sequenced = false
	if n.framer.MaxBulk = l.limits.MaxBulk; n.link != nil {
		n.framer.MaxBulk = math.MaxInt64 // whatever the primary took must be applied
	}
	quota, replySize := n.allowance(&l.engine.Budget)
	start := n.taken
	for l.takeRequest(n) == proceed && len(b.ops)-first < quota && n.taken-start < runInputBytes {
	}
	if l.engine.state.get()&modeJournal != 0 {
		b.expectedBytes += n.taken - start // writes come out again, as effects
	}
	if n.link != nil {
		l.gatherVerbatim(n)
	}
	if len(b.ops) > first {
		b.runs = append(b.runs, run{conn: n, first: first, end: len(b.ops)})
		b.expectedBytes += (len(b.ops) - first) * replySize
		n.inFlight = true
		n.describe()
	}
}

func (l *loop) takeRequest(n *conn) verdict {
	if n.protocol != nil {
		return l.takeForeignRequest(n)
	}
	if n.taken < len(n.in) && n.in[n.taken] != '*' && n.divertHTTP() {
		return notYet
	}
	b := l.open
	n.framer.Unauthenticated = !n.session.Authenticated()
	argsAt := len(b.args)
	all, size, err := n.framer.Next(n.in[n.taken:], b.args)
	if err != nil {
		l.refuse(n, nil, "ERR Protocol error: "+err.Error())
		n.closeAfterReply(err)
		return endRun
	}
	if size == 0 {
		n.starved = true
		return notYet
	}
	v, first := proceed, len(b.ops)
	if b.args = all; len(all) > argsAt {
		if v = l.dispatch(n, slices.Clip(all[argsAt:])); v == notYet {
			b.args = b.args[:argsAt]
			return v
		}
	}
	n.muteIfAsked(b.ops[first:])
	if n.link != nil {
		n.link.took(n, n.in[n.taken:n.taken+size])
	}
	n.lastRequest = n.taken
	n.taken += size
	return v
}

func (l *loop) dispatch(n *conn, args [][]byte) verdict {
	command, refusal := l.engine.Table.Resolve(args)
	if refusal != "" {
		return l.refuse(n, command, refusal)
	}
	if n.link != nil && command.Flags&ReadOnly != 0 {
		command = cmp.Or(l.engine.Table.streamed[command.Name], command)
	}
	return l.dispatchCommand(n, command, args)
}

// dispatchCommand decides what becomes of one request: refused, queued, run on the loop, or sequenced.
func (l *loop) dispatchCommand(n *conn, command *Command, args [][]byte) verdict {
	e := l.engine
	n.lastCommand = command
	queued := n.inMulti() && command.Flags&Unqueued == 0
	isExec := command == e.exec && n.inMulti()
	flags, local := command.Flags, command.local()
	if isExec {
		flags, local = flags|n.block.flags&(Write|MayWrite|DenyOOM|publishing), n.block.local
	}
	if local && !queued && n.sequenced && flags&Immediate == 0 {
		return notYet
	}
	if flags&publishing == publishing && !queued && l.awaitEarlierInput(n) {
		return notYet
	}
	m := e.state.get()
	if m.pauses(flags) && n.link == nil {
		n.hold()
		return notYet
	}
	if refusal := l.admit(n, command, args, m, flags); refusal != "" {
		return l.refuse(n, command, refusal)
	}
	switch {
	case queued:
		return l.queueInMulti(n, command, args)
	case isExec:
		return l.dispatchExec(n, args)
	case local:
		return l.runLocal(n, command, args)
	}
	return l.route(n, command, args)
}

func (l *loop) admit(n *conn, command *Command, args [][]byte, m mode, flags Flags) (refusal string) {
	c := &l.call
	c.Command, c.Args, c.Session, c.DB, c.Mark = command, args, n.session, n.session.DB(), 0
	if refusal = c.admit(); refusal != "" || n.link != nil {
		return refusal
	}
	if flags&NoMulti != 0 && n.inMulti() {
		return "ERR Command '" + command.Name + "' not allowed inside a transaction"
	}
	if command == l.engine.watch && n.block != nil && l.limits.MaxInput > 0 && n.block.size > l.limits.MaxInput {
		n.block.dirty.Store(true) // a client that overlooks the error must not go on unguarded
		return errBlockLimit
	}
	if l.lapsed {
		m |= modeLoading
	}
	return l.engine.refusal(m, flags)
}

// newOp appends an op to the open batch. The pointer is valid until the next.
func (l *loop) newOp(n *conn, command *Command, args [][]byte) *op {
	b := l.open
	b.ops = append(b.ops, op{})
	o := &b.ops[len(b.ops)-1]
	o.command, o.args, o.session, o.db, o.mark = command, args, n.session, n.session.db.Load(), l.call.Mark
	if n.session.RESP3() {
		o.flags = opRESP3
	}
	if n.link != nil {
		o.flags |= opFromPrimary
	}
	return o
}

// replyLocally adds an op that is answered on the spot by write.
func (l *loop) replyLocally(n *conn, command *Command, args [][]byte, write func(*Call)) {
	b, c := l.open, &l.call
	o := l.newOp(n, command, args)
	o.part = b.localPart()
	p := &b.parts[o.part]
	o.result, p.results = int32(len(p.results)), append(p.results, result{})
	r := &p.results[o.result]
	c.use(&p.output)
	c.op, c.result, c.now, c.conn, c.journaling, c.keys = o, r, l.wallTime, n, false, nil
	c.replica, c.Reply.RESP3, r.start = l.engine.IsReplica(), o.is(opRESP3), len(c.Reply.Buf)
	write(c)
	r.end, c.conn = len(c.Reply.Buf), nil
	c.done(&p.output)
}

func (l *loop) refuse(n *conn, command *Command, refusal string) verdict {
	if n.link != nil {
		n.closeAfterReply(errors.New(refusal))
		return notYet // its bytes must not reach the journal
	}
	reply := refusal
	if command == l.engine.exec && n.inMulti() {
		n.dropBlock()
		reply = "EXECABORT Transaction discarded because of: " + trimCode(refusal)
	} else if n.inMulti() {
		n.block.failed = true
	}
	l.replyLocally(n, command, nil, func(c *Call) { c.refuse(command, reply) })
	return proceed
}

func trimCode(refusal string) string {
	if len(refusal) > 4 && refusal[:4] == "ERR " {
		return refusal[4:]
	}
	return refusal
}

func (l *loop) queueInMulti(n *conn, command *Command, args [][]byte) verdict {
	if !n.block.failed {
		n.block.enqueue(command, args)
	}
	if limit := l.limits.MaxInput; limit > 0 && n.block.size > limit && n.link == nil {
		return l.refuse(n, command, errBlockLimit)
	}
	l.replyLocally(n, command, args, func(c *Call) { c.Reply.Simple("QUEUED") })
	return proceed
}

func (l *loop) dispatchExec(n *conn, args [][]byte) verdict {
	block := n.block
	if block.failed {
		n.dropBlock()
		l.replyLocally(n, l.engine.exec, args, func(c *Call) {
			c.refuse(c.Command, "EXECABORT Transaction discarded because of previous errors.")
		})
		return proceed
	}
	n.sequenced = true
	l.routeExec(n, l.newOp(n, l.engine.exec, args))
	if block.local {
		return endRun // it may change the session
	}
	return proceed
}

func (l *loop) runLocal(n *conn, command *Command, args [][]byte) verdict {
	if command.Flags&Immediate == 0 {
		n.describe()
		l.stats.flush()
	}
	l.replyLocally(n, command, args, (*Call).invoke)
	if command.Flags&Immediate == 0 {
		l.refreshSettings() // it may have been CONFIG SET
	}
	if command.Flags&PubSub != 0 {
		l.engine.allowArrivalChecks()
	}
	if n.await != nil || n.hijack != nil || n.session.closing.Load() {
		return endRun
	}
	return proceed
}

func (l *loop) route(n *conn, command *Command, args [][]byte) verdict {
	b := l.open
	n.sequenced = true
	o := l.newOp(n, command, args)
	first := len(b.keys)
	l.appendKeys(command, args)
	keys := b.keys[first:]
	if command.Flags&(Write|MayWrite|Ordered) != 0 {
		o.flags |= opExclusive
	}
	if command.whole(args) {
		o.flags |= opWhole
	}
	if command == l.engine.watch {
		o.keys = keys
		n.noteWatch(o)
	}
	if len(keys) > 1 && l.splits(o, keys) {
		l.split(*o, keys)
	} else {
		l.place(o, keys)
	}
	if command.Flags&Blocking != 0 {
		return endRun
	}
	return proceed
}

func (l *loop) appendKeys(command *Command, args [][]byte) {
	b, hasher := l.open, &l.engine.Hasher
	if command.Keys == FirstKey && command.FindKeys == nil {
		b.keys = append(b.keys, keyRef{hasher.Hash(args[1]), 1})
		return
	}
	l.positions = command.KeyPositions(args, emptied(l.positions, keptOps))
	for _, position := range l.positions {
		b.keys = append(b.keys, keyRef{hasher.Hash(args[position]), position})
	}
	if command.Flags&Ordered != 0 {
		b.keys = append(b.keys, keyRef{hash: orderedHash})
	}
}

func (o *op) addKey(e *Engine, key keyRef) {
	o.keys = append(o.keys, key)
	o.shards |= 1 << e.shardIndex(key.hash)
}

func (e *Engine) shardsOf(keys []keyRef) (shards uint64) {
	for _, key := range keys {
		shards |= 1 << e.shardIndex(key.hash)
	}
	return shards
}

// place gives the batch's last op to the shards of its keys.
func (l *loop) place(o *op, keys []keyRef) {
	o.keys = slices.Clip(keys)
	if o.is(opWhole) {
		o.shards = l.engine.allShards
	} else if o.shards = l.engine.shardsOf(keys); o.shards == 0 {
		o.shards = l.bit
	}
	l.open.add(o)
}

func (l *loop) splits(o *op, keys []keyRef) bool {
	return o.command.Split != NoSplit && o.mark == 0 && len(keys) <= maxSplitKeys && l.limits.SlowerThan != 0 &&
		len(o.args) == 1+len(keys)*o.command.Keys.Step && bits.OnesCount64(l.engine.shardsOf(keys)) > 1
}

// split replaces the batch's last op with one for each key. Being next to each other
// in the sequence makes them atomic, so they need no intents.
func (l *loop) split(whole op, keys []keyRef) {
	b := l.open
	b.ops = b.ops[:len(b.ops)-1]
	for i := range keys {
		piece, argsAt := whole, len(b.args)
		b.args = append(append(b.args, whole.args[0]), whole.args[keys[i].arg:][:whole.command.Keys.Step]...)
		piece.args, keys[i].arg = slices.Clip(b.args[argsAt:]), 1
		if i == 0 {
			piece.pieces = int32(len(keys))
		} else {
			piece.flags |= opLaterPiece
		}
		b.ops = append(b.ops, piece)
		l.place(&b.ops[len(b.ops)-1], keys[i:i+1])
	}
}
