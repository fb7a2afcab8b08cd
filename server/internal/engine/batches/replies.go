package batches

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// joiner puts replies one after another. It copies them only if they are not already side by side.
type joiner struct {
	joined     resp.Writer
	pending    *exec.Output // pending.Reply[start:end] belongs after joined
	start, end int
}

func (j *joiner) add(out *exec.Output, start, end int) {
	if out != j.pending || start != j.end {
		j.flush()
		j.pending, j.start = out, start
	}
	j.end = end
}

func (j *joiner) flush() {
	if j.pending != nil {
		j.joined.Copy(j.pending.Reply, j.pending.Loans, j.start, j.end)
		j.pending = nil
	}
}

func (j *joiner) addStreak(b *Contents, o *Op) {
	steps := b.stepsOf(o)
	if p := &b.Parts[o.Part]; o.ShardCount() == 1 && len(p.Deferred) == 0 {
		j.add(&p.Output, p.StepOutput.Results[steps[0].Index].Start, p.StepOutput.Results[steps[len(steps)-1].Index].End)
		return
	}
	for i := range steps {
		if p, r, t := b.stepOutcome(&steps[i]); t == nil {
			j.add(&p.Output, r.Start, r.End)
		} else {
			j.add(&t.Output, t.Result.Start, t.Result.End)
		}
	}
}

// JoinReplies returns the replies to ops in order, with loans that the caller must return. It may use and replace *buffer.
// ended is called with each op that has a block.
func (b *Contents) JoinReplies(ops []Op, buffer *[]byte, ended func(*exec.Op)) ([]byte, []resp.Loan) {
	j := joiner{joined: resp.Writer{Buf: (*buffer)[:0]}}
	for i := 0; i < len(ops); i++ {
		o := &ops[i]
		if o.Block != nil {
			ended(&o.Op)
		}
		switch {
		case o.IsStreak():
			j.addStreak(b, o)
		case o.Is(exec.OpMuted):
		case o.Pieces > 0:
			j.flush()
			joinPieces(&j.joined, b, ops[i:i+int(o.Pieces)])
			i += int(o.Pieces) - 1
		default:
			r, out := b.Outcome(o)
			j.add(out, r.Start, r.End)
		}
	}
	if j.pending != nil && len(j.joined.Buf)+len(j.pending.Loans) == 0 {
		return j.pending.Reply[j.start:j.end], nil
	}
	j.flush()
	*buffer = j.joined.Buf
	return j.joined.Buf, j.joined.Loans
}

func joinPieces(w *resp.Writer, b *Contents, pieces []Op) {
	split, mark := pieces[0].Command.Split, w.Mark()
	if split == resp.SplitArray {
		w.Array(len(pieces))
	}
	var sum int64
	for i := range pieces {
		r, out := b.Outcome(&pieces[i])
		reply := out.Reply[r.Start:r.End]
		switch {
		case resp.IsError(reply) || split == resp.SplitOK && i == len(pieces)-1:
			w.Truncate(mark)
			w.Raw(reply)
			return
		case split == resp.SplitArray:
			w.Copy(out.Reply, out.Loans, r.End-len(bytes.TrimPrefix(reply, []byte("*1\r\n"))), r.End)
		case split == resp.SplitLines:
			w.Copy(out.Reply, out.Loans, r.Start, r.End-len(pieces[0].Command.Trailer))
		case split == resp.SplitSum:
			n, _ := resp.ParseInt(reply[1 : len(reply)-2])
			sum += n
		}
	}
	if split == resp.SplitSum {
		w.Int(sum)
	}
	w.Buf = append(w.Buf, pieces[0].Command.Trailer...)
}
