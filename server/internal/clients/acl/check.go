package acl

import (
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
)

// A Request is what one command would touch.
type Request struct {
	Command  string // as in the catalog
	FirstArg []byte
	Keys     []Key
	// ReadsAnyKey is for SORT's BY and GET, which make key names as they go.
	ReadsAnyKey bool
	Channels    [][]byte
	// Patterns says that Channels are patterns, which must be granted word for word.
	Patterns bool
	// Databases are those that it reads, changes or selects. AllDatabases stands for every one.
	Databases []int
}

// AllDatabases is in the Databases of FLUSHALL.
const AllDatabases = -1

// A Key is one key of a request.
type Key struct {
	Name []byte
	Need Access
}

// A Reason is the kind of thing that was refused.
type Reason uint8

// The reasons, from the one found soonest in a request.
const (
	Allowed Reason = iota
	DeniedDatabase
	DeniedCommand
	DeniedKey
	DeniedChannel
	DeniedAuth
)

func (r Reason) String() string {
	return [...]string{"", "database", "command", "key", "channel", "auth"}[r]
}

// A Verdict is the answer to a request, with the database, command, key or channel refused.
type Verdict struct {
	Reason Reason
	Object string
}

// Message words a refusal for the client, naming a key or channel only if verbose.
func (v Verdict) Message(user string, verbose bool) string {
	switch {
	case v.Reason == DeniedCommand:
		return "User " + user + " has no permissions to run the '" + v.Object + "' command"
	case v.Reason == DeniedDatabase && verbose:
		return "User " + user + " has no permissions to access database " + v.Object
	case v.Reason == DeniedDatabase:
		return "No permissions to access database"
	case verbose:
		return "User " + user + " has no permissions to access the '" + v.Object + "' " + v.Reason.String()
	default:
		return "No permissions to access a " + v.Reason.String()
	}
}

// Check allows a request that fits any selector, and otherwise gives the
// refusal of the selector under which it got furthest.
func (r *Rules) Check(request *Request) Verdict {
	var furthest Reason
	var furthestAt int
	for i := range r.Selectors {
		reason, at := r.Selectors[i].check(request)
		if reason == Allowed {
			return Verdict{}
		}
		if reason > furthest || (reason == furthest && at > furthestAt) {
			furthest, furthestAt = reason, at
		}
	}
	switch {
	case furthest == DeniedDatabase && request.Databases[furthestAt] != AllDatabases:
		return Verdict{furthest, strconv.Itoa(request.Databases[furthestAt])}
	case furthest == DeniedDatabase, furthest == DeniedCommand:
		return Verdict{furthest, request.Command}
	case furthest == DeniedChannel:
		return Verdict{furthest, string(request.Channels[furthestAt])}
	case furthestAt == len(request.Keys):
		return Verdict{furthest, "*"}
	default:
		return Verdict{furthest, string(request.Keys[furthestAt].Name)}
	}
}

// AllowsChannel reports whether a subscription may stand under these rules.
func (r *Rules) AllowsChannel(name []byte, isPattern bool) bool {
	return slices.ContainsFunc(r.Selectors, func(s Selector) bool { return s.allowsChannel(name, isPattern) })
}

// AllowsReading reports whether any selector lets the user read a key of a database.
func (r *Rules) AllowsReading(db int, key string) bool {
	return r.unrestricted || slices.ContainsFunc(r.Selectors, func(s Selector) bool {
		return s.databases.allows(db) && s.allowsKey(Key{[]byte(key), Read})
	})
}

func (s *Selector) check(request *Request) (reason Reason, at int) {
	for i, db := range request.Databases {
		if !s.databases.allows(db) {
			return DeniedDatabase, i
		}
	}
	if !s.allowsCommand(request) {
		return DeniedCommand, 0
	}
	for i, key := range request.Keys {
		if !s.allowsKey(key) {
			return DeniedKey, i
		}
	}
	if request.ReadsAnyKey && !s.allKeys && !slices.Contains(s.keys, keyPattern{"*", Read}) {
		return DeniedKey, len(request.Keys)
	}
	for i, channel := range request.Channels {
		if !s.allowsChannel(channel, request.Patterns) {
			return DeniedChannel, i
		}
	}
	return Allowed, 0
}

func (s *Selector) allowsCommand(request *Request) bool {
	place, known := s.catalog.index[request.Command]
	if !known {
		return s.startsFromAll && len(s.commandRules) == 0
	}
	return s.allowed[place] || (len(s.firstArgs) > 0 &&
		slices.Contains(s.firstArgs, request.Command+"|"+strings.ToLower(string(request.FirstArg))))
}

func (s *Selector) allowsKey(key Key) bool {
	return s.allKeys || slices.ContainsFunc(s.keys, func(p keyPattern) bool {
		return p.access&key.Need == key.Need && glob.Match(p.glob, key.Name)
	})
}

func (s *Selector) allowsChannel(name []byte, isPattern bool) bool {
	return s.allChannels || slices.ContainsFunc(s.channels, func(granted string) bool {
		if isPattern {
			return granted == string(name)
		}
		return glob.Match(granted, name)
	})
}
