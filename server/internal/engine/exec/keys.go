package exec

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/watch"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// KeepExpiry, as an expiry time, keeps the one that the key has. Zero means none.
const KeepExpiry = keyspace.KeepExpiry

// keyAccess is how a call finds its keys, and the values that it has opened.
type keyAccess struct {
	step    stepKey
	keys    []KeyRef
	nextKey int
	expiry  keyspace.ExpiryMode
	removes bool // it may evict
	handles object.Handles
	scratch object.Value
}

// hash returns a key's hash, which dispatch has already worked out if key is one of the arguments.
func (c *Call) hash(key []byte) uint64 {
	if c.step.is(key) {
		return c.step.hash
	}
	return c.hashOfAny(key)
}

func (c *Call) hashOfAny(key []byte) uint64 {
	if len(key) > 0 {
		for i := c.nextKey; i < len(c.keys) && i <= c.nextKey+1; i++ {
			ref := c.keys[i]
			if arg := c.Args[ref.Arg]; ref.Arg > 0 && len(arg) == len(key) && &arg[0] == &key[0] {
				c.nextKey = i
				return ref.Hash
			}
		}
	}
	hash := c.Server.Hasher.Hash(key)
	if c.op.Is(OpWhole) && c.Nested() {
		c.spared.Add(hash)
	}
	return hash
}

func (c *Call) enter(index int) *Shard {
	if c.op.Shards>>index&1 == 0 {
		panic(fmt.Sprintf("command %q touched a key that it did not declare", c.Command.Name))
	}
	s := c.Server.shards[index]
	s.Host, s.Now, s.Expiry = (*callHost)(c), c.now, c.expiry
	return s
}

func (c *Call) locate(key []byte) (s *Shard, db *keyspace.DB, hash uint64) {
	if c.step.is(key) {
		s, hash = c.step.shard, c.step.hash
	} else {
		hash = c.hashOfAny(key)
		s = c.enter(c.Server.shardIndex(hash))
	}
	return s, s.DB(c.DB), hash
}

// Lookup returns a key's value for reading, or nil. It counts as a hit or a miss, and as a use.
// Within a command, a value stays valid until its key is deleted or replaced.
func (c *Call) Lookup(key []byte) *object.Value {
	if c.Mark&MarkNoTouch != 0 {
		return c.Inspect(key)
	}
	s, db, hash := c.locate(key)
	return c.found(s, key, db.Read(hash, key))
}

// Inspect is Lookup that does not count as a use, for commands like TYPE and TTL.
func (c *Call) Inspect(key []byte) *object.Value {
	s, db, hash := c.locate(key)
	return c.found(s, key, db.Inspect(hash, key))
}

func (c *Call) found(s *Shard, key []byte, ref arena.Ref) *object.Value {
	if ref == 0 {
		c.Notify(key, KeyMissEvent, "keymiss")
		return nil
	}
	return c.handles.ForReading(s.Arena, ref)
}

// Peek is Lookup that counts as nothing.
func (c *Call) Peek(key []byte) *object.Value {
	s, db, hash := c.locate(key)
	if ref := db.Peek(hash, key); ref != 0 {
		return c.handles.ForReading(s.Arena, ref)
	}
	return nil
}

// ModifyFields returns a key's value, or nil, for a change to its expiry or another optional field.
func (c *Call) ModifyFields(key []byte) *object.Value {
	s, db, hash := c.locate(key)
	if ref := db.Write(hash, key); ref != 0 {
		object.At(s.Arena, ref).ClearToken()
		return c.handles.ForWriting(s.Arena, ref, db, hash)
	}
	return nil
}

// Read is Lookup for one type. If the key holds another, it replies with WRONGTYPE and ok is false.
func (c *Call) Read(key []byte, kind object.Type) (v *object.Value, ok bool) {
	return c.expect(c.Lookup(key), kind)
}

// Write returns a key's value for changing in place, or nil. If the key holds another type, or a string
// that Unshare cannot copy, it replies with an error and ok is false.
func (c *Call) Write(key []byte, kind object.Type) (v *object.Value, ok bool) {
	v, ok = c.expect(c.ModifyFields(key), kind)
	if v != nil && v.Arena.Pinned(v.Ref) && !c.Unshare(v) {
		c.Reply.Error(ErrNoRoom)
		return nil, false
	}
	return v, ok
}

// WriteOrCreate is Write that gives a missing key an empty value, which the handler must fill or delete.
func (c *Call) WriteOrCreate(key []byte, kind object.Type) (v *object.Value, ok bool) {
	v, ok = c.Write(key, kind)
	if ok && v == nil {
		v = c.Create(key, kind)
	}
	return v, ok
}

func (c *Call) expect(v *object.Value, kind object.Type) (*object.Value, bool) {
	if v != nil && v.Type() != kind {
		c.Reply.Error(ErrWrongType)
		return nil, false
	}
	return v, true
}

// Create replaces whatever a key holds with an empty value that does not expire.
func (c *Call) Create(key []byte, kind object.Type) *object.Value {
	s, db, hash := c.locate(key)
	ref, old := db.Put(hash, key, kind, 0, 0)
	c.replaced(s, key, old)
	return c.handles.ForWriting(s.Arena, ref, db, hash)
}

// SetString replaces whatever a key holds with a copy of value, which must not be part of what it replaces.
// A command that Stores may afterwards only journal value, since its bytes may have moved.
// Inlined, it would use up the budget for inlining what it calls.
//
//go:noinline
func (c *Call) SetString(key, value []byte, expireAt int64) {
	if len(value) >= intake.MoveBytes {
		c.PutString(key, value, expireAt, 0)
		return
	}
	s, db, hash := c.locate(key)
	ref, old := db.Put(hash, key, object.String, len(value), expireAt)
	copy(object.At(s.Arena, ref).Bytes(), value)
	c.replaced(s, key, old)
}

// PutString is SetString that makes room for more optional fields, which the caller fills, and returns the value.
func (c *Call) PutString(key, value []byte, expireAt int64, fields object.Fields) *object.Value {
	s, db, hash := c.locate(key)
	ref, old := db.PutWith(hash, key, object.String, len(value), expireAt, fields)
	if len(value) < intake.MoveBytes {
		copy(object.At(s.Arena, ref).Bytes(), value)
	} else {
		c.storeLarge(s, ref, value)
	}
	c.replaced(s, key, old)
	return c.handles.ForWriting(s.Arena, ref, db, hash)
}

func (c *Call) replaced(s *Shard, key []byte, old arena.Ref) {
	if old == 0 {
		c.Notify(key, NewKeyEvent, "new")
	} else {
		c.handles.Forget(s.Arena, old)
	}
}

// Delete removes a key, and reports whether it existed.
func (c *Call) Delete(key []byte) bool {
	s, db, hash := c.locate(key)
	old := db.Delete(hash, key)
	c.handles.Forget(s.Arena, old)
	return old != 0
}

// Draft returns an empty value for a key, to be built up while the key's old value
// can still be read. The handler must end with Install or Abandon.
func (c *Call) Draft(key []byte, kind object.Type) *object.Value {
	s, _, hash := c.locate(key)
	return c.handles.ForWriting(s.Arena, s.NewValue(kind, key).Ref, nil, hash)
}

// Install makes a draft its key's value, in place of whatever was there.
func (c *Call) Install(draft *object.Value) {
	s := c.enter(c.Server.shardIndex(draft.Hash))
	db := s.DB(c.DB)
	draft.Entry().ClearToken()
	old := db.Install(draft.Hash, draft.Ref)
	draft.Home = db
	c.replaced(s, draft.Entry().Key(), old)
}

// Abandon frees a draft.
func (c *Call) Abandon(draft *object.Value) {
	c.enter(c.Server.shardIndex(draft.Hash)).Discard(draft.Ref)
	c.handles.Forget(draft.Arena, draft.Ref)
}

// Copy replaces whatever a key holds with a deep copy of src, expiry included.
func (c *Call) Copy(key []byte, src *object.Value) {
	draft := c.Draft(key, src.Type())
	if kind := c.Server.Kinds[src.Type()]; kind != nil {
		kind.Clone(draft, src)
	} else {
		draft.Set(src.Bytes())
	}
	draft.CopyFields(src)
	c.Install(draft)
}

// Move gives a key's value and expiry to a different key, or to any key of another
// database, replacing what was there. It reports whether the source existed.
func (c *Call) Move(from []byte, toDB int, to []byte) bool {
	s, db, hash := c.locate(from)
	src := object.Value{Arena: s.Arena, Ref: db.Unlink(hash, from)}
	if src.Ref == 0 {
		return false
	}
	c.handles.Forget(s.Arena, src.Ref)
	c.scratch = src
	defer func(db int) { c.DB = db }(c.DB)
	c.DB = toDB
	if target, _, _ := c.locate(to); target != s && src.Type() != object.String {
		c.Copy(to, &c.scratch)
		s.Discard(src.Ref)
		return true
	}
	draft := c.Draft(to, src.Type())
	draft.Take(&c.scratch)
	c.Install(draft)
	return true
}

// Changed must follow every change to a key. It aborts watchers, invalidates client caches, wakes
// blocked clients, raises the keyspace event unless that is "", and has the command journaled.
func (c *Call) Changed(key []byte, class EventClass, event string) {
	c.Dirty()
	c.AlsoChanged(key, class, event)
}

// AlsoChanged is Changed for the other key of a move, which counts as one change.
func (c *Call) AlsoChanged(key []byte, class EventClass, event string) {
	if c.step.is(key) && c.step.shard.unwatched() && c.Server.observed.Load() == 0 {
		return
	}
	c.touch(c.DB, c.hash(key), key, "")
	if event != "" {
		c.Notify(key, class, event)
	}
}

// Dirty has the command journaled, for a change that no watcher should see, such as a consumer group's.
func (c *Call) Dirty() {
	c.changed = true
	c.thread.Stats.Changes++
}

func (c *Call) touch(db int, hash uint64, key []byte, cause string) {
	s := c.Server.shards[c.Server.shardIndex(hash)]
	if len(s.watchers) > 0 {
		s.watchers.Touch(watch.Key{DB: db, Hash: hash, Name: key})
	}
	if len(s.waiters) > 0 {
		c.signal(s, db, hash, key)
	}
	c.notify(db, key, Invalidation, cause)
}

// Shard is one of the shards that the call holds, for commands with AllShards and for tasks.
func (c *Call) Shard(index int) *keyspace.Shard { return c.enter(index).Shard }

// Shards is the number of shards in the server.
func (c *Call) Shards() int { return len(c.Server.shards) }

// Flush empties a database, or all of them (-1), and has the command journaled. Unless
// now is set, the memory is freed in the background. It needs AllShards.
func (c *Call) Flush(db int, now bool) {
	affected := func(index int) bool { return db < 0 || index == db }
	for index := range c.Shards() {
		s := c.enter(index)
		c.disturb(s, affected)
		for i := range c.Server.Databases {
			if affected(i) {
				s.Flush(i, now)
			}
		}
	}
	c.Dirty()
	for _, hook := range c.Server.Hooks.Flushed {
		hook(c, db)
	}
}

// Swap exchanges two databases, and has the command journaled. It needs AllShards.
func (c *Call) Swap(i, j int) {
	affected := func(index int) bool { return i != j && (index == i || index == j) }
	for index := range c.Shards() {
		s := c.enter(index)
		c.disturb(s, affected)
		s.Swap(i, j)
		c.spared.AddAll() // a removal would be journaled ahead of the swap
		c.disturb(s, affected)
	}
	c.Dirty()
	if hook := c.Server.Hooks.Swapped; hook != nil {
		hook()
	}
}

// disturb tells the watchers of existing keys, and all waiters, that their database is changing wholesale.
func (c *Call) disturb(s *Shard, affected func(db int) bool) {
	s.watchers.TouchEach(func(key watch.Key) bool { return affected(key.DB) && s.has(key) })
	for hash, entries := range s.waiters {
		for _, entry := range entries {
			if affected(entry.waiter.db) {
				c.signal(s, entry.waiter.db, hash, entry.key)
			}
		}
	}
}

// CloseValues ends the use of every value opened so far. A handler that changes any number
// of keys calls it between them, or opening each takes longer than the last.
func (c *Call) CloseValues() { c.handles.Reset() }
