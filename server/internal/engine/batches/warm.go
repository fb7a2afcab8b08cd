package batches

import "github.com/dragonflycache/dragonflycache/server/internal/engine/exec"

// WarmGroup is how many entries to give Warm at a time.
const WarmGroup = 32

// Warm reads ops that another core has just written, and the start of their arguments. Met one at a time,
// each would be a chain of three cache misses; here the chains overlap. The caller must keep the sum, or the
// compiler drops the reads.
func (b *Contents) Warm(entries []Entry) (sum uint64) {
	for _, entry := range entries {
		o := &b.Ops[entry.Op]
		sum += uint64(o.Flags)
		if len(o.Keys) == 0 || len(o.Args) < 2 {
			continue
		}
		if key, last := o.Args[1], o.Args[len(o.Args)-1]; len(key) > 0 && len(last) > 0 {
			sum += o.Keys[0].Hash + uint64(len(o.Args[0])) + uint64(key[0]) + uint64(last[len(last)-1])
		}
	}
	return sum
}

// WarmSteps is Warm for steps.
func WarmSteps(streak *exec.Streak, picks []uint16) (sum uint64) {
	for _, pick := range picks {
		step := &streak.Steps[pick]
		sum += uint64(streak.Input[step.Start] ^ streak.Input[step.End-1])
	}
	return sum
}
