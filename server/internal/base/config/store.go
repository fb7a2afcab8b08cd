package config

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
)

// A Store holds a server's current settings. It is safe for concurrent use.
type Store struct {
	current atomic.Pointer[Settings]
	file    string

	rewriting sync.Mutex // apart from mu, so that no change waits for the disk

	mu          sync.Mutex // orders changes, and guards what follows
	checks      []func(old, next *Settings) error
	subscribers []func(old, next *Settings)
	changed     map[string]bool // since the start, for Rewrite
}

// NewStore returns a store that starts from s, which it takes over.
func NewStore(s *Settings) *Store {
	store := &Store{changed: map[string]bool{}}
	store.current.Store(s)
	store.Check(s.AppendLog.keepNames)
	return store
}

// Current returns the settings in force, at the cost of one atomic load.
// The pointer differs after every change.
func (st *Store) Current() *Settings { return st.current.Load() }

// File returns the absolute path of the configuration file, or "".
func (st *Store) File() string { return st.file }

// Check registers a function that can refuse a change. It must change nothing
// itself, since a later check may refuse.
func (st *Store) Check(check func(old, next *Settings) error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.checks = append(st.checks, check)
}

// Subscribe registers a function to call after each change. It runs on the
// goroutine that made the change, which may be an event loop, so it must not
// block, nor change the store.
func (st *Store) Subscribe(subscriber func(old, next *Settings)) {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.subscribers = append(st.subscribers, subscriber)
}

// Get returns alternating names and values of the settings that match any of
// the glob patterns, each name once.
func (st *Store) Get(patterns ...string) []string {
	var pairs []string
	rows, seen := st.Current().table(), map[string]bool{}
	add := func(name string, r Setting) {
		// A secret that clients cannot set is not theirs to read either.
		if !seen[normalize(name)] && (!r.Secret || !r.AtStart) {
			seen[normalize(name)] = true
			pairs = append(pairs, name, r.value.format())
		}
	}
	for _, pattern := range patterns {
		if r, ok := rows.find(pattern); ok {
			add(pattern, r) // clients look for the spelling that they sent
			continue
		}
		pattern = normalize(pattern)
		for _, r := range rows {
			for _, name := range r.names() {
				if glob.Match(pattern, normalize(name)) {
					add(name, r)
				}
			}
		}
	}
	return pairs
}

// Live returns the value of each setting that Set can change, by name.
func (st *Store) Live() map[string]string {
	values := map[string]string{}
	for _, r := range st.Current().table() {
		if !r.AtStart {
			values[r.Name] = r.value.format()
		}
	}
	return values
}

// Set applies alternating names and values as CONFIG SET does: all of them or
// none. An error's text is the reply, without its "ERR ".
func (st *Store) Set(pairs ...string) error {
	if len(pairs) == 0 || len(pairs)%2 != 0 {
		return errors.New("syntax error")
	}
	return st.change(pairs[0], func(next *Settings) error {
		rows := next.table()
		var batch []assignment
		for pair := range slices.Chunk(pairs, 2) {
			r, ok := rows.find(pair[0])
			switch {
			case !ok:
				return redisError("Unknown option or number of arguments for CONFIG SET - '" + pair[0] + "'")
			case r.Protected:
				return setFailed(pair[0], errors.New("can't set protected config"))
			case r.AtStart:
				return setFailed(pair[0], errors.New("can't set immutable config"))
			case slices.ContainsFunc(batch, func(a assignment) bool { return a.Name == r.Name }):
				return setFailed(pair[0], errors.New("duplicate parameter"))
			}
			batch = append(batch, assignment{Setting: r, text: pair[1], origin: pair[0]})
		}
		if failed, err := next.apply(batch); err != nil {
			return setFailed(failed.origin, err)
		}
		if next.RequirePass != "" && next.PasswordFile != "" { // once rewritten, the two would stop the next start
			return setFailed("requirepass", errors.New("the password comes from requirepass-file; change that file"))
		}
		return nil
	})
}

// Update changes settings on the server's own behalf, as when REPLICAOF changes
// replicaof. edit gets a copy; it must replace slices rather than modify them.
func (st *Store) Update(edit func(next *Settings)) error {
	return st.change("", func(next *Settings) error {
		edit(next)
		return nil
	})
}

func (st *Store) change(blamed string, edit func(next *Settings) error) error {
	st.mu.Lock()
	defer st.mu.Unlock()
	old := st.Current()
	next := *old
	if err := edit(&next); err != nil {
		return err
	}
	for _, check := range st.checks {
		if err := check(old, &next); err != nil {
			return setFailed(blamed, err)
		}
	}
	before := old.table()
	for i, r := range next.table() {
		if r.value.format() != before[i].value.format() {
			st.changed[r.Name] = true
		}
	}
	st.current.Store(&next)
	for _, subscriber := range st.subscribers {
		subscriber(old, &next)
	}
	return nil
}

func setFailed(name string, cause error) error {
	if name == "" {
		return cause
	}
	return fmt.Errorf("CONFIG SET failed (possibly related to argument '%s') - %w", name, cause)
}

// An assignment gives a setting a value. origin says where, for errors.
type assignment struct {
	Setting
	text   string
	origin string
}

// apply makes assignments of equal precedence, whose rows are bound to s. Given
// both views of the policy in any order, the finer wins, if the two agree.
func (s *Settings) apply(batch []assignment) (failed assignment, err error) {
	var policy Policy
	var mode *assignment
	var evicts bool
	for _, a := range batch {
		if err := a.value.parse(a.text); err != nil {
			return a, err
		}
		switch a.Name {
		case policyName:
			policy = s.MaxMemoryPolicy
		case cacheModeName:
			mode, evicts = &a, s.CacheMode()
		}
	}
	if policy != "" && mode != nil {
		s.MaxMemoryPolicy = policy
		if s.CacheMode() != evicts {
			return *mode, fmt.Errorf("it contradicts %s %s", policyName, policy)
		}
	}
	return assignment{}, nil
}
