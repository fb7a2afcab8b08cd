package access

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const errNoACLFile = "ERR This instance is not configured to use an ACL file. Start it with --aclfile to load and save users."

func (s *Service) aclCommand() exec.Command {
	const open, admin = exec.AnyState | exec.NoScript, exec.AnyState | exec.NoScript | exec.Admin
	return rows.Container("acl", "server", "Manages users and what they may do.", []exec.Command{
		{Name: "setuser", Arity: -3, Flags: admin, Run: s.aclSetUser,
			Syntax: "username [rule [rule ...]]", Summary: "Creates or changes a user."},
		{Name: "getuser", Arity: 3, Flags: admin, Run: s.aclGetUser,
			Syntax: "username", Summary: "Describes a user."},
		{Name: "deluser", Arity: -3, Flags: admin, Run: s.aclDelUser,
			Syntax: "username [username ...]", Summary: "Deletes users and closes their connections."},
		{Name: "list", Arity: 2, Flags: admin, Run: func(c *exec.Call) { c.Reply.Strings(s.Users.Lines()...) },
			Summary: "Lists the users with their rules."},
		{Name: "users", Arity: 2, Flags: admin, Run: s.aclUsers,
			Summary: "Lists the users' names."},
		{Name: "whoami", Arity: 2, Flags: open, Run: func(c *exec.Call) { c.Reply.BulkString(client.Of(c.Session).User.Load().Name) },
			Summary: "Gives the connection's user."},
		{Name: "cat", Arity: -2, Flags: open, Run: s.aclCat,
			Syntax: "[category]", Summary: "Lists the categories, or the commands in one."},
		{Name: "dryrun", Arity: -4, Flags: admin, Run: s.aclDryRun,
			Syntax: "username command [arg [arg ...]]", Summary: "Says whether a user may run a command."},
		{Name: "genpass", Arity: -2, Flags: open, Run: aclGenPass,
			Syntax: "[bits]", Summary: "Makes a random password."},
		{Name: "log", Arity: -2, Flags: admin, Run: s.aclLog,
			Syntax: "[count|RESET]", Summary: "Lists or clears the recent refusals."},
		{Name: "load", Arity: 2, Flags: admin, Run: withACLFile(func(string) error { return s.loadACLFile() }),
			Summary: "Replaces the users with those of the ACL file."},
		{Name: "save", Arity: 2, Flags: admin, Run: withACLFile(func(path string) error { return s.Users.SaveFile(path) }),
			Summary: "Writes the users to the ACL file."},
	}...)
}

func withACLFile(work func(path string) error) func(*exec.Call) {
	return func(c *exec.Call) {
		if path := c.Settings.ACLFile; path != "" {
			reply.OffLoop(c, func() error { return work(path) })
		} else {
			c.Reply.Error(errNoACLFile)
		}
	}
}

func (s *Service) aclSetUser(c *exec.Call) {
	reply.Outcome(&c.Reply, s.Users.Set(string(c.Args[2]), argument.Texts(c.Args[3:])...))
	s.DropForbiddenClients(c)
	s.warnIfDeclared(c, c.Args[2:3])
}

// warnIfDeclared says that a change to a user of the operator's ACL file will not last.
func (s *Service) warnIfDeclared(c *exec.Call, names [][]byte) {
	for _, name := range argument.Texts(names) {
		if c.Settings.Managed.CacheUID != "" && s.Users.Declared(name) {
			s.server.Logger.Warn("spec.auth.aclSecret defines this user, so the change ends with the next failover; edit that Secret", "user", name)
		}
	}
}

func (s *Service) aclDelUser(c *exec.Call) {
	deleted, err := s.Users.Delete(argument.Texts(c.Args[2:])...)
	if err != nil {
		c.Reply.Error("ERR " + err.Error())
		return
	}
	s.DropForbiddenClients(c)
	s.warnIfDeclared(c, c.Args[2:])
	c.Reply.Int(int64(deleted))
}

func (s *Service) aclGetUser(c *exec.Call) {
	user := s.Users.Find(string(c.Args[2]))
	if user == nil {
		c.Reply.Null()
		return
	}
	rules, w := user.Rules(), &c.Reply
	// Only Valkey has the field "databases", so it is left out where it would say nothing.
	describe := func(selector *acl.Selector) []any {
		pairs := []any{"commands", selector.Commands(), "keys", selector.Keys(), "channels", selector.Channels()}
		if rules.LimitsDatabases() {
			pairs = append(pairs, "databases", strings.TrimSuffix(cmp.Or(selector.Databases(), "alldbs"), "resetdbs"))
		}
		return pairs
	}
	others := func() {
		w.Array(len(rules.Selectors) - 1)
		for i := 1; i < len(rules.Selectors); i++ {
			reply.Map(w, describe(&rules.Selectors[i])...)
		}
	}
	login := []any{"flags", reply.StringSet(rules.Flags()), "passwords", rules.PasswordHashes()}
	reply.Map(w, slices.Concat(login, describe(&rules.Selectors[0]), []any{"selectors", others})...)
}

func (s *Service) aclUsers(c *exec.Call) {
	users := s.Users.All()
	c.Reply.Array(len(users))
	for _, user := range users {
		c.Reply.BulkString(user.Name)
	}
}

func (s *Service) aclCat(c *exec.Call) {
	if len(c.Args) == 2 {
		c.Reply.Strings(s.Users.Catalog().Categories()...)
		return
	}
	switch names, known := s.Users.Catalog().InCategory(string(c.Args[2])); {
	case len(c.Args) > 3:
		reply.BadSubcommand(c)
	case !known:
		c.Reply.Errorf("ERR Unknown category '%.128s'", c.Args[2])
	default:
		c.Reply.Strings(names...)
	}
}

func (s *Service) aclDryRun(c *exec.Call) {
	user, args := s.Users.Find(string(c.Args[2])), c.Args[3:]
	command, refusal := c.Server.Table.Resolve(args)
	switch {
	case user == nil:
		c.Reply.Errorf("ERR User '%s' not found", c.Args[2])
	case command == nil:
		c.Reply.Errorf("ERR Command '%s' not found", args[0])
	case refusal != "":
		c.Reply.Error(refusal)
	default:
		if verdict := check(c.Server, user.Rules(), command, args, c.DB); verdict.Reason != acl.Allowed {
			c.Reply.BulkString(verdict.Message(user.Name, true))
		} else {
			c.Reply.OK()
		}
	}
}

func aclGenPass(c *exec.Call) {
	bits, ok := c.Int([]byte(argument.Optional(c.Args, 2, "256")))
	switch {
	case !ok:
	case len(c.Args) > 3:
		reply.BadSubcommand(c)
	case bits < 1 || bits > 4096:
		c.Reply.Error("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to 4096")
	default:
		c.Reply.BulkString(randomHex(int(bits+3) / 4))
	}
}

func randomHex(digits int) string {
	random := make([]byte, (digits+1)/2)
	_, _ = rand.Read(random) // it never fails
	return hex.EncodeToString(random)[:digits]
}

func (s *Service) aclLog(c *exec.Call) {
	if len(c.Args) > 3 {
		reply.BadSubcommand(c)
		return
	}
	if len(c.Args) == 3 && exec.Is(c.Args[2], "reset") {
		s.Refusals.Clear()
		c.Reply.OK()
		return
	}
	count, ok := c.Int([]byte(argument.Optional(c.Args, 2, "10")))
	if !ok {
		return
	}
	entries := s.Refusals.Newest(int(count))
	c.Reply.Array(len(entries))
	for _, e := range entries {
		age := s.server.Clock().Sub(e.Updated).Round(time.Millisecond)
		reply.Map(&c.Reply, "count", e.Count, "reason", e.Reason.String(), "context", e.Context, "object", e.Object,
			"username", e.User, "age-seconds", age.Seconds(), "client-info", e.Client, "entry-id", e.ID,
			"timestamp-created", e.Created.UnixMilli(), "timestamp-last-updated", e.Updated.UnixMilli())
	}
}
