package memcache

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// binaryCall is a binary request being run.
type binaryCall struct {
	*exec.Call
	request
	quiet bool // the usual outcome gets no reply
}

const noQuietForm = 0

func (s *Service) addBinaryCommands() {
	add := func(name string, loud, quiet byte, shape opcode, flags exec.Flags, run func(binaryCall)) {
		var keys exec.KeyRange
		if flags&(exec.ReadOnly|exec.Write) != 0 && flags&exec.AllShards == 0 {
			keys = exec.FirstKey
		}
		shape.name = []byte(binaryPrefix + name)
		shape.command = s.command("binary_"+name, flags, keys, func(c *exec.Call) {
			run(binaryCall{c, c.Args, quiet != noQuietForm && c.Args[2][1] == quiet})
		})
		s.binary[loud] = &shape
		if quiet != noQuietForm {
			s.binary[quiet] = &shape
		}
	}
	store := func(mode storeMode) func(binaryCall) { return func(b binaryCall) { s.binaryStore(b, mode) } }
	keyed, timed := opcode{key: always}, opcode{extras: 4, key: always}
	stored, extended, counted := opcode{extras: 8, key: always, value: maybe}, opcode{key: always, value: maybe}, opcode{extras: 20, key: always}

	add("get", 0x00, 0x09, keyed, reads, func(b binaryCall) { s.binaryGet(b, nil, true) })
	add("getk", 0x0c, 0x0d, keyed, reads, func(b binaryCall) { s.binaryGet(b, b.key(), true) })
	add("touch", 0x1c, noQuietForm, timed, writes, func(b binaryCall) { s.binaryGet(b, nil, false) })
	add("gat", 0x1d, 0x1e, timed, writes, func(b binaryCall) { s.binaryGet(b, nil, true) })
	add("gatk", 0x23, 0x24, timed, writes, func(b binaryCall) { s.binaryGet(b, b.key(), true) })
	add("set", 0x01, 0x11, stored, adds, store(modeSet))
	add("add", 0x02, 0x12, stored, adds, store(modeAdd))
	add("replace", 0x03, 0x13, stored, adds, store(modeReplace))
	add("append", 0x0e, 0x19, extended, adds, store(modeAppend))
	add("prepend", 0x0f, 0x1a, extended, adds, store(modePrepend))
	add("delete", 0x04, 0x14, keyed, writes, s.binaryDelete)
	add("increment", 0x05, 0x15, counted, adds, func(b binaryCall) { s.binaryCount(b, true) })
	add("decrement", 0x06, 0x16, counted, adds, func(b binaryCall) { s.binaryCount(b, false) })
	add("flush", 0x08, 0x18, opcode{extras: 4, extrasOptional: true}, exec.Write|exec.AllShards, func(b binaryCall) {
		s.flush(b.Call, b.timeAt(0))
		b.succeed(0, nil)
	})
	s.binary[0x08].command.Categories = "dangerous"
	add("quit", 0x07, 0x17, opcode{}, open, func(b binaryCall) {
		b.succeed(0, nil)
		b.CloseAfterReply()
	})
	add("noop", 0x0a, noQuietForm, opcode{}, open|exec.Immediate, func(b binaryCall) { b.succeed(0, nil) })
	add("version", 0x0b, noQuietForm, opcode{}, open, func(b binaryCall) { b.ok(&b.Reply, version) })
	add("verbosity", 0x1b, noQuietForm, opcode{extras: 4}, local, func(b binaryCall) {
		s.setVerbosity(b.Call, uint64(binary.BigEndian.Uint32(b.extras())))
		b.succeed(0, nil)
	})
	add("stat", 0x10, noQuietForm, opcode{key: maybe}, local, s.binaryStats)
	add("sasl_list", 0x20, noQuietForm, opcode{}, open, func(b binaryCall) { b.ok(&b.Reply, "PLAIN") })
	add("sasl_auth", 0x21, noQuietForm, extended, open, s.binaryLogIn)
	add("sasl_step", 0x22, noQuietForm, extended, open, s.binaryLogIn)
	s.binaryError = s.command("binary_error", open|exec.Immediate, exec.KeyRange{}, s.binaryFault)
}

func (b binaryCall) succeed(token uint64, value []byte) {
	if !b.quiet {
		b.reply(&b.Reply, statusOK, token, nil, nil, value)
	}
}

func (b binaryCall) refuse(s status) { b.fail(&b.Reply, s, s.String()) }

// timeAt is the exptime at an offset of the extras, or 0 if there are none.
func (b binaryCall) timeAt(offset int) int64 {
	if len(b.extras()) == 0 {
		return 0
	}
	return int64(binary.BigEndian.Uint32(b.extras()[offset:]))
}

var binaryOutcomes = [...]status{
	notStored: statusNotStored, exists: statusExists, notFound: statusNotFound, notNumeric: statusNotNumeric, tooLarge: statusTooLarge,
	noMemory: statusOutOfMemory,
}

func (s *Service) binaryGet(b binaryCall, echoedKey []byte, withValue bool) {
	it, found := asItem(b.Lookup(b.key()))
	if withValue {
		s.noteGet(b.Call, b.key(), it, len(b.extras()) > 0)
	} else {
		s.tally(b.Call).CountLookup(tally.TouchHits, it.class())
		s.logFetch(b.Call, b.key(), it)
	}
	switch {
	case found:
	case b.quiet:
		return
	case echoedKey != nil:
		b.reply(&b.Reply, statusNotFound, 0, nil, echoedKey, nil)
		return
	default:
		b.refuse(statusNotFound)
		return
	}
	if len(b.extras()) > 0 {
		s.touch(b.Call, b.key(), it, expiryOf(b.Call, b.timeAt(0)))
	}
	var flags [4]byte
	var value []byte
	token := s.tokenOf(b.Call, b.key(), it)
	binary.BigEndian.PutUint32(flags[:], it.flags())
	if withValue {
		value = it.Bytes()
	}
	it.noteFetch(b.Call)
	b.beginReply(&b.Reply, statusOK, token, flags[:], echoedKey, len(value))
	b.ReplyStoredRaw(b.key(), value)
}

func (s *Service) binaryStore(b binaryCall, mode storeMode) {
	w := write{mode: mode, key: b.key(), value: b.value(), token: b.token(), compare: b.token() != 0}
	if mode < modeAppend {
		w.flags, w.expireAt = binary.BigEndian.Uint32(b.extras()), expiryOf(b.Call, b.timeAt(4))
		if w.compare {
			w.mode = modeSet
		}
	}
	switch it, result := s.store(b.Call, &w); {
	case result == done:
		b.succeed(s.tokenForReply(b, it), nil)
	case result == notStored && mode == modeAdd:
		b.refuse(statusExists)
	case result == notStored && mode == modeReplace:
		b.refuse(statusNotFound)
	default:
		b.refuse(binaryOutcomes[result])
	}
}

// tokenForReply is the token of an item just written, which may have expired at once.
func (s *Service) tokenForReply(b binaryCall, it item) uint64 {
	switch {
	case b.quiet:
		return 0
	case it.Value == nil:
		return s.newToken()
	}
	return s.tokenOf(b.Call, b.key(), it)
}

func (s *Service) staleToken(b binaryCall, it item) bool {
	return b.token() != 0 && s.tokenOf(b.Call, b.key(), it) != b.token()
}

func (s *Service) binaryDelete(b binaryCall) {
	switch it, found := asItem(s.peek(b.Call, b.key())); {
	case found && s.staleToken(b, it):
		b.refuse(statusExists)
	case s.deleteKey(b.Call, "delete", b.key()):
		b.succeed(0, nil)
	default:
		b.refuse(statusNotFound)
	}
}

func (s *Service) binaryCount(b binaryCall, up bool) {
	delta, n := binary.BigEndian.Uint64(b.extras()), binary.BigEndian.Uint64(b.extras()[8:])
	it, found := asItem(s.peek(b.Call, b.key()))
	if !found && b.timeAt(16) == math.MaxUint32 {
		s.tally(b.Call).CountLookup(countHits(up), 0)
	}
	result := notFound
	switch {
	case found && s.staleToken(b, it):
		result = exists
	case found:
		n, result = s.count(b.Call, b.key(), it, delta, up)
	case b.timeAt(16) != math.MaxUint32: // which asks for no initial value
		it, result = s.store(b.Call, &write{mode: modeAdd, key: b.key(), value: strconv.AppendUint(nil, n, 10), expireAt: expiryOf(b.Call, b.timeAt(16))})
	}
	if result != done {
		b.refuse(binaryOutcomes[result])
		return
	}
	b.succeed(s.tokenForReply(b, it), binary.BigEndian.AppendUint64(nil, n))
}

// binaryLogIn is SASL PLAIN: an identity to act as, which is ignored, the user and the password.
func (s *Service) binaryLogIn(b binaryCall) {
	parts := bytes.SplitN(b.value(), []byte{0}, 3)
	if string(b.key()) == "PLAIN" && len(parts) == 3 && s.logIn(b.Call, parts[1], parts[2]) {
		b.ok(&b.Reply, "Authenticated")
	} else {
		b.refuse(statusAuthError)
	}
}
