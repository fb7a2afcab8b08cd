package value

import (
	"time"
	"unsafe"
)

const (
	// FreeBytes is what a run may use without asking its host. It asks in multiples of this.
	FreeBytes = 256 << 10

	arenaBytes   = 16 << 10
	stepsPerLook = 1024
	bytesPerStep = 128
	slice        = time.Millisecond
)

// The sizes of things, for charging.
const (
	ValueBytes    = int(unsafe.Sizeof(Value{}))
	nodeBytes     = int(unsafe.Sizeof(node{}))
	tableBytes    = int(unsafe.Sizeof(Table{}))
	functionBytes = int(unsafe.Sizeof(Function{}))
	cellBytes     = int(unsafe.Sizeof(Cell{}))
)

// Host decides how long and how large a run may grow. An error text ends the run, past any pcall.
type Host interface {
	// Pause is called about every millisecond, and may let other work run.
	Pause() (errorText string)
	// Reserve asks for more memory, beyond FreeBytes and what has been reserved so far.
	Reserve(bytes int64) (errorText string)
	// Release gives reserved memory back. All of it has been given back when a run ends.
	Release(bytes int64)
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

	room     int // what is left of the allowance
	reserved int
	counted  int // by the last census
	host     Host
	epoch    uint32
	since    time.Time // the start of this slice; zero until the first look

	arena     []byte
	arenaUsed int
}

// UseArena has the first strings of each run put in a buffer that the next run overwrites. It is for a machine in which
// no value outlives its run, and lets a short run allocate nothing.
func (h *Heap) UseArena() { h.arena = make([]byte, arenaBytes) }

// Begin starts a run.
func (h *Heap) Begin(host Host) {
	h.host, h.room, h.Held, h.Steps, h.since, h.arenaUsed = host, FreeBytes, 0, stepsPerLook, time.Time{}, 0
	if h.arena != nil {
		h.counted = 0
	}
}

// End gives back all that the run has reserved.
func (h *Heap) End() {
	if h.reserved > 0 {
		h.host.Release(int64(h.reserved))
	}
	h.host, h.reserved = nil, 0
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
		h.makeRoom(bytes)
	}
}

// Hold is Charge for memory that a census cannot find. It counts until the caller takes it off Held again.
func (h *Heap) Hold(bytes int) {
	h.Charge(bytes)
	h.Held += bytes
}

// Used is the memory that was reachable at the last census, and all that has been allocated since.
func (h *Heap) Used() int { return FreeBytes + h.reserved - h.room }

func (h *Heap) makeRoom(coming int) {
	// A function may start with much that earlier runs left. Counting it again is put off until that has been earned.
	if used := h.Used(); used < h.counted/2 && h.allow(used, used+used/2) == "" {
		return
	}
	h.collect(coming)
}

// Collect takes a census now.
func (h *Heap) Collect() { h.collect(0) }

// collect leaves room in proportion to what is live, so that the cost of counting is in proportion to allocating.
func (h *Heap) collect(coming int) {
	h.counted = h.census()
	used, errorText := h.counted+h.Held+coming, ""
	for _, spare := range [...]int{h.counted / 2, h.counted / 4, h.counted / 16} {
		errorText = h.allow(used, used+spare)
		if errorText == "" {
			return
		}
	}
	panic(Abort(errorText))
}

// allow sets the allowance to at least wanted, of which used is taken.
func (h *Heap) allow(used, wanted int) (errorText string) {
	reserve := wanted / FreeBytes * FreeBytes
	switch change := int64(reserve - h.reserved); {
	case change > 0:
		errorText = h.host.Reserve(change)
	case reserve < h.reserved/2:
		h.host.Release(-change)
	default:
		reserve = h.reserved
	}
	if errorText == "" {
		h.reserved, h.room = reserve, FreeBytes+reserve-used
	}
	return errorText
}

// NewFunction makes a function with room for the values that it captures.
func (h *Heap) NewFunction(body any, captures int) *Function {
	h.Charge(functionBytes + captures*ValueBytes)
	switch captures {
	case 0:
		return &Function{Body: body}
	case 1, 2:
		both := &struct {
			Function
			room [2]Value
		}{}
		both.Body, both.Captured = body, both.room[:captures]
		return &both.Function
	}
	return &Function{Body: body, Captured: make([]Value, captures)}
}

// NewCell makes a cell.
func (h *Heap) NewCell(content Value) *Cell {
	h.Charge(cellBytes)
	return &Cell{Content: content}
}
