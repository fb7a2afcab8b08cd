package access

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/keyspec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Screen returns the refusal of a command that the client may not run, or "".
func (s *Service) Screen(c *exec.Call, cl *client.Client) (refusal string) {
	if c.Command.Flags&exec.NoAuth != 0 {
		return ""
	}
	if cl.Has(client.FlagUnauthenticated) {
		if !s.Users.Open() {
			return "NOAUTH Authentication required."
		}
		s.LogOut(cl) // the password has since been removed
	}
	return s.authorize(c, cl)
}

func (s *Service) authorize(c *exec.Call, cl *client.Client) (refusal string) {
	user := cl.User.Load()
	rules, db := user.Rules(), c.DB
	if c.InMulti() && rules.LimitsDatabases() {
		db = c.QueuedDB()
	}
	verdict := check(c.Server, rules, c.Command, c.Args, db)
	if verdict.Reason == acl.Allowed {
		return ""
	}
	s.logRefusal(c, cl, user.Name, verdict)
	switch message := verdict.Message(user.Name, false); {
	case c.InScript():
		return "ERR ACL failure in script: " + message
	case c.Nested():
		return "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
			"This command is no longer allowed for the following reason: " + message
	default:
		return "NOPERM " + message
	}
}

func (s *Service) logRefusal(c *exec.Call, cl *client.Client, user string, verdict acl.Verdict) {
	// Anyone can fail to log in, and under any name, so what an entry keeps is bounded.
	const longest = 1024
	verdict.Object = strings.Clone(verdict.Object[:min(len(verdict.Object), longest)])
	refusal := acl.Refusal{Verdict: verdict, Context: "toplevel", User: strings.Clone(user[:min(len(user), longest)])}
	if c.InScript() {
		refusal.Context = "lua"
	} else if c.Nested() || c.InMulti() {
		refusal.Context = "multi"
	}
	refused, now := client.Peer{Client: cl}, s.server.Clock()
	if !c.Nested() {
		refused.Running = c.Command
	}
	s.Refusals.Add(refusal, refused.Describe(now.UnixMilli()), now, c.Settings.ACLLogMaxLen)
}

// Permits reports whether the caller's user may run a command. It logs no refusal.
func Permits(c *exec.Call, command *exec.Command, args [][]byte) bool {
	cl := client.Of(c.Session)
	return cl == nil || check(c.Server, cl.User.Load().Rules(), command, args, c.DB).Reason == acl.Allowed
}

func check(server *exec.Server, rules *acl.Rules, command *exec.Command, args [][]byte, db int) acl.Verdict {
	if rules.Unrestricted() || command.Flags&exec.NoAuth != 0 {
		return acl.Verdict{}
	}
	request := acl.Request{Command: command.Name, Keys: keysOf(command, args)}
	if len(args) > 1 {
		request.FirstArg = args[1]
	}
	if rules.LimitsDatabases() {
		request.Databases = databasesOf(server, command, args, db)
	}
	switch command.Name {
	case "publish", "spublish":
		request.Channels = args[1:2]
	case "subscribe", "ssubscribe", "psubscribe":
		request.Channels, request.Patterns = args[1:], command.Name == "psubscribe"
	case "sort", "sort_ro":
		request.ReadsAnyKey = command.NeedsAllShards != nil && command.NeedsAllShards(args)
	}
	return rules.Check(&request)
}

// keysOf returns a command's keys, with what it needs of each.
func keysOf(command *exec.Command, args [][]byte) []acl.Key {
	var buffer [8]int
	positions := command.KeyPositions(args, buffer[:0])
	keys := make([]acl.Key, len(positions))
	for i, position := range positions {
		keys[i] = acl.Key{Name: args[position], Need: needOf(keyspec.FlagsOf(command, args, i))}
	}
	return keys
}

func needOf(flags keyspec.Flags) (need acl.Access) {
	if flags.Reads() {
		need |= acl.Read
	}
	if flags.Writes() {
		need |= acl.Write
	}
	return need
}

func catalogOf(table *exec.Table) *acl.Catalog {
	var commands []acl.Command
	for _, command := range table.All() {
		commands = append(commands, acl.Command{Name: command.Name, Categories: Categories(command)})
	}
	return acl.NewCatalog(commands)
}

// Categories returns a command's ACL categories: those that it declares, and
// those that its flags and group imply.
func Categories(command *exec.Command) []string {
	has := func(flag exec.Flags) bool { return command.Flags&flag != 0 }
	group := command.Group
	if renamed, ok := map[string]string{
		"generic": "keyspace", "sorted-set": "sortedset", "transactions": "transaction", "pubsub": "",
	}[group]; ok {
		group = renamed
	}
	declared := strings.Fields(command.Categories)
	// A container leaves the category to its subcommands, and generic commands like SORT and WAIT name their own.
	if command.Run == nil || (group == "keyspace" && slices.ContainsFunc(declared, func(name string) bool { return name != "dangerous" })) {
		group = ""
	}
	implied := map[string]bool{
		group: true, "read": has(exec.ReadOnly) && group != "scripting", "write": has(exec.Write),
		"admin": has(exec.Admin), "dangerous": has(exec.Admin), "pubsub": has(exec.PubSub),
		"fast": has(exec.Fast), "slow": !has(exec.Fast), "blocking": has(exec.Blocking),
	}
	standard := slices.DeleteFunc(acl.RedisCategories(), func(name string) bool { return !implied[name] && !slices.Contains(declared, name) })
	own := slices.DeleteFunc(declared, func(name string) bool { return slices.Contains(standard, name) })
	return append(standard, own...)
}
