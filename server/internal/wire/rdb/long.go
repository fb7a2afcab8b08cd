package rdb

// longBytes is the size above which a LongSink holds a string.
const longBytes = 2 << 20

// longStrings is the strings that a LongSink holds for the decoder. The two of a pair are needed at once.
type longStrings struct {
	sink           LongSink // may be nil
	latest, before LongString
	kept           []LongString
}

func longStringsOf(sink ValueSink) longStrings {
	holder, _ := sink.(LongSink)
	return longStrings{sink: holder}
}

func (l *longStrings) takes(size uint64) bool { return size > longBytes && l.sink != nil }

func (l *longStrings) shift(next LongString) {
	if l.before != nil {
		l.before.Close()
	}
	l.latest, l.before = next, l.latest
}

func (l *longStrings) untilEndOfKey() LongString {
	l.kept = append(l.kept, l.sink.NewLongString())
	return l.kept[len(l.kept)-1]
}

func (l *longStrings) closeAll() {
	for _, kept := range l.kept {
		kept.Close()
	}
	l.kept = nil
	l.shift(nil)
	l.shift(nil)
}

// StringPiece implements PieceSink.
func (l *longStrings) StringPiece(_, _ uint64, data []byte) error {
	_, err := l.latest.Write(data)
	return err
}

// longString returns what read gives its sink. That lasts until the next but one, or the end of the key.
func (s *source) longString(read func(PieceSink)) []byte {
	s.long.shift(s.long.sink.NewLongString())
	read(&s.long)
	if !s.ok() {
		return nil
	}
	data, err := s.long.latest.Bytes()
	s.fail(err)
	return data
}

func (s *source) plainPieces(size uint64, sink PieceSink) {
	for offset := uint64(0); offset < size && s.ok(); offset += pieceBytes {
		if data := s.take(min(pieceBytes, size-offset)); s.ok() {
			s.fail(sink.StringPiece(size, offset, data))
		}
	}
}

// packedPieces expands a compressed string a piece at a time, keeping only what later bytes can refer to.
func (s *source) packedPieces(packedLen, size uint64, sink PieceSink) {
	var in cursor
	var offset uint64
	packed, out := make([]byte, 0, pieceBytes+lzfLongestItem), make([]byte, 0, lzfWindow+2*pieceBytes)
	for s.ok() && packedLen+uint64(len(in.rest)) > 0 {
		if len(in.rest) < lzfLongestItem && packedLen > 0 {
			more := min(packedLen, pieceBytes)
			in.rest, packedLen = append(append(packed[:0], in.rest...), s.take(more)...), packedLen-more
		}
		out = append(out[:0], out[max(len(out)-lzfWindow, 0):]...)
		kept := len(out)
		for len(out)-kept < pieceBytes && len(in.rest) > 0 && (packedLen == 0 || len(in.rest) >= lzfLongestItem) {
			out = expandLZFItem(out, &in)
		}
		piece := out[kept:]
		if in.bad || offset+uint64(len(piece)) > size {
			s.fail(errBadLZF)
		}
		if s.ok() {
			s.fail(sink.StringPiece(size, offset, piece))
		}
		offset += uint64(len(piece))
	}
	if offset != size {
		s.fail(errBadLZF)
	}
}
