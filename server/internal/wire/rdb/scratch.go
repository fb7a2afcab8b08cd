package rdb

// unaskedBytes is how much the decoder may take before it tells a ScratchSink.
const unaskedBytes = 512 << 10

// scratch is the account of a decoder's buffers.
type scratch struct {
	sink    ScratchSink // may be nil
	unasked int64
}

func scratchOf(sink ValueSink) scratch {
	asked, _ := sink.(ScratchSink)
	return scratch{sink: asked}
}

// afford reports whether the decoder may allocate so many bytes. If not, it has failed.
func (s *source) afford(bytes int64) bool {
	s.scratch.unasked += bytes
	if s.scratch.unasked > unaskedBytes && s.scratch.sink != nil && s.ok() {
		s.fail(s.scratch.sink.ReserveScratch(s.scratch.unasked))
		s.scratch.unasked = 0
	}
	return s.ok()
}

// emptyBuffer returns buffer emptied, or a new one if that has no room for n bytes.
func (s *source) emptyBuffer(buffer []byte, n int) []byte {
	if n > cap(buffer) {
		n = max(n, min(2*cap(buffer), n+n/4)) // ever longer strings must not each need a new one
		if s.afford(int64(n)) {
			return make([]byte, 0, n)
		}
	}
	return buffer[:0]
}

// copyTo replaces the contents of buffer.
func (s *source) copyTo(buffer, data []byte) []byte {
	buffer = s.emptyBuffer(buffer, len(data))
	if s.ok() {
		return append(buffer, data...)
	}
	return buffer
}

// push is append for items that each stand for so many bytes. After a failure it may add nothing.
func push[T any](s *source, items []T, item T, itemBytes int64) []T {
	if len(items) == cap(items) {
		room := max(2*len(items), 1)
		if !s.afford(int64(room) * itemBytes) {
			return items
		}
		items = append(make([]T, 0, room), items...)
	}
	return append(items, item)
}
