package resp

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"
)

// Limits on a request, as in Redis.
const (
	DefaultMaxBulk = 512 << 20 // bytes in one argument
	MaxLine        = 64 << 10  // bytes in a header or an inline request

	maxArgs           = math.MaxInt32
	maxArgsBeforeAuth = 10
	maxBulkBeforeAuth = 16 << 10
)

// A ProtocolError is input that cannot be framed. Its text follows
// "ERR Protocol error: " in the reply, after which the connection must close.
type ProtocolError string

func (e ProtocolError) Error() string { return string(e) }

const (
	errCount           ProtocolError = "invalid multibulk length"
	errCountLine       ProtocolError = "too big mbulk count string"
	errCountBeforeAuth ProtocolError = "unauthenticated multibulk length"
	errBulk            ProtocolError = "invalid bulk length"
	errBulkLine        ProtocolError = "too big bulk count string"
	errBulkBeforeAuth  ProtocolError = "unauthenticated bulk length"
	errCRLF            ProtocolError = "invalid CRLF in request"
	errInlineLine      ProtocolError = "too big inline request"
	errHTTP            ProtocolError = "HTTP is not accepted here"
	errQuotes          ProtocolError = "unbalanced quotes in request"
)

// A Framer splits one connection's input into requests. It remembers how far
// it got in an incomplete request, so the work is linear in the input however
// that is cut into reads. The zero value is ready to use.
type Framer struct {
	// Unauthenticated applies the tight limits for clients yet to log in.
	Unauthenticated bool
	// MaxBulk is the longest argument allowed; 0 means DefaultMaxBulk.
	MaxBulk int64

	// Progress in an incomplete request, as offsets from its first byte.
	need    int // nothing can change before this many bytes are there
	next    int // the first argument not yet seen whole; 0 before the count is read
	left    int // arguments from next on
	scanned int // no line ends between the current line's start and here
	count   int // of its arguments
}

// Next frames the request at the start of in, which may have moved or grown
// since the last call, and returns args with the request's arguments appended
// and the request's length. A length of 0 means that the request is incomplete;
// a positive length with nothing appended is an empty request, to be skipped.
//
// Arguments alias in, except quoted words of an inline request, and have no
// spare capacity. Next never modifies in, and keeps no state after a complete
// request, which may therefore be framed again.
func (f *Framer) Next(in []byte, args [][]byte) (out [][]byte, n int, err error) {
	if f.need == 0 {
		out, n = f.frameCommon(in, args)
		if n > 0 {
			return out, n, nil
		}
	}
	if len(in) == 0 || len(in) < f.need {
		return args, 0, nil
	}
	if in[0] == '*' {
		out, n, err = f.frameArray(in, args)
	} else {
		out, n, err = f.frameInline(in, args)
	}
	if n > 0 || err != nil {
		f.Reset()
	}
	return out, n, err
}

// Need returns how many bytes the incomplete request is known to need in all,
// or 0 between requests. It comes from the client: do not allocate it up front
// without a limit.
func (f *Framer) Need() int { return f.need }

// Reset forgets the incomplete request, if any.
func (f *Framer) Reset() { f.need, f.next, f.left, f.scanned, f.count = 0, 0, 0, 0, 0 }

// Count is how many arguments the incomplete request has declared, or 0.
func (f *Framer) Count() int { return f.count }

// AllowsScanned reports whether MaxBulk allows every argument that ScanArgs accepts.
func (f *Framer) AllowsScanned() bool { return f.MaxBulk == 0 || f.MaxBulk >= ScannedBulk }

// frameCommon frames a request that ScanArgs accepts, and returns 0 for all else.
func (f *Framer) frameCommon(in []byte, args [][]byte) ([][]byte, int) {
	left, lineEnd := ScanCount(in, 0)
	if left == 0 || f.Unauthenticated && left > maxArgsBeforeAuth || !f.AllowsScanned() {
		return args, 0
	}
	var group [8]Span
	out := args
	for left > 0 {
		spans := group[:min(left, uint(len(group)))]
		lineEnd = ScanArgs(in, lineEnd, spans)
		if lineEnd == 0 {
			return args, 0
		}
		for _, span := range spans {
			out = append(out, span.Of(in))
		}
		left -= uint(len(spans))
	}
	return out, int(lineEnd) + 2
}

// shortHeader reads kind, one to four digits and CRLF at in[pos:]. It returns
// the number and the offset after the line, or -1.
func shortHeader(in []byte, pos int, kind byte) (value, next int) {
	h := in[pos:]
	if len(h) < 4 || h[0] != kind || h[1]-'0' > 9 {
		return -1, 0
	}
	value = int(h[1] - '0')
	for i := 2; i+1 < len(h); i++ {
		if h[i] == '\r' && h[i+1] == '\n' {
			return value, pos + i + 2
		}
		if h[i]-'0' > 9 || value == 0 || i > 4 {
			break
		}
		value = value*10 + int(h[i]-'0')
	}
	return -1, 0
}

// frameArray validates an array from where the last call stopped, and slices
// its arguments only when it is whole, since in may move until then.
func (f *Framer) frameArray(in []byte, args [][]byte) ([][]byte, int, error) {
	if f.next == 0 {
		count, next, err := f.header(in, 0, errCountLine, errCount)
		switch {
		case next == 0:
			return args, 0, err
		case count > maxArgs:
			return args, 0, errCount
		case count > maxArgsBeforeAuth && f.Unauthenticated:
			return args, 0, errCountBeforeAuth
		case count <= 0:
			return args, next, nil
		}
		f.next, f.left, f.count = next, int(count), int(count)
	}
	for ; f.left > 0; f.left-- {
		end, err := f.skipBulk(in, f.next)
		if end == 0 {
			return args, 0, err
		}
		f.next = end
	}
	return sliceArguments(in[:f.next], slices.Grow(args, f.count)), f.next, nil
}

// skipBulk returns the offset after the argument at pos, or 0.
func (f *Framer) skipBulk(in []byte, pos int) (int, error) {
	size, start := shortHeader(in, pos, '$')
	length := int64(size)
	if size < 0 {
		var err error
		length, start, err = f.header(in, pos, errBulkLine, errBulk)
		if (start > 0 || errors.Is(err, errBulk)) && in[pos] != '$' {
			return 0, ProtocolError("expected '$', got '" + string(in[pos:pos+1]) + "'")
		}
		if start == 0 {
			return 0, err
		}
	}
	limit := f.MaxBulk
	if limit == 0 {
		limit = DefaultMaxBulk
	}
	if length < 0 || length > limit || length > math.MaxInt/2 {
		return 0, errBulk
	}
	if length > maxBulkBeforeAuth && f.Unauthenticated {
		return 0, errBulkBeforeAuth
	}
	end := start + int(length) + 2
	if end > len(in) {
		f.need = end
		return 0, nil
	}
	if in[end-2] != '\r' || in[end-1] != '\n' {
		return 0, errCRLF
	}
	return end, nil
}

// header reads the line at pos: a type byte, a number and CRLF. The offset
// after it is 0 when the line is incomplete or wrong.
func (f *Framer) header(in []byte, pos int, tooLong, invalid ProtocolError) (int64, int, error) {
	cr, err := f.findLineEnd(in, pos, '\r', tooLong)
	if cr < 0 {
		return 0, 0, err
	}
	if cr+1 == len(in) {
		f.need = cr + 2
		return 0, 0, nil
	}
	if in[cr+1] != '\n' {
		return 0, 0, errCRLF
	}
	value, ok := ParseInt(in[min(pos+1, cr):cr])
	if !ok {
		return 0, 0, invalid
	}
	return value, cr + 2, nil
}

// findLineEnd returns the offset of the first terminator from pos on, or -1.
func (f *Framer) findLineEnd(in []byte, pos int, terminator byte, tooLong ProtocolError) (int, error) {
	from, to := max(pos, f.scanned), min(len(in), pos+MaxLine+1)
	if i := bytes.IndexByte(in[from:to], terminator); i >= 0 {
		return from + i, nil
	}
	if to-pos > MaxLine {
		return -1, tooLong
	}
	f.scanned, f.need = to, to+1
	return -1, nil
}

// sliceArguments appends the arguments of an array known to be valid.
func sliceArguments(frame []byte, args [][]byte) [][]byte {
	pos := bytes.IndexByte(frame, '\n') + 1
	for pos < len(frame) {
		size := 0
		for pos++; frame[pos] != '\r'; pos++ {
			size = size*10 + int(frame[pos]-'0')
		}
		end := pos + 2 + size
		args = append(args, frame[pos+2:end:end])
		pos = end + 2
	}
	return args
}

func (f *Framer) frameInline(in []byte, args [][]byte) ([][]byte, int, error) {
	end, err := f.findLineEnd(in, 0, '\n', errInlineLine)
	if end < 0 {
		return args, 0, err
	}
	out, ok := quoting.Split(args, in[:end])
	if !ok {
		return args, 0, errQuotes
	}
	// A web page can make a browser post commands to any port. Every such
	// request has one of these words at the start of a line before its body.
	if len(out) > len(args) {
		if word := out[len(args)]; bytes.EqualFold(word, []byte("POST")) || bytes.EqualFold(word, []byte("Host:")) {
			return args, 0, errHTTP
		}
	}
	return out, end + 1, nil
}
