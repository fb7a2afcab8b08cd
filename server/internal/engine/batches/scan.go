package batches

import (
	"encoding/binary"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/gate"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// ScanSteps adds up to limit steps from in[from:] that start before maxBytes. It returns where they end.
//
// Kept whole, it is where the profile inlines framing and hashing.
//
//go:noinline
func (b *Contents) ScanSteps(e *exec.Server, in []byte, from, limit int, maxBytes uint, barred exec.Flags) (end int) {
	in = slices.Clip(in)
	start := uint(from)
	var spans [exec.MaxStepArgs - 1]resp.Span
	for ; limit > 0 && start < maxBytes; limit-- {
		var command *exec.Command
		argc, name := resp.ScanName(in, start)
		if word := name.Start(); argc != 0 && word+8 <= uint(len(in)) {
			command = e.Table.Guess(binary.LittleEndian.Uint64(in[word:word+8]), uint64(name.End()-word))
		}
		if command == nil {
			command, argc, name = scanCommand(&e.Table, in, start)
		}
		if command == nil || !command.CanStep(int(argc)) || command.Flags&barred != 0 {
			break
		}
		lineEnd := resp.ScanArgs(in, name.End(), spans[:argc-1])
		if lineEnd == 0 || lineEnd-start > exec.MaxStepBytes {
			break
		}
		count := len(b.Steps)
		if count == cap(b.Steps) {
			b.Steps = slices.Grow(b.Steps, 1)
		}
		b.Steps = b.Steps[:count+1] // all its fields are set here or by PlaceSteps
		step := &b.Steps[count]
		step.Command, step.Name, step.Key = command, name, spans[0]
		step.Start, step.End, step.Rest, step.Argc = uint32(start), uint32(lineEnd+2), uint16(len(b.Spans)), uint8(argc)
		for i := uint(1); i < argc-1; i++ {
			b.Spans = append(b.Spans, spans[i])
		}
		start = lineEnd + 2
		step.Hash = e.Hasher.Hash(spans[0].Of(in))
	}
	return int(start)
}

// ScanGatedSteps is ScanSteps that stops at the first key which the gate keeps off the short path. It checks the slots
// of a group of steps after scanning them, so that ScanSteps pays nothing. Groups double, which bounds the wasted work.
func (b *Contents) ScanGatedSteps(e *exec.Server, g gate.Gate, s *exec.Session, in []byte, limit int, maxBytes uint, barred exec.Flags) (end int) {
	slots, alsoBarred := g.Steps(s)
	barred |= alsoBarred
	if slots == nil {
		return b.ScanSteps(e, in, 0, limit, maxBytes, barred)
	}
	for group := 16; limit > 0; group *= 2 {
		first := len(b.Steps)
		end = b.ScanSteps(e, in, end, min(group, limit), maxBytes, barred)
		steps := b.Steps[first:]
		for i := range steps {
			if step := &steps[i]; !slots.Has(control.SlotOf(step.Key.Of(in))) {
				b.Steps, b.Spans = b.Steps[:first+i], b.Spans[:step.Rest]
				return int(step.Start)
			}
		}
		if len(steps) < group || end == len(in) {
			break
		}
		limit -= group
	}
	return end
}

// scanCommand frames and looks up any name at in[start:]. It returns nil if that fails.
func scanCommand(table *exec.Table, in []byte, start uint) (command *exec.Command, argc uint, name resp.Span) {
	var spans [1]resp.Span
	argc, lineEnd := resp.ScanCount(in, start)
	if argc == 0 || resp.ScanArgs(in, lineEnd, spans[:]) == 0 {
		return nil, 0, name
	}
	return table.Lookup(spans[0].Of(in)), argc, spans[0]
}
