package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// deliver tells a batch's origin that every shard has been through it.
func (b *batch) deliver(l *loop) {
	b.partsDone, b.txnsLeft = true, 0
	if b.hasTxns.Load() {
		for i := range b.runs {
			r := &b.runs[i]
			r.waiting = b.awaitTxns(b.Ops[r.first:r.end], r)
		}
		if b.task != nil {
			b.awaitTxns(b.Ops, nil)
		}
	}
	if b.txnsLeft == 0 {
		l.journalBatch(b)
	} else if l.engine.Mode().Journaling() {
		b.KeepRequests()
	}
	for i := range b.runs {
		if r := &b.runs[i]; r.waiting == 0 {
			l.finishRun(b, r)
		}
	}
	if b.txnsLeft == 0 {
		l.finishBatch(b)
	}
}

func (b *batch) awaitTxns(ops []op, r *run) (unfinished int) {
	for t := range b.TxnsOf(ops) {
		if t := txnOf(t); !t.finished {
			t.run = r
			unfinished++
		}
	}
	b.txnsLeft += unfinished
	return unfinished
}

// deliver tells a batch's origin that one of its transactions has run.
func (t *txn) deliver(l *loop) {
	b := t.batch
	t.finished = true
	if !b.partsDone {
		return
	}
	b.txnsLeft--
	if b.txnsLeft == 0 {
		l.journalBatch(b)
	}
	if r := t.run; r != nil {
		r.waiting--
		if r.waiting == 0 {
			l.finishRun(b, r)
		}
	}
	if b.txnsLeft == 0 {
		l.finishBatch(b)
	}
}

func (l *loop) journalBatch(b *batch) {
	if b.Shards != 0 && l.engine.Mode().Journaling() {
		l.commitJournal(b)
	}
}

// commitJournal hands a finished batch's effects on.
func (l *loop) commitJournal(b *batch) {
	k := journal.NewChunk(l.journalBuffer, l.engine.Spill.IfEnabled())
	b.Journal(&k)
	// Counting a failed command would tell WAIT and FAILOVER on the primary that this replica has it.
	if b.verbatimFrom != nil && b.verbatimFrom.Failure.Load() == nil {
		if u := b.verbatimUpload; u != nil {
			b.verbatim.AddLarge(u.Args, u.Offers, false)
		}
		k.AppendVerbatim(&b.verbatim, b.verbatimDB)
	}
	k.Vital = b.vital.Swap(false)
	if b.task != nil {
		k.After = b.task.AfterJournal
	}
	l.engine.Journal().Commit(b.seq, k)
	l.journalBuffer = buffers.Emptied(k.Buf, keptBuffer)
}

func (l *loop) finishBatch(b *batch) {
	t := b.task
	l.recycleBatch(b)
	if t != nil && t.done != nil {
		t.done()
	}
}

// finishRun sends a connection the replies to its run.
func (l *loop) finishRun(b *batch, r *run) {
	n, ops := r.conn, b.Ops[r.first:r.end]
	var replies []byte
	var loans []resp.Loan
	if n.state.RepliesOverflowed() {
		n.close(errReplyLimit)
	} else {
		replies, loans = b.JoinReplies(ops, &l.replyBuffer, l.recycleBlock)
	}
	if s := l.runner.Settings(); r.inputBytes >= s.LargeRequests.Least() || resp.Size(replies, loans) >= s.LargeReplies.Least() {
		b.ReportSizes(ops, l.engine.ReportSizes)
	}
	replyBytes := len(replies) + resp.Spilled(loans)
	n.pace.Note(replyBytes, r.commands)
	n.kind.answer(n, replies, loans)
	resp.Return(loans)
	last, _ := b.Outcome(&ops[len(ops)-1])
	if last.Waiter != nil {
		n.park(last.Waiter)
	} else if last.Postponed {
		n.Taken, n.starved = n.lastRequest, false
		n.state.ReplyMode.Untake(ops[len(ops)-1].Is(exec.OpMuted))
	}
	if !last.Postponed {
		n.blockedUntil = 0
	}
	n.inFlight = false
	n.afterRun()
	l.replyBuffer = buffers.Emptied(l.replyBuffer, keptBuffer)
}
