package acl

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// DefaultUser is who a client is until it logs in as someone else.
const DefaultUser = "default"

// A User is a name whose rules may change while clients are logged in as it.
type User struct {
	Name    string
	rules   atomic.Pointer[Rules]
	deleted atomic.Bool
}

// Rules returns the user's present rules. A deleted user's allow nothing.
func (u *User) Rules() *Rules { return u.rules.Load() }

// Deleted reports whether the user is gone, and its clients should be too.
func (u *User) Deleted() bool { return u.deleted.Load() }

// Users is a server's users. It is safe for concurrent use.
type Users struct {
	// DefaultSetBy, if set before use, names what alone defines the default user, so that no file may.
	DefaultSetBy string

	catalog     *Catalog
	allChannels func() bool // whether new users and selectors start with them
	defaultUser *User

	mu       sync.RWMutex
	named    map[string]*User
	declared map[string]*Rules // as the last file or directives defined them
	onChange func()
}

// NewUsers starts with a default user who needs no password and may do anything.
func NewUsers(catalog *Catalog, allChannels func() bool) *Users {
	u := &Users{catalog: catalog, allChannels: allChannels, named: map[string]*User{}, onChange: func() {}}
	rules, _ := u.edit(nil).applyAll([]string{"on", "nopass", "~*", "&*", "+@all"}) // these are valid
	u.store(DefaultUser, rules)
	u.defaultUser = u.named[DefaultUser]
	return u
}

func (u *Users) edit(old *Rules) *editor {
	blank := Selector{catalog: u.catalog, allChannels: u.allChannels()}
	blank.resetCommands(false)
	return edit(old, blank)
}

func (u *Users) store(name string, rules *Rules) {
	if u.named[name] == nil {
		u.named[name] = &User{Name: name}
	}
	u.named[name].rules.Store(rules)
	u.onChange()
}

// OnChange has fn called for each change to a user. fn must not block or use the users.
func (u *Users) OnChange(fn func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.onChange = fn
}

// Catalog returns the commands that rules may name.
func (u *Users) Catalog() *Catalog { return u.catalog }

// Default returns the default user, who always exists.
func (u *Users) Default() *User { return u.defaultUser }

// Open reports whether a new client is logged in with no password.
func (u *Users) Open() bool {
	rules := u.defaultUser.Rules()
	return rules.Enabled && rules.NoPass
}

// Find returns the named user, or nil.
func (u *Users) Find(name string) *User {
	u.mu.RLock()
	defer u.mu.RUnlock()
	return u.named[name]
}

// All returns the users in order of name.
func (u *Users) All() []*User {
	u.mu.RLock()
	defer u.mu.RUnlock()
	return slices.SortedFunc(maps.Values(u.named), func(a, b *User) int { return strings.Compare(a.Name, b.Name) })
}

// Authenticate returns the user if it is enabled and has this password, else nil.
func (u *Users) Authenticate(name, password string, now time.Time) *User {
	user, rules := u.Find(name), new(Rules) // an unknown name costs a hash too
	if user != nil {
		rules = user.Rules()
	}
	if !rules.accepts(password, now) {
		return nil
	}
	return user
}

// Set applies rules to a user, new or not: all of them or none.
func (u *Users) Set(name string, rules ...string) error {
	if err := checkName(name); err != nil {
		return err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	var old *Rules
	if user := u.named[name]; user != nil {
		old = user.Rules()
	}
	next, err := u.edit(old).applyAll(rules)
	if err == nil {
		u.store(name, next)
	}
	return err
}

func checkName(name string) error {
	if name == "" || strings.ContainsAny(name, " \t\n\v\f\r\x00") {
		return ruleError("Usernames can't contain spaces or null characters")
	}
	return nil
}

// SetDefaultPassword makes password the default user's only one; "" means that
// none is needed. Those replaced go on working until the given time.
func (u *Users) SetDefaultPassword(password string, now, until time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	next := *u.defaultUser.Rules()
	var retiring []retiringPassword
	if until.After(now) {
		retiring = slices.DeleteFunc(slices.Clone(next.retiring), func(p retiringPassword) bool { return !now.Before(p.until) })
		for _, hash := range next.passwords {
			retiring = append(retiring, retiringPassword{hash, until})
		}
	}
	next.NoPass, next.passwords, next.retiring = true, nil, nil
	if password != "" {
		next.NoPass, next.passwords, next.retiring = false, []passwordHash{hashOf(password)}, retiring
	}
	u.store(DefaultUser, &next)
}

// Delete removes users and returns how many of them there were.
func (u *Users) Delete(names ...string) (int, error) {
	if slices.Contains(names, DefaultUser) {
		return 0, ruleError("The 'default' user cannot be removed")
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	before := len(u.named)
	for _, name := range names {
		u.remove(name)
	}
	return before - len(u.named), nil
}

func (u *Users) remove(name string) {
	if user := u.named[name]; user != nil {
		user.deleted.Store(true)
		user.rules.Store(&u.edit(nil).Rules)
		delete(u.named, name)
		u.onChange()
	}
}

// A Definition gives one user all its rules, from nothing.
type Definition struct {
	Name   string
	Rules  []string
	Origin string // where it was written, for errors
}

// Replace makes the defined users the only ones, or on any error changes
// nothing. The default user stays as it is unless defined: where Redis would
// reset it to no password, leaving it out here opens nothing.
func (u *Users) Replace(definitions []Definition) error { return u.declare(definitions, false) }

func (u *Users) declare(definitions []Definition, keepRuntime bool) error {
	defined, errs := u.compile(definitions, definitionError)
	if len(errs) > 0 {
		return errors.Join(errs...)
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	for name := range u.named {
		if defined[name] == nil && name != DefaultUser && (u.isDeclared(name) || !keepRuntime) {
			u.remove(name)
		}
	}
	u.declared = defined
	for name, rules := range defined {
		u.store(name, rules)
	}
	return nil
}

func (u *Users) compile(definitions []Definition, describe func(Definition, error) error) (defined map[string]*Rules, errs []error) {
	defined = map[string]*Rules{}
	for _, d := range definitions {
		rules, err := u.edit(nil).applyAll(d.Rules)
		if err == nil {
			err = checkName(d.Name)
		}
		if d.Name == DefaultUser && u.DefaultSetBy != "" {
			err = ruleError("the default user is set by " + u.DefaultSetBy + "; remove this line")
		}
		if _, twice := defined[d.Name]; twice {
			err = ruleError("Duplicate user '" + d.Name + "' found")
		}
		defined[d.Name] = rules
		if err != nil {
			errs = append(errs, describe(d, err))
		}
	}
	return defined, errs
}
