package batches

import (
	"encoding/binary"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// ScanSteps adds up to limit steps that start in the first maxBytes. It returns their size.
func (b *Contents) ScanSteps(e *exec.Server, in []byte, limit int, maxBytes uint, barred exec.Flags) (size int) {
	in = slices.Clip(in)
	var start uint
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

// scanCommand frames and looks up any name at in[start:]. It returns nil if that fails.
func scanCommand(table *exec.Table, in []byte, start uint) (command *exec.Command, argc uint, name resp.Span) {
	var spans [1]resp.Span
	argc, lineEnd := resp.ScanCount(in, start)
	if argc == 0 || resp.ScanArgs(in, lineEnd, spans[:]) == 0 {
		return nil, 0, name
	}
	return table.Lookup(spans[0].Of(in)), argc, spans[0]
}
