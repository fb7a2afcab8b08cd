package connection

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// The letters that Valkey knows. No client here ever has some of them.
	flagLetters       = "ABEIMNOPRSTUbcdeirtux"
	capabilityLetters = "r"
)

// A filter reports whether a connection is selected.
type filter func(client.Peer) bool

// filters are those of one CLIENT LIST or CLIENT KILL. A filter that is repeated replaces the earlier one, but IDs add up.
type filters struct {
	users   func(name string) *acl.User
	call    *exec.Call
	killing bool
	byName  map[string]filter
	ids     map[string]map[int64]bool // of ID and of NOT-ID
}

func (f *filters) reject(p client.Peer) bool {
	for name, selects := range f.byName {
		if selects(p) == strings.HasPrefix(name, "not-") {
			return true
		}
	}
	return false
}

func (f *filters) parse(args [][]byte) (refusal string) {
	if f.killing {
		f.byName["skipme"] = f.others
	}
	for len(args) > 0 && refusal == "" {
		if len(args) < 2 {
			return exec.ErrSyntax
		}
		name, used := strings.ToLower(string(args[0])), 1
		if name == "id" || name == "not-id" {
			used, refusal = f.addIDs(name, args[1:])
		} else {
			f.byName[name], refusal = f.parseOne(name, args[1])
		}
		args = args[1+used:]
	}
	return refusal
}

func (f *filters) others(p client.Peer) bool { return p.Session != f.call.Session }

// addIDs takes the numbers that args start with.
func (f *filters) addIDs(name string, args [][]byte) (used int, refusal string) {
	ids := f.ids[name]
	if ids == nil {
		ids = map[int64]bool{}
		f.ids[name], f.byName[name] = ids, func(p client.Peer) bool { return ids[p.Session.ID] }
	}
	for ; used < len(args); used++ {
		id, ok := resp.ParseInt(args[used])
		switch {
		case !ok && used > 0:
			return used, ""
		case !ok, id < 1 && (f.killing || name != "id"): // Redis lists nobody for such an ID
			return used, "ERR client-id should be greater than 0"
		}
		ids[id] = true
	}
	return used, ""
}

func (f *filters) parseOne(name string, arg []byte) (selects filter, refusal string) {
	value := string(arg)
	if text := textOf(strings.TrimPrefix(name, "not-")); text != nil {
		return func(p client.Peer) bool { return value != "" && text(p) == value }, ""
	}
	switch name {
	case "type", "not-type":
		return typeFilter(value)
	case "user", "not-user":
		user := f.users(value)
		if user == nil {
			return nil, "ERR No such user '" + value + "'"
		}
		return func(p client.Peer) bool { return p.RunsAs(user) }, ""
	case "db", "not-db":
		return f.dbFilter(strings.ToUpper(name), arg)
	case "flags", "not-flags":
		return letterFilter(name, value, flagLetters, client.Peer.Flags)
	case "capa", "not-capa":
		return letterFilter(name, value, capabilityLetters, client.Peer.Capabilities)
	case "maxage":
		return f.ageFilter(name, arg, func(p client.Peer) int64 { return p.Session.Created })
	case "idle":
		return f.ageFilter(name, arg, func(p client.Peer) int64 { return p.Session.Activity().LastActive })
	case "skipme":
		if skips := exec.Is(arg, "yes"); skips || exec.Is(arg, "no") {
			return func(p client.Peer) bool { return !skips || f.others(p) }, ""
		}
	}
	return nil, exec.ErrSyntax
}

// textOf returns what a filter compares its value with, or nil if it is of another kind.
func textOf(name string) func(client.Peer) string {
	switch name {
	case "addr":
		return client.Peer.Address
	case "laddr":
		return func(p client.Peer) string { return client.Address(p.Session.LocalAddr) }
	case "ip":
		return func(p client.Peer) string {
			host, _, _ := net.SplitHostPort(p.Address()) // an address without one matches nothing
			return host
		}
	case "name":
		return func(p client.Peer) string { return p.Name.Get() }
	case "lib-name":
		return func(p client.Peer) string { return p.LibName.Get() }
	case "lib-ver":
		return func(p client.Peer) string { return p.LibVersion.Get() }
	}
	return nil
}

func typeFilter(value string) (selects filter, refusal string) {
	kind := strings.NewReplacer("slave", "replica", "primary", "master").Replace(strings.ToLower(value))
	if !slices.Contains([]string{"normal", "master", "replica", "pubsub"}, kind) {
		return nil, "ERR Unknown client type '" + value + "'"
	}
	return func(p client.Peer) bool { return p.Kind() == kind }, ""
}

func (f *filters) dbFilter(name string, arg []byte) (selects filter, refusal string) {
	db, ok := resp.ParseInt(arg)
	switch databases := f.call.Server.Databases; {
	case !ok:
		return nil, "ERR " + name + " is not an integer or out of range"
	case db < 0 || db >= int64(databases):
		return nil, fmt.Sprintf("ERR %s number should be between 0 and %d", name, databases-1)
	}
	return func(p client.Peer) bool { return int64(p.Session.DB()) == db }, ""
}

// letterFilter selects the connections that have every one of the wanted letters.
func letterFilter(name, wanted, known string, lettersOf func(client.Peer) string) (selects filter, refusal string) {
	if strings.Trim(wanted, known) == "" {
		return func(p client.Peer) bool { return strings.Trim(wanted, lettersOf(p)) == "" }, ""
	}
	kind, negated := strings.CutPrefix(name, "not-")
	which := "provided"
	if negated {
		which = strings.ToUpper(name)
	}
	return nil, fmt.Sprintf("ERR Unknown %s found in the %s filter: %.128s", kind, which, wanted)
}

// ageFilter selects the connections for which some seconds have passed since a time in milliseconds.
func (f *filters) ageFilter(name string, arg []byte, since func(client.Peer) int64) (selects filter, refusal string) {
	seconds, ok := resp.ParseInt(arg)
	switch {
	case !ok:
		return nil, "ERR " + name + " is not an integer or out of range"
	case seconds <= 0:
		return nil, "ERR " + name + " should be greater than 0"
	}
	return func(p client.Peer) bool { return (f.call.Now()-since(p))/1000 >= seconds }, ""
}
