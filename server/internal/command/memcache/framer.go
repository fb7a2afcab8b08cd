package memcache

import (
	"bytes"
	"encoding/base64"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// maxLine leaves room for a get of some thousands of keys.
	maxLine          = 1 << 20
	maxBeforeLogin   = 16 << 10
	errUnknown       = "ERROR"
	errFormat        = "CLIENT_ERROR bad command line format"
	errChunk         = "CLIENT_ERROR bad data chunk"
	errTooLarge      = "SERVER_ERROR object too large for cache"
	errLineTooLong   = "CLIENT_ERROR line too long"
	errNotLoggedIn   = "CLIENT_ERROR unauthenticated"
	errKeyEncoding   = "CLIENT_ERROR error decoding key"
	closingErrorArgs = 3 // an error request with this many arguments ends the connection
)

// framer implements exec.Protocol. A request's first byte says which protocol it is in.
type framer struct {
	*Service
	session *exec.Session
	need    int
}

// NewProtocol returns the framer for one connection.
func (s *Service) NewProtocol(session *exec.Session) exec.Protocol {
	return &framer{Service: s, session: session}
}

func (f *framer) Need() int { return f.need }

// Head returns an incomplete request, whose size is known, without its value.
func (f *framer) Head(in []byte) [][]byte {
	if in[0] == requestMagic {
		return [][]byte{unknownOpcode, nil, in[:headerSize], nil, nil}
	}
	line, _, _ := bytes.Cut(in, []byte("\n"))
	return append(appendWords(nil, bytes.TrimSuffix(line, []byte("\r"))), nil)
}

func (f *framer) valueLimit() int {
	if f.access.NeedsLogin(f.session) {
		return maxBeforeLogin
	}
	return int(f.server.Config.Current().MaxBulkLen)
}

func (f *framer) Next(in []byte, args [][]byte) (*exec.Command, [][]byte, int) {
	f.need = 0
	if len(in) == 0 {
		return nil, args, 0
	}
	if in[0] == requestMagic {
		return f.nextBinary(in, args)
	}
	end := bytes.IndexByte(in, '\n')
	if end < 0 {
		if len(in) > min(maxLine, f.valueLimit()) {
			return f.fatal(args, errLineTooLong, len(in))
		}
		return nil, args, 0
	}
	first := len(args)
	all := appendWords(args, bytes.TrimSuffix(in[:end], []byte("\r")))
	words := all[first:]
	if len(words) == 0 {
		return f.fail(args, errFormat, end+1)
	}
	v := f.text[string(words[0])]
	switch {
	case v == nil && isHTTP(words):
		return f.fatal(args, errUnknown, end+1)
	case v == nil, v.command.Keys.First == 0 && !v.takes(len(words)):
		return f.fail(args, errUnknown, end+1)
	}
	return f.nextText(v, in, end+1, all, first)
}

// isHTTP recognises a browser that is being made to send requests in the body of its own.
func isHTTP(words [][]byte) bool {
	return exec.Is(words[0], "post") || exec.Is(words[0], "host:") || bytes.HasPrefix(words[len(words)-1], []byte("HTTP/"))
}

// nextText finishes a request whose line, of size bytes, is all[first:]. Its data block becomes its last argument.
func (f *framer) nextText(v *verb, in []byte, size int, all [][]byte, first int) (*exec.Command, [][]byte, int) {
	args, words := all[:first], all[first:]
	valid := v.takes(len(words)) && v.keysFit(words) && v.numbersFit(words)
	if v.lengthAt > 0 { // the data of a bad line is skipped too, or it would run as requests
		length, ok := v.dataLength(words)
		switch {
		case !ok:
			return f.fail(args, errFormat, size)
		case length > f.valueLimit():
			return f.fatal(args, errTooLarge, size)
		case len(in) < size+length+2:
			f.need = size + length + 2
			return nil, args, 0
		case valid && (in[size+length] != '\r' || in[size+length+1] != '\n'):
			return f.fail(args, errChunk, size+length+2)
		}
		all, size = append(all, in[size:size+length:size+length]), size+length+2
	}
	if !valid {
		return f.fail(args, errFormat, size)
	}
	if v.meta && hasFlag(words[max(2, v.lengthAt+1):], "b") {
		key, err := base64.StdEncoding.AppendDecode(nil, words[1])
		if err != nil || len(key) == 0 {
			return f.fail(args, errKeyEncoding, size)
		}
		all[first+1] = key
	}
	switch {
	case v.name == "set" && f.access.NeedsLogin(f.session):
		return f.textLogin, all, size
	case v.name == "mg" && !hasFlag(words[2:], "NT"):
		return f.metaFetch, all, size
	case v.name == "lru_crawler" && walksKeys(words):
		return f.crawlerWalk, all, size
	}
	return v.command, all, size
}

func (f *framer) fail(args [][]byte, text string, size int) (*exec.Command, [][]byte, int) {
	return f.textError, append(args, []byte("error"), []byte(text)), size
}

// fatal is for a request whose end cannot be found, or is not worth waiting for.
func (f *framer) fatal(args [][]byte, text string, size int) (*exec.Command, [][]byte, int) {
	command, args, size := f.fail(args, text, size)
	return command, append(args, nil), size
}

func appendWords(words [][]byte, line []byte) [][]byte {
	for len(line) > 0 {
		end := bytes.IndexByte(line, ' ')
		if end < 0 {
			end = len(line)
		}
		if end > 0 {
			words = append(words, line[:end:end])
		}
		line = line[min(end+1, len(line)):]
	}
	return words
}

func hasFlag(flags [][]byte, letters string) bool {
	for _, flag := range flags {
		if strings.IndexByte(letters, flag[0]) >= 0 {
			return true
		}
	}
	return false
}

func parseUint(word []byte, bits int) (uint64, bool) {
	n, err := strconv.ParseUint(string(word), 10, bits)
	return n, err == nil
}

func parseTime(word []byte) (int64, bool) {
	n, err := strconv.ParseInt(string(word), 10, 33) // signed, or unsigned for times past 2038
	return n, err == nil
}

// Refuse puts the engine's refusal of a request, or of the connection if args is nil, in this protocol's terms.
func (f *framer) Refuse(w *resp.Writer, args [][]byte, refusal string) {
	code, _, _ := strings.Cut(refusal, " ")
	if code == "OOM" && f.carriesValue(args) {
		f.noteNoMemory(f.session, strings.TrimPrefix(string(args[0]), binaryPrefix), args[1])
	}
	if r, ok := asBinary(args); ok {
		r.relay(w, refusal)
		return
	}
	switch {
	case f.isQuiet(args):
	case code == "NOAUTH":
		line(w, errNotLoggedIn)
	case code == "OOM":
		line(w, "SERVER_ERROR out of memory storing object")
	default:
		line(w, serverError(refusal))
	}
}

func serverError(refusal string) string {
	return "SERVER_ERROR " + strings.NewReplacer("\r", " ", "\n", " ").Replace(refusal)
}

// carriesValue reports whether a request is one that stores a value.
func (f *framer) carriesValue(args [][]byte) bool {
	if r, ok := asBinary(args); ok {
		op := f.binary[r[2][1]]
		return op != nil && op.value != never
	}
	return len(args) > 1 && f.text[string(args[0])] != nil && f.text[string(args[0])].lengthAt > 0
}

func (f *framer) isQuiet(args [][]byte) bool {
	if len(args) == 0 {
		return false
	}
	v := f.text[string(args[0])]
	if v != nil && v.lengthAt > 0 {
		args = args[:len(args)-1]
	}
	return v != nil && v.noreply && endsInNoreply(args)
}

func line(w *resp.Writer, text string) { w.Buf = append(append(w.Buf, text...), '\r', '\n') }
