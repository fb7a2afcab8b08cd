package resp

// A Skipper drops the rest of a request as it arrives, and holds none of it.
type Skipper struct {
	bytes int // to drop before the next argument
	left  int // arguments
}

// SkipBytes returns a skipper for a request of a known size.
func SkipBytes(size int) *Skipper { return &Skipper{bytes: size} }

// Abandon gives up the incomplete request. It returns nil if the end of that cannot be found.
func (f *Framer) Abandon() *Skipper {
	defer f.Reset()
	if f.next == 0 {
		return nil
	}
	return &Skipper{bytes: f.next, left: f.left}
}

// Skip returns how much of in belongs to the request, and whether that is the last of it. The next call must
// be given what follows.
func (s *Skipper) Skip(in []byte) (n int, done bool, err error) {
	for {
		dropped := min(s.bytes, len(in)-n)
		n, s.bytes = n+dropped, s.bytes-dropped
		if s.bytes > 0 || s.left == 0 || n == len(in) {
			return n, s.bytes+s.left == 0, nil
		}
		length, start, err := new(Framer).header(in, n, errBulkLine, errBulk)
		switch {
		case start == 0:
			return n, false, err
		case in[n] != '$' || length < 0 || length > maxSkippedBulk:
			return n, false, errBulk
		}
		s.bytes, s.left = start-n+int(length)+2, s.left-1
	}
}

const maxSkippedBulk = 1 << 40
