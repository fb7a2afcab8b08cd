package admin

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/reload"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// loadUsers builds the users from the settings, and returns watchers of the files that they came from.
func (s *Service) loadUsers() ([]*reload.Watcher, error) {
	store, now := s.server.Config, s.server.Clock()
	settings := store.Current()
	switch {
	case settings.RequirePass != "" && settings.PasswordFile != "":
		return nil, errors.New("set requirepass or requirepass-file, not both")
	case settings.Users != "" && settings.ACLFile != "":
		return nil, errors.New("define users with user or in aclfile, not both")
	}
	s.Users = acl.NewUsers(catalogOf(&s.server.Table), func() bool { return store.Current().ACLPubSubDefault == "allchannels" })
	s.Users.SetDefaultPassword(settings.RequirePass, now, now)
	if settings.Managed.CacheUID != "" {
		s.Users.DefaultSetBy = "spec.auth"
	}
	var watchers []*reload.Watcher
	for _, file := range []struct {
		what, path string
		load       func() error
	}{
		{"password file", settings.PasswordFile, s.loadPasswordFile},
		{"ACL file", settings.ACLFile, s.followACLFile},
	} {
		if file.path == "" {
			continue
		}
		w, err := reload.New(file.what, []string{file.path}, file.load, s.server.Logger)
		if err != nil && settings.Managed.CacheUID != "" && file.path == settings.ACLFile {
			// The operator can report a server that runs, and the default user's clients are served.
			s.server.Logger.Error("the ACL file cannot be used; starting without its users", "error", err)
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", file.what, err)
		}
		watchers = append(watchers, w)
	}
	if settings.Users != "" {
		if err := s.Users.LoadDirectives(settings.Users); err != nil {
			return nil, err
		}
	}
	if s.Users.Open() && (settings.RequirePass != "" || settings.PasswordFile != "") {
		return nil, errors.New("a password is set, but the ACL rules give the default user nopass; write >PASSWORD in its place, or set no password")
	}
	return watchers, nil
}

func (s *Service) loadPasswordFile() error {
	settings := s.server.Config.Current()
	lines, err := config.ReadLines(settings.PasswordFile)
	if unread, ok := errors.AsType[*fs.PathError](err); ok {
		// A path that leads to no file may be the password itself, given to the wrong setting.
		return fmt.Errorf("the path in requirepass-file cannot be read: %w", unread.Err)
	} else if err != nil {
		return err
	}
	// An empty file is far more likely a mistake than a wish to open the server.
	lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
	if len(lines) != 1 {
		return fmt.Errorf("%s must have one line, with the password, and has %d", settings.PasswordFile, len(lines))
	}
	now := s.server.Clock()
	s.Users.SetDefaultPassword(lines[0], now, now.Add(settings.PasswordOverlap))
	return nil
}

func (s *Service) loadACLFile() error {
	err := s.Users.LoadFile(s.server.Config.Current().ACLFile)
	s.DropForbiddenClients(nil)
	return err
}

// followACLFile loads a changed file. Under an operator each pod sees the change at its own time, and
// the file owns only the users that it names.
func (s *Service) followACLFile() error {
	settings := s.server.Config.Current()
	if settings.Managed.CacheUID == "" {
		return s.loadACLFile()
	}
	err := s.Users.MergeFile(settings.ACLFile)
	s.DropForbiddenClients(nil)
	return err
}

// DropForbiddenClients closes the clients of deleted users, and those subscribed
// to channels that they may no longer use; it ends blocked commands that are no
// longer allowed. caller may be nil.
func (s *Service) DropForbiddenClients(caller *exec.Call) {
	for _, p := range s.peers() {
		if user := p.user.Load(); user.Deleted() || !s.maySubscribe(p.client, user.Rules()) {
			p.close(caller)
		} else if command, args := p.session.Waiting(); command != nil {
			if verdict := check(user.Rules(), command, args); verdict.Reason != acl.Allowed {
				p.session.Unblock("NOPERM " + verdict.Message(user.Name, false))
			}
		}
	}
}

func (s *Service) maySubscribe(cl *client, rules *acl.Rules) bool {
	for kind := range pubsub.Kind(pubsub.Kinds) {
		for _, name := range s.hub.Subscriptions(&cl.subscriber, kind) {
			if !rules.AllowsChannel([]byte(name), kind == pubsub.Pattern) {
				return false
			}
		}
	}
	return true
}

func (s *Service) authorize(c *exec.Call, cl *client) (refusal string) {
	user := cl.user.Load()
	verdict := check(user.Rules(), c.Command, c.Args)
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

func (s *Service) logRefusal(c *exec.Call, cl *client, user string, verdict acl.Verdict) {
	// Anyone can fail to log in, and under any name, so what an entry keeps is bounded.
	const longest = 1024
	verdict.Object = strings.Clone(verdict.Object[:min(len(verdict.Object), longest)])
	refusal := acl.Refusal{Verdict: verdict, Context: "toplevel", User: strings.Clone(user[:min(len(user), longest)])}
	if c.InScript() {
		refusal.Context = "lua"
	} else if c.Nested() || c.InMulti() {
		refusal.Context = "multi"
	}
	refused, now := peer{client: cl}, s.server.Clock()
	if !c.Nested() {
		refused.running = c.Command
	}
	s.refusals.Add(refusal, refused.describe(now.UnixMilli()), now, c.Settings.ACLLogMaxLen)
}

func check(rules *acl.Rules, command *exec.Command, args [][]byte) acl.Verdict {
	if rules.Unrestricted() || command.Flags&exec.NoAuth != 0 {
		return acl.Verdict{}
	}
	request := acl.Request{Command: command.Name, Keys: keysOf(command, args)}
	if len(args) > 1 {
		request.FirstArg = args[1]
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

func keysOf(command *exec.Command, args [][]byte) []acl.Key {
	var buffer [8]int
	positions := command.KeyPositions(args, buffer[:0])
	keys := make([]acl.Key, len(positions))
	for i, position := range positions {
		keys[i] = acl.Key{Name: args[position], Need: accessTo(command, args, i)}
	}
	return keys
}

// accessTo says what a command needs of its nth key. A reply that shows any of
// the value is a read, as LPOP's is and LPUSH's is not. A command not named
// here needs all that its flags allow it.
func accessTo(command *exec.Command, args [][]byte, nth int) acl.Access {
	first, others := acl.ReadWrite, acl.ReadWrite
	switch command.Name {
	case "exists", "hexists", "hlen", "hstrlen", "llen", "scard", "sismember", "strlen", "touch", "type", "watch", "xlen", "zcard",
		"memory|usage", "object|encoding", "object|freq", "object|idletime", "object|refcount":
		return 0
	case "append", "del", "expire", "expireat", "geoadd", "hdel", "hmset", "hset", "hsetnx", "linsert", "lpush", "lpushx", "lrem",
		"lset", "ltrim", "mset", "msetnx", "persist", "pexpire", "pexpireat", "pfadd", "psetex", "restore", "rpush", "rpushx", "sadd",
		"setex", "setnx", "setrange", "srem", "unlink", "xack", "xadd", "xautoclaim", "xclaim", "xdel", "xgroup|create", "xgroup|createconsumer",
		"xgroup|delconsumer", "xgroup|destroy", "xgroup|setid", "xsetid", "xtrim", "zadd", "zrem", "zremrangebylex",
		"zremrangebyrank", "zremrangebyscore":
		return acl.Write
	case "set":
		if !hasOption(args, 3, "get") {
			return acl.Write
		}
	case "bitfield":
		if args != nil && !hasOption(args, 2, "set") && !hasOption(args, 2, "incrby") {
			return acl.Read
		}
	case "bitop", "geosearchstore", "sdiffstore", "sinterstore", "sunionstore", "zdiffstore", "zinterstore", "zrangestore", "zunionstore":
		first, others = acl.Write, acl.Read
	case "copy", "georadius", "georadiusbymember", "sort":
		first, others = acl.Read, acl.Write
	case "blmove", "brpoplpush", "lmove", "rename", "renamenx", "rpoplpush", "smove":
		others = acl.Write
	case "pfmerge":
		others = acl.Read
	case "xreadgroup":
		return acl.Read
	default:
		if command.Flags&exec.ReadOnly != 0 {
			return acl.Read
		}
	}
	if nth == 0 {
		return first
	}
	return others
}

func hasOption(args [][]byte, from int, word string) bool {
	return slices.ContainsFunc(args[min(from, len(args)):], func(arg []byte) bool { return exec.Is(arg, word) })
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
	return slices.DeleteFunc(acl.Categories(), func(name string) bool { return !implied[name] && !slices.Contains(declared, name) })
}
