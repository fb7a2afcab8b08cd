package memcache

import (
	"encoding/binary"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A binary packet is a header and then extras, key and value:
//
//	magic (1)  opcode (1)  key length (2)  extras length (1)  type (1)  status (2)
//	body length (4)  opaque (4)  CAS token (8)
const (
	headerSize    = 24
	requestMagic  = 0x80
	responseMagic = 0x81
)

type status uint16

const (
	statusOK          status = 0x00
	statusNotFound    status = 0x01
	statusExists      status = 0x02
	statusTooLarge    status = 0x03
	statusInvalid     status = 0x04
	statusNotStored   status = 0x05
	statusNotNumeric  status = 0x06
	statusAuthError   status = 0x20
	statusUnknown     status = 0x81
	statusOutOfMemory status = 0x82
	statusTemporary   status = 0x86
)

func (s status) String() string {
	switch s {
	case statusNotFound:
		return "Not found"
	case statusExists:
		return "Data exists for key."
	case statusTooLarge:
		return "Too large."
	case statusNotStored:
		return "Not stored."
	case statusNotNumeric:
		return "Non-numeric server-side value for incr or decr"
	case statusAuthError:
		return "Auth failure."
	case statusUnknown:
		return "Unknown command"
	}
	return "Invalid arguments"
}

func statusOfRefusal(code string) status {
	switch code {
	case "NOAUTH", "NOPERM":
		return statusAuthError
	case "OOM":
		return statusOutOfMemory
	}
	return statusTemporary
}

// request is a binary request as a command's arguments: name, key, header, extras, value.
// The name has a space, which no word of a text request can.
type request [][]byte

func asBinary(args [][]byte) (request, bool) {
	return args, len(args) == 5 && len(args[0]) > len(binaryPrefix) && string(args[0][:len(binaryPrefix)]) == binaryPrefix
}

const binaryPrefix = "binary "

func (r request) key() []byte    { return r[1] }
func (r request) extras() []byte { return r[3] }
func (r request) value() []byte  { return r[4] }
func (r request) token() uint64  { return binary.BigEndian.Uint64(r[2][16:]) }

func (r request) reply(w *resp.Writer, s status, token uint64, extras, key, value []byte) {
	r.beginReply(w, s, token, extras, key, len(value))
	w.Raw(value)
}

// beginReply writes all but the value.
func (r request) beginReply(w *resp.Writer, s status, token uint64, extras, key []byte, valueSize int) {
	out := binary.BigEndian.AppendUint16(append(w.Buf, responseMagic, r[2][1]), uint16(len(key)))
	out = binary.BigEndian.AppendUint16(append(out, byte(len(extras)), 0), uint16(s))
	out = binary.BigEndian.AppendUint32(out, uint32(len(extras)+len(key)+valueSize))
	out = binary.BigEndian.AppendUint64(append(out, r[2][12:16]...), token)
	w.Buf = append(append(out, extras...), key...)
}

func (r request) ok(w *resp.Writer, value string) { r.reply(w, statusOK, 0, nil, nil, []byte(value)) }

func (r request) fail(w *resp.Writer, s status, text string) {
	r.reply(w, s, 0, nil, nil, []byte(text))
}

// relay answers with one of the engine's RESP errors.
func (r request) relay(w *resp.Writer, refusal string) {
	code, _, _ := strings.Cut(refusal, " ")
	r.fail(w, statusOfRefusal(code), refusal)
}

type presence uint8

const (
	never presence = iota
	always
	maybe
)

func (p presence) allows(length int) bool { return p == maybe || (p == always) == (length > 0) }

// opcode is the shape of a binary command.
type opcode struct {
	name           []byte
	extras         int
	extrasOptional bool
	key, value     presence
	command        *exec.Command
}

var unknownOpcode = []byte(binaryPrefix + "unknown")

func (f *framer) nextBinary(in []byte, args [][]byte) (*exec.Command, [][]byte, int) {
	if len(in) < headerSize {
		return nil, args, 0
	}
	header := in[:headerSize:headerSize]
	keyLen, extrasLen, bodyLen := int(binary.BigEndian.Uint16(header[2:])), int(header[4]), int(binary.BigEndian.Uint32(header[8:]))
	valueLen, op := bodyLen-keyLen-extrasLen, f.binary[header[1]]
	switch {
	case valueLen < 0 || keyLen > metadata.MaxKey:
		return f.failBinary(args, in, statusInvalid, headerSize)
	case valueLen > f.valueLimit():
		return f.failBinary(args, in, statusTooLarge, headerSize)
	case len(in) < headerSize+bodyLen:
		f.need = headerSize + bodyLen
		return nil, args, 0
	case op == nil:
		return f.failBinary(args, in, statusUnknown, headerSize+bodyLen)
	case extrasLen != op.extras && (extrasLen != 0 || !op.extrasOptional), !op.key.allows(keyLen), !op.value.allows(valueLen):
		return f.failBinary(args, in, statusInvalid, headerSize+bodyLen)
	}
	keyAt, valueAt, end := headerSize+extrasLen, headerSize+extrasLen+keyLen, headerSize+bodyLen
	return op.command, append(args, op.name, in[keyAt:valueAt:valueAt], header, in[headerSize:keyAt:keyAt], in[valueAt:end:end]), end
}

func (f *framer) failBinary(args [][]byte, in []byte, fault status, size int) (*exec.Command, [][]byte, int) {
	return f.binaryError, append(args, unknownOpcode, nil, in[:headerSize:headerSize], []byte{byte(fault)}, nil), size
}

// binaryFault answers a request that the framer refused, whose status stands in for its extras.
func (s *Service) binaryFault(c *exec.Call) {
	r := request(c.Args)
	fault := status(r.extras()[0])
	r.fail(&c.Reply, fault, fault.String())
	if fault == statusTooLarge {
		s.tallies.Count(tally.StoresTooLarge)
	}
	if fault != statusUnknown && fault != statusAuthError {
		c.CloseAfterReply()
	}
}
