package acl

import (
	"maps"
	"slices"
	"strings"
)

// A run-time user is one that only ACL SETUSER made. The others are declared: the default user, and
// those of the last file or directives. The methods here never let one kind replace the other.

func (u *Users) isDeclared(name string) bool { return name == DefaultUser || u.declared[name] != nil }

// Declared reports whether a user of this name is declared, even if it has since been deleted.
func (u *Users) Declared(name string) bool {
	u.mu.RLock()
	defer u.mu.RUnlock()
	return u.isDeclared(name)
}

// DeclaredNames returns the names in the last file or directives.
func (u *Users) DeclaredNames() []string {
	u.mu.RLock()
	defer u.mu.RUnlock()
	return slices.Collect(maps.Keys(u.declared))
}

// Runtime returns the rules of each run-time user, by name.
func (u *Users) Runtime() map[string]*Rules {
	u.mu.RLock()
	defer u.mu.RUnlock()
	users := map[string]*Rules{}
	for name, user := range u.named {
		if !u.isDeclared(name) {
			users[name] = user.Rules()
		}
	}
	return users
}

// SetRuntime gives a run-time user exactly the rules that Rules.String wrote. If they are not valid
// here it deletes the user, whose old rules may allow too much. Its error quotes no rule.
func (u *Users) SetRuntime(name, rules string) error {
	defined, errs := u.compile([]Definition{{name, strings.Split(rules, " "), "user " + name}}, unquotedError)
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case u.isDeclared(name):
	case len(errs) > 0:
		u.remove(name)
		return errs[0]
	default:
		u.store(name, defined[name])
	}
	return nil
}

// DeleteRuntime deletes a run-time user.
func (u *Users) DeleteRuntime(name string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.isDeclared(name) {
		u.remove(name)
	}
}

// RestoreDeclared undoes what commands have done to the users of the last file or directives.
func (u *Users) RestoreDeclared() {
	u.mu.Lock()
	defer u.mu.Unlock()
	for name, rules := range u.declared {
		if user := u.named[name]; user == nil || user.Rules() != rules {
			u.store(name, rules)
		}
	}
}
