package memcache

import (
	"bytes"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/watchers"
	"github.com/dragonflycache/dragonflycache/server/internal/command/overwrite"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// An exptime above this is a Unix time.
	maxRelativeTime = 30 * 24 * 60 * 60
	// expiredAlready is an expiry time that has always passed.
	expiredAlready = 1
)

// item is a string, with or without its metadata. Its Value is nil if there is none.
type item struct{ *object.Value }

func asItem(v *object.Value) (it item, ok bool) {
	if v == nil || v.Type() != object.String {
		return item{}, false
	}
	return item{v}, true
}

func (it item) class() metadata.Class {
	if it.Value == nil {
		return 0
	}
	return metadata.ClassOf(it.Entry())
}

func (it item) field() metadata.Field { return metadata.Of(it.Entry()) }

// makeField needs the value open for writing.
func (it item) makeField() metadata.Field {
	it.SetFields(it.Entry().Fields() | object.Memcached)
	return it.field()
}

func (it item) flags() uint32 { return it.field().Flags() }
func (it item) state() byte   { return it.field().State() }

// describe needs the value open for writing.
func (it item) describe(c *exec.Call, flags uint32, state byte) {
	it.makeField().Reset(flags, state, c.Now())
}

func (it item) noteFetch(c *exec.Call) { it.field().NoteFetch(c.Now()) }

// ttl is the seconds left, or -1.
func (it item) ttl(c *exec.Call) int64 { return metadata.TTL(it.Entry(), c.Now()) }

// tokenOf returns the item's CAS token, giving it one if need be.
func (s *Service) tokenOf(c *exec.Call, key []byte, it item) uint64 {
	token, ok := it.field().Token()
	if !ok {
		token = s.newToken()
		c.ModifyFields(key) // the same handle, now open for writing
		it.makeField().SetToken(token)
	}
	return token
}

func (s *Service) newToken() uint64 { return s.lastToken.Add(1) }

// expiryOf turns an exptime into Unix milliseconds, or 0 for never.
func expiryOf(c *exec.Call, exptime int64) int64 {
	switch {
	case exptime == 0:
		return 0
	case exptime < 0:
		return expiredAlready
	case exptime > maxRelativeTime:
		return exptime * 1000
	}
	return c.Settings.Jittered(c.Now(), c.Now()+exptime*1000)
}

func passed(c *exec.Call, expireAt int64) bool { return expireAt > 0 && expireAt <= c.Now() }

type storeMode uint8

const (
	modeSet storeMode = iota
	modeAdd
	modeReplace
	modeAppend
	modePrepend
)

type outcome uint8

const (
	done outcome = iota
	notStored
	exists // the token does not match
	notFound
	notNumeric
	tooLarge
	noMemory
)

// write is a request to store a value.
type write struct {
	mode       storeMode
	key, value []byte
	flags      uint32
	expireAt   int64
	token      uint64
	compare    bool
	keepStale  bool // an older token stores the value as stale, rather than failing
	vivify     bool // append and prepend create a missing item
}

// store returns the item stored, whose Value is nil if it expired at once.
func (s *Service) store(c *exec.Call, w *write) (item, outcome) {
	if s.watchers.Wants(watchers.Fetchers) {
		s.peek(c, w.key) // the protocol says that a write shows what it found, even one that need not look
	}
	it, result := s.apply(c, w)
	s.noteStore(c, w, it, result)
	return it, result
}

func (s *Service) apply(c *exec.Call, w *write) (item, outcome) {
	var state byte
	if w.mode != modeSet || w.compare {
		v := c.Peek(w.key)
		old, found := asItem(v)
		if result := s.precondition(c, w, old, found, v != nil); result != done {
			return item{}, result
		}
		if found && w.compare && s.tokenOf(c, w.key, old) != w.token {
			w.expireAt, state = old.ExpireAt(), old.state()&metadata.Claimed|metadata.Stale
		}
		if found && w.mode >= modeAppend {
			return extend(c, w, old)
		}
	}
	return put(c, w.key, w.value, w.flags, w.expireAt, state), done
}

func (s *Service) precondition(c *exec.Call, w *write, old item, found, occupied bool) outcome {
	switch {
	case w.mode == modeAdd && occupied, w.mode >= modeAppend && !found && (occupied || !w.vivify):
		return notStored
	case w.compare && !found && w.mode < modeAppend:
		return notFound
	case w.mode == modeReplace && !found:
		return notStored
	case w.compare && found:
		if token := s.tokenOf(c, w.key, old); token != w.token && (!w.keepStale || w.token > token) {
			return exists
		}
	}
	return done
}

func put(c *exec.Call, key, value []byte, flags uint32, expireAt int64, state byte) item {
	if passed(c, expireAt) {
		remove(c, key)
		return item{}
	}
	overwrite.Announce(c, key, object.String)
	it := item{c.PutString(key, value, expireAt, object.Memcached)}
	it.describe(c, flags, state)
	c.Changed(key, exec.StringEvent, "set")
	journalItem(c, key, it)
	return it
}

func extend(c *exec.Call, w *write, it item) (item, outcome) {
	length := len(it.Bytes())
	if int64(length+len(w.value)) > c.Settings.MaxBulkLen {
		return item{}, tooLarge
	}
	if !c.Unshare(c.ModifyFields(w.key)) {
		return item{}, noMemory
	}
	at := length
	if w.mode == modePrepend {
		at = 0
	}
	copy(it.Splice(at, 0, len(w.value))[at:], w.value)
	it.describe(c, it.flags(), 0)
	c.Changed(w.key, exec.StringEvent, "append")
	journalItem(c, w.key, it)
	return it, done
}

func remove(c *exec.Call, key []byte) {
	if c.Delete(key) {
		c.Changed(key, exec.GenericEvent, "del")
		c.Journal([]byte("DEL"), key)
	}
}

// deleteKey is a client's request to remove a key, whatever it holds.
func (s *Service) deleteKey(c *exec.Call, command string, key []byte) (found bool) {
	v := s.peek(c, key)
	if v == nil {
		s.noteDeleteMiss(c, key)
		return false
	}
	it, _ := asItem(v)
	s.noteDelete(c, command, key, it)
	remove(c, key)
	return true
}

// touch changes an item's expiry time, and keeps its token. One whose time has passed can still be read by this command.
func (s *Service) touch(c *exec.Call, key []byte, it item, expireAt int64) {
	if passed(c, expireAt) {
		s.tokenOf(c, key, it) // asking later would look the key up, and free it
	}
	token, hasToken := it.field().Token()
	c.ModifyFields(key)
	it.SetExpireAt(expireAt)
	c.Changed(key, exec.GenericEvent, "expire")
	if expireAt == 0 {
		c.Journal([]byte("PERSIST"), key)
	} else if c.Journaling() {
		c.Journal([]byte("PEXPIREAT"), key, strconv.AppendInt(nil, expireAt, 10))
	}
	if hasToken {
		setToken(c, key, it, token)
	}
}

// count adds to or takes from an unsigned counter. Adding wraps around, and taking stops at zero.
func (s *Service) count(c *exec.Call, key []byte, it item, delta uint64, up bool) (uint64, outcome) {
	if len(it.Bytes()) >= exec.LendBytes { // so it is neither copied here nor being sent
		return 0, notNumeric
	}
	n, err := strconv.ParseUint(string(bytes.TrimPrefix(bytes.TrimSpace(it.Bytes()), []byte("+"))), 10, 64)
	if err != nil {
		return 0, notNumeric
	}
	if up {
		n += delta
	} else {
		n -= min(n, delta)
	}
	s.tally(c).Count(countHits(up), it.class())
	var digits [20]byte
	c.ModifyFields(key)
	it.Set(strconv.AppendUint(digits[:0], n, 10))
	c.Changed(key, exec.StringEvent, "incrby")
	journalItem(c, key, it)
	return n, done
}
