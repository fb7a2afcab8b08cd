package value

import (
	"time"
	"unsafe"
)

const (
	// FreeBytes is what a run may use without asking its host.
	FreeBytes = 128 << 10

	arenaBytes   = 16 << 10
	stepsPerLook = 1024
	bytesPerStep = 128
	slice        = time.Millisecond
)

// The sizes of things, for charging.
const (
	ValueBytes    = int(unsafe.Sizeof(Value{}))
	nodeBytes     = int(unsafe.Sizeof(node{}))
	tableBytes    = int(unsafe.Sizeof(Table{})+15) &^ 15 // as Go rounds it
	functionBytes = int(unsafe.Sizeof(Function{}))
	cellBytes     = int(unsafe.Sizeof(Cell{}))
)

// Host decides how long and how large a run may grow. An error text ends the run, past any pcall.
type Host interface {
	// Pause is called about every millisecond, and may let other work run.
	Pause() (errorText string)
	// Allow returns the run's new allowance, which is not below what is live.
	Allow(d Demand) (bytes int64, errorText string)
}

// Demand is what a run that has filled its allowance asks for, in bytes.
type Demand struct {
	// Live is what it can reach or is about to allocate.
	Live int64
	// Least and Most add room for garbage. The more there is, the less often the run must count what is live.
	Least, Most int64
	// Garbage is what it has allocated and can no longer reach.
	Garbage int64
}

// Abort is the panic that ends a run, and its error text.
type Abort string

const errLongString Abort = "ERR Script made a string of more than 512 MiB"

// Heap meters one machine's memory and time. Go's collector frees the objects. The heap counts what is allocated, and
// when that fills the run's allowance it takes a census of what is still reachable, and sizes the allowance to that.
type Heap struct {
	// Steps counts down the work until the next look at the clock. Whoever takes it below zero calls Look.
	Steps int
	// Held is memory that is in use but is no value, such as a buffer. See Hold.
	Held int
	// Roots is where a census starts. Go code keeps its unfinished values there, or they go uncounted.
	Roots Holder

	room      int // what is left of the allowance
	allowance int
	host      Host
	epoch     uint32
	since     time.Time // the start of this slice; zero until the first look

	arena     []byte
	arenaUsed int
	pools     pools
}

// Reuse has each run's first strings, tables and functions made in the memory of the last run's. It is for a machine in
// which no value outlives its run.
func (h *Heap) Reuse() { h.arena, h.pools.room = make([]byte, arenaBytes), poolBytes }

// Begin starts a run, to which earlier ones have left so many bytes. It has FreeBytes beyond those.
func (h *Heap) Begin(host Host, kept int) {
	h.host, h.allowance, h.room, h.Held = host, kept+FreeBytes, FreeBytes, 0
	h.Steps, h.since, h.arenaUsed = stepsPerLook, time.Time{}, 0
}

// End ends the run. After Reuse, none of its values may be used any more.
func (h *Heap) End() {
	h.host = nil
	h.pools.takeBack()
}

// Spend counts work done in Go, in units of about a turn of a Lua loop, so that it can be paused and killed too.
func (h *Heap) Spend(steps int) {
	h.Steps -= steps
	if h.Steps < 0 {
		h.Look()
	}
}

// SpendBytes is Spend for a pass over so many bytes.
func (h *Heap) SpendBytes(bytes int) { h.Spend(1 + bytes/bytesPerStep) }

// Look pauses the run if its slice of time is over.
func (h *Heap) Look() {
	h.Steps = stepsPerLook
	if !h.since.IsZero() {
		if time.Since(h.since) < slice {
			return
		}
		if errorText := h.host.Pause(); errorText != "" {
			panic(Abort(errorText))
		}
	}
	h.since = time.Now()
}

// Charge must come before an allocation.
func (h *Heap) Charge(bytes int) {
	h.Steps -= int(uint(bytes) / bytesPerStep)
	h.room -= bytes
	if h.room < 0 {
		h.collect(bytes)
	}
}

// Hold is Charge for memory that a census cannot find. It counts until the caller takes it off Held again.
func (h *Heap) Hold(bytes int) {
	h.Charge(bytes)
	h.Held += bytes
}

// Used is the memory that was reachable at the last census, and all that has been allocated since.
func (h *Heap) Used() int { return h.allowance - h.room }

// Collect takes a census now.
func (h *Heap) Collect() { h.collect(0) }

// collect leaves room in proportion to what is live, so that the cost of counting is in proportion to allocating.
func (h *Heap) collect(coming int) {
	h.pools.abandon()
	counted := int64(h.census() + h.Held)
	live := counted + int64(coming)
	allowance, errorText := h.host.Allow(Demand{
		Live: live, Least: live + max(counted/8, FreeBytes/8), Most: live + max(counted, FreeBytes/2),
		Garbage: int64(h.Used()) - live,
	})
	if errorText != "" {
		panic(Abort(errorText))
	}
	h.allowance, h.room = int(allowance), int(allowance-live)
}

// NewFunction makes a function with room for the values that it captures.
func (h *Heap) NewFunction(body any, captures int) *Function {
	h.Charge(functionBytes + pooledLength(captures)*ValueBytes)
	f := &h.pools.functions.take(1, &h.pools.room)[0]
	f.Body, f.Captured = body, h.newValues(captures)
	return f
}

func (h *Heap) newValues(length int) []Value {
	if length == 0 {
		return nil
	}
	return h.pools.values.take(length, &h.pools.room)
}

func (h *Heap) newNodes(length int) []node {
	if length == 0 {
		return nil
	}
	return h.pools.nodes.take(length, &h.pools.room)
}

// NewCell makes a cell.
func (h *Heap) NewCell(content Value) *Cell {
	h.Charge(cellBytes)
	return &Cell{Content: content}
}
