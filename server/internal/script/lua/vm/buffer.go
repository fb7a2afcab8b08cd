package vm

import "github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"

const (
	// A machine keeps a few buffers of up to this size.
	keptBufferBytes, keptBuffers = 16 << 10, 2
	leastBufferBytes             = 512
)

// Buffer builds a string within the run's limits. A function must finish one before it returns, unless it raises an error.
type Buffer struct {
	// Bytes may be appended to directly, within the room that Grow has made.
	Bytes   []byte
	machine *Machine
	held    int
}

// NewBuffer returns an empty buffer.
func (m *Machine) NewBuffer() *Buffer {
	last := len(m.buffers) - 1
	if last < 0 {
		return &Buffer{machine: m}
	}
	b := m.buffers[last]
	m.buffers[last], m.buffers = nil, m.buffers[:last]
	b.held = cap(b.Bytes)
	m.Held += b.held
	return b
}

// Grow makes room for more bytes.
func (b *Buffer) Grow(more int) {
	if more > cap(b.Bytes)-len(b.Bytes) {
		b.move(len(b.Bytes) + more)
	}
}

func (b *Buffer) move(needed int) {
	m := b.machine
	value.CheckLength(needed)
	size := max(needed+needed/2, leastBufferBytes)
	m.Held -= b.held
	b.held = size
	m.Hold(size)
	m.Spend(1)
	b.Bytes = append(make([]byte, 0, size), b.Bytes...)
}

// Add appends text.
func (b *Buffer) Add(text string) {
	b.Grow(len(text))
	b.Bytes = append(b.Bytes, text...)
}

// AddByte appends a byte.
func (b *Buffer) AddByte(c byte) {
	b.Grow(1)
	b.Bytes = append(b.Bytes, c)
}

// AddNumber appends a number with so many significant digits.
func (b *Buffer) AddNumber(n float64, digits int) {
	b.Grow(32)
	b.Bytes = value.AppendNumber(b.Bytes, n, digits)
}

// AddValue appends a string or a number, and reports whether it was one.
func (b *Buffer) AddValue(v Value) bool {
	if v.IsNumber() {
		b.AddNumber(v.Float(), value.Digits)
		return true
	}
	b.Add(v.Text())
	return v.IsString()
}

// Finish returns the string. The buffer may not be used again.
func (b *Buffer) Finish() Value {
	m := b.machine
	v := m.StringOf(b.Bytes)
	m.Held -= b.held
	if cap(b.Bytes) <= keptBufferBytes && len(m.buffers) < keptBuffers {
		b.Bytes, m.buffers = b.Bytes[:0], append(m.buffers, b)
	}
	return v
}
