package batches

import (
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A SizeReport gets a finished command with the bytes of its request and of its reply. It must not keep args.
type SizeReport func(s *exec.Session, command *exec.Command, args [][]byte, request, reply int)

// ReportSizes reports each command of some finished ops, as its client sent it. report may be nil.
func (b *Contents) ReportSizes(ops []Op, report SizeReport) {
	for i := 0; i < len(ops) && report != nil; i++ {
		o := &ops[i]
		if o.IsStreak() {
			b.reportSteps(o, report)
			continue
		}
		switch r, out := b.Outcome(o); {
		case o.Args == nil || r.Postponed: // it has not run
		case o.Pieces > 0:
			b.reportPieces(ops[i:i+int(o.Pieces)], report)
			i += int(o.Pieces) - 1
		default:
			reportOp(o, o.Args, resp.SizeBetween(out.Reply, out.Loans, r.Start, r.End), report)
		}
	}
}

func (b *Contents) reportSteps(o *Op, report SizeReport) {
	var room exec.StepRoom
	var whole exec.Op
	streak, steps := &exec.Streak{Op: &o.Op, Input: o.Input, Spans: b.Spans}, b.stepsOf(o)
	for i := range steps {
		step := &steps[i]
		p, r, t := b.stepOutcome(step)
		out, start, end := &p.Output, r.Start, r.End
		if t != nil {
			out, start, end = &t.Output, t.Result.Start, t.Result.End
		}
		room.Fill(&whole, streak, step, int(step.Shard))
		report(o.Session, step.Command, whole.Args, int(step.End-step.Start), resp.SizeBetween(out.Reply, out.Loans, start, end))
	}
}

func (b *Contents) reportPieces(pieces []Op, report SizeReport) {
	args := [][]byte{pieces[0].Args[0]}
	for i := range pieces {
		args = append(args, pieces[i].Args[1:]...)
	}
	var joined resp.Writer
	joinPieces(&joined, b, pieces)
	reportOp(&pieces[0], args, resp.Size(joined.Buf, joined.Loans), report)
	resp.Return(joined.Loans)
}

func reportOp(o *Op, args [][]byte, reply int, report SizeReport) {
	if o.Is(exec.OpMuted) {
		reply = 0
	}
	request := headerSize(len(args))
	for _, arg := range args {
		request += headerSize(len(arg)) + len(arg) + len("\r\n")
	}
	report(o.Session, o.Command, args, request, reply)
}

func headerSize(n int) int {
	var digits [20]byte
	return len("$\r\n") + len(strconv.AppendInt(digits[:0], int64(n), 10))
}
