package lua51

import (
	"context"
	"runtime"
	"runtime/metrics"
	"time"
)

const (
	// MaxString is the longest string that a script can make.
	MaxString = 512 << 20

	stepsPerLook  = 128
	slice         = time.Millisecond
	bytesPerStep  = 256
	bytesPerCheck = 1 << 20
)

// Supervisor decides how long and how large a run may grow.
type Supervisor interface {
	// Pause is called about every millisecond, and may let other work run. An error ends the script, past any pcall.
	Pause() (errorText string)
	// MemoryLimit is how many bytes the run may add to the Go heap.
	MemoryLimit() int64
}

// watch interrupts a run. It poses as a context because gopher-lua calls Done before each instruction.
type watch struct {
	context.Context
	vm         *VM
	supervisor Supervisor
	steps      int
	sliceStart time.Time // zero until the run has lasted one look

	unchecked      int
	baseline, trip int64
}

func (w *watch) begin(supervisor Supervisor) {
	*w = watch{Context: context.Background(), vm: w.vm, supervisor: supervisor, steps: stepsPerLook}
}

func (w *watch) Done() <-chan struct{} {
	w.steps--
	if w.steps < 0 {
		w.look()
	}
	return nil
}

func (w *watch) look() {
	w.steps = stepsPerLook
	switch {
	case w.sliceStart.IsZero():
	case time.Since(w.sliceStart) < slice:
		return
	default:
		w.checkMemory(0)
		if errorText := w.supervisor.Pause(); errorText != "" {
			w.vm.Abort(errorText)
		}
	}
	w.sliceStart = time.Now()
}

// Spend counts work done in Go, in instructions' worth, so that it can be paused and killed like Lua code.
func (vm *VM) Spend(steps int) {
	vm.watch.steps -= steps
	if vm.watch.steps < 0 {
		vm.watch.look()
	}
}

// Reserve must precede making a string of a size that the script controls.
func (vm *VM) Reserve(bytes int) {
	w := &vm.watch
	if bytes > MaxString || bytes < 0 {
		vm.Abort("ERR Script made a string of more than 512 MiB")
	}
	w.unchecked += bytes
	if w.unchecked >= bytesPerCheck {
		w.unchecked = 0
		w.checkMemory(int64(bytes))
	}
	vm.Spend(1 + bytes/bytesPerStep)
}

// Grow returns buffer with room for more bytes.
func (vm *VM) Grow(buffer []byte, more int) []byte {
	needed := len(buffer) + more
	if needed <= cap(buffer) {
		vm.Spend(1)
		return buffer
	}
	size := max(needed, min(needed+needed/2+64, MaxString))
	vm.Reserve(size)
	return append(make([]byte, 0, size), buffer...)
}

// Append adds text to buffer, within the limits.
func (vm *VM) Append(buffer []byte, text string) []byte {
	return append(vm.Grow(buffer, len(text)), text...)
}

// checkMemory watches the whole Go heap, as gopher-lua counts nothing. Data lives off the heap, so what a script
// adds stands out. Only growth that survives a collection counts.
func (w *watch) checkMemory(coming int64) {
	if w.trip == 0 {
		w.baseline, w.trip = liveBytes(), w.supervisor.MemoryLimit()
	}
	growth := func() int64 {
		return heapBytes("/memory/classes/heap/objects:bytes") + stackBytes() + coming - w.baseline
	}
	if growth() <= w.trip {
		return
	}
	runtime.GC()
	limit, kept := w.supervisor.MemoryLimit(), growth()
	if kept > limit {
		w.vm.Abort("OOM Script used more memory than script-memory-limit allows")
	}
	w.trip = max(limit, kept+limit/8)
}

// raisedBaseline reports whether the last collection counted much of what this run had made.
func (w *watch) raisedBaseline() bool {
	return w.trip != 0 && liveBytes()-w.baseline > w.supervisor.MemoryLimit()/4
}

// liveBytes goes by the last collection.
func liveBytes() int64 { return heapBytes("/gc/heap/live:bytes") + stackBytes() }

// stackBytes matters since a call through a metamethod or a library function deepens the Go stack.
func stackBytes() int64 { return heapBytes("/memory/classes/heap/stacks:bytes") }

func heapBytes(metric string) int64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// Abort ends the run with an error that no pcall catches. It does not return.
func (vm *VM) Abort(errorText string) {
	if !vm.aborted {
		vm.aborted, vm.failure = true, &Failure{Value: ErrorTable(errorText)}
	}
	vm.running.Error(vm.failure.Value, 0)
}
