package intake

import "slices"

// An incomplete request whose client has nothing more to send for now is parked in the backlog, if its memory is wanted.
// So slow clients, however many, take none from the data.

// ShouldPark reports whether a small request ought to be parked as soon as its socket is drained.
func (in *Input) ShouldPark(t *Thread, need int) bool {
	return in.pooled > 0 && t.onHeap > t.mostOnHeap/2 || in.mapped != nil && max(len(in.In), need) < largestOnHeap
}

// Park moves the incomplete request, which is known to have need bytes, out of its buffer if it can.
func (in *Input) Park(t *Thread, need int) {
	unread := in.Unread()
	switch {
	case len(unread) <= tinyInput:
		unread = slices.Clone(unread)
		in.Drop(t)
		in.In = unread
	case in.backlog.Len() == 0 && t.Buffers.Spill.HasRoom(len(unread)):
		in.backlog.Store = t.Buffers.Spill
		in.parked, _ = in.backlog.Write(unread)
		in.awaited = max(need, len(unread)+1)
		in.Drop(t)
	}
}

// Parked reports whether input should still go to the backlog. Once the client has ended, none should.
func (in *Input) Parked(ended bool) bool {
	if in.awaited > 0 && (ended || in.backlog.Len() >= in.awaited) {
		in.awaited = 0
	}
	return in.awaited > 0
}

// Unparking reports whether less has been read back than was parked, and so than has been framed already.
func (in *Input) Unparking() bool {
	if len(in.Unread()) >= in.parked {
		in.parked = 0
	}
	return in.parked > 0
}
