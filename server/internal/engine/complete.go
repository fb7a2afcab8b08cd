package engine

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// deliver tells a batch's origin that every shard has been through it.
func (b *batch) deliver(l *loop) {
	b.partsDone, b.txnsLeft = true, 0
	if b.hasTxns.Load() {
		for i := range b.runs {
			r := &b.runs[i]
			r.waiting = b.awaitTxns(b.ops[r.first:r.end], r)
		}
		if b.task != nil {
			b.awaitTxns(b.ops, nil)
		}
	}
	if b.txnsLeft == 0 {
		l.journalBatch(b)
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
	for i := range ops {
		if t := b.txnOf(&ops[i]); t != nil && !t.finished {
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
	if b.shards != 0 && l.engine.Mode().Journaling() {
		l.commitJournal(b)
	}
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
	n, ops := r.conn, b.ops[r.first:r.end]
	var replies []byte
	if n.repliesOverflowed() {
		n.close(errReplyLimit)
	} else {
		replies = l.joinReplies(b, ops)
	}
	n.replySize = len(replies) / len(ops)
	n.quota = min(max(runBytes/(n.replySize+1), 1), maxRunOps)
	n.kind.answer(n, replies)
	last, _ := b.outcome(&ops[len(ops)-1])
	if last.Waiter != nil {
		n.park(last.Waiter)
	} else if last.Postponed {
		n.taken, n.starved = n.lastRequest, false
		n.muteAgain(ops[len(ops)-1].Is(exec.OpMuted))
	}
	if !last.Postponed {
		n.blockedUntil = 0
	}
	n.inFlight = false
	n.afterRun()
	l.replyBuffer = emptied(l.replyBuffer, keptBuffer)
}

// joinReplies returns the replies to ops in order. They are copied only if they are not already side by side.
func (l *loop) joinReplies(b *batch, ops []op) []byte {
	joined := resp.Writer{Buf: l.replyBuffer[:0]}
	var pending *exec.Output // pending.Reply[start:end] belongs after joined
	var start, end int
	for i := 0; i < len(ops); i++ {
		o := &ops[i]
		if o.Block != nil && o.Command.ID() == l.engine.Exec.ID() {
			l.thread.RecycleBlock(o.Block)
		}
		if o.Is(exec.OpMuted) {
			continue
		}
		r, out := b.outcome(o)
		if out == pending && r.Start == end && o.pieces == 0 {
			end = r.End
			continue
		}
		if pending != nil {
			joined.Raw(pending.Reply[start:end])
		}
		pending, start, end = out, r.Start, r.End
		if o.pieces > 0 {
			pending = nil
			joinPieces(&joined, b, ops[i:i+int(o.pieces)])
			i += int(o.pieces) - 1
		}
	}
	if pending != nil && len(joined.Buf) == 0 {
		return pending.Reply[start:end]
	}
	if pending != nil {
		joined.Raw(pending.Reply[start:end])
	}
	l.replyBuffer = joined.Buf
	return joined.Buf
}

func joinPieces(w *resp.Writer, b *batch, pieces []op) {
	split, mark := pieces[0].Command.Split, w.Mark()
	if split == exec.SplitArray {
		w.Array(len(pieces))
	}
	var sum int64
	for i := range pieces {
		r, out := b.outcome(&pieces[i])
		reply := out.Reply[r.Start:r.End]
		switch {
		case reply[0] == '-' || split == exec.SplitOK && i == len(pieces)-1:
			w.Truncate(mark)
			w.Raw(reply)
			return
		case split == exec.SplitArray:
			w.Raw(bytes.TrimPrefix(reply, []byte("*1\r\n")))
		case split == exec.SplitLines:
			w.Raw(reply[:len(reply)-len(pieces[0].Command.Trailer)])
		case split == exec.SplitSum:
			n, _ := resp.ParseInt(reply[1 : len(reply)-2])
			sum += n
		}
	}
	if split == exec.SplitSum {
		w.Int(sum)
	}
	w.Buf = append(w.Buf, pieces[0].Command.Trailer...)
}
