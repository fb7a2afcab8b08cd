package memcache

import (
	"context"
	"log/slog"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/watchers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (s *Service) addAdminCommands() {
	var none exec.KeyRange
	s.addVerb(verb{name: "watch", minWords: 1}, admin, none, s.watch)
	s.addVerb(verb{name: "lru", minWords: 3, maxWords: 6}, admin, none, s.lru)
	s.addVerb(verb{name: "slabs", minWords: 3, maxWords: 5}, admin, none, s.slabs)
	s.addVerb(verb{name: "cache_memlimit", minWords: 2, maxWords: 3, noreply: true}, admin, none, s.memoryLimit)
	s.addVerb(verb{name: "shutdown", minWords: 1}, admin|exec.AllowBusy, none, s.shutDown)
	s.addVerb(verb{name: "verbosity", minWords: 2, maxWords: 3, noreply: true}, local, none, s.verbosity)
	s.addVerb(verb{name: "lru_crawler", minWords: 2, maxWords: 3}, admin, none, s.setCrawler)
	s.addVerb(verb{name: "refresh_certs", minWords: 1}, admin, none, s.refreshCertificates)
	s.crawlerWalk = s.command("lru_crawler_ro", exec.ReadOnly, none, s.runCrawler)
	s.crawlerWalk.Categories = "dangerous"
}

// An equivalent is the Redis command that does what an administrative request does.
type equivalent []string

var (
	likeMonitor    = equivalent{"monitor"}
	likeKeys       = equivalent{"keys", "*"}
	likeClientList = equivalent{"client", "list"}
	likeShutdown   = equivalent{"shutdown"}
)

func likeConfigSet(name, value string) equivalent { return equivalent{"config", "set", name, value} }

// refusalOf puts an equivalent through all that screens a Redis client's commands: ACLs, renamed
// commands, the state of the server and the operator's say. It returns the RESP error, or "".
func (s *Service) refusalOf(c *exec.Call, like equivalent) (refusal string) {
	if c.Session.Listener == UDPListener {
		return refusalOverUDP
	}
	if s.access.IsGuest(c.Session) {
		return "NOPERM this command needs a login, even with memcached-auth no"
	}
	args := make([][]byte, len(like))
	for i, word := range like {
		args[i] = []byte(word)
	}
	command, refusal := s.server.Table.Resolve(args)
	if refusal != "" {
		return "NOPERM rename-command has taken away " + strings.ToUpper(like[0]) + ", and so this command too"
	}
	defer func(command *exec.Command, args [][]byte, mark uint32) {
		c.Command, c.Args, c.Mark = command, args, mark
	}(c.Command, c.Args, c.Mark)
	c.Command, c.Args = command, args
	for _, screen := range s.server.Hooks.Admit {
		refusal = screen.Admit(c)
		if refusal != "" {
			return refusal
		}
	}
	return s.server.Refusal(command.Flags)
}

// permits replies with the refusal of an equivalent, if there is one.
func (s *Service) permits(c *exec.Call, like equivalent) bool {
	refusal := s.refusalOf(c, like)
	if refusal != "" {
		line(&c.Reply, serverError(refusal))
	}
	return refusal == ""
}

func (s *Service) watch(c *exec.Call) {
	if !s.permits(c, likeMonitor) {
		return
	}
	streams, ok := watchers.Parse(c.Args[1:])
	if !ok {
		line(&c.Reply, errUnknown)
	} else if err := s.watchers.Add(c.Session, streams); err != nil {
		line(&c.Reply, "WATCHER_TOO_MANY "+err.Error())
	} else {
		line(&c.Reply, "OK")
	}
}

// lru accepts only what is already so, since there are no segments to tune.
func (s *Service) lru(c *exec.Call) {
	if !s.permits(c, likeConfigSet("lru", "")) {
		return
	}
	option, value := string(c.Args[1]), string(c.Args[2])
	ttl, numeric := parseTime(c.Args[2])
	switch {
	case option == "mode" && value == "flat", option == "temp_ttl" && numeric && ttl < 0:
		line(&c.Reply, "OK")
	case option == "mode" && value == "segmented", option == "temp_ttl" && numeric, option == "tune":
		line(&c.Reply, "ERROR there is no segmented LRU; maxmemory-policy chooses what is evicted")
	default:
		line(&c.Reply, errUnknown)
	}
}

// slabs has nothing to move: an empty slab always goes back to the pool that all classes share.
func (s *Service) slabs(c *exec.Call) {
	if !s.permits(c, likeConfigSet("slabs", "")) {
		return
	}
	const mostAggressive = 2
	option := string(c.Args[1])
	level, numeric := parseUint(c.Args[2], 32)
	switch {
	case option == "reassign" && len(c.Args) > 3:
		answer(c, c.Args, "CLIENT_ERROR slab reassignment disabled")
	case option == "automove" && !numeric:
		line(&c.Reply, errFormat)
	case option == "automove" && level <= mostAggressive:
		answer(c, c.Args, "OK")
	default:
		line(&c.Reply, errUnknown)
	}
}

func (s *Service) memoryLimit(c *exec.Call) {
	const least, most = 8, 1_000_000_000
	megabytes, ok := parseUint(c.Args[1], 32)
	limit := strconv.FormatUint(megabytes<<20, 10)
	reply := "OK"
	switch refusal := s.refusalOf(c, likeConfigSet("maxmemory", limit)); {
	case refusal != "":
		reply = serverError(refusal)
	case !ok:
		reply = errUnknown
	case megabytes < least:
		reply = "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m"
	case megabytes > most:
		reply = "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes"
	default:
		if err := s.server.Config.Set("maxmemory", limit); err != nil {
			reply = "MEMLIMIT_ADJUST_FAILED " + err.Error()
		}
	}
	answer(c, c.Args, reply)
}

func (s *Service) shutDown(c *exec.Call) {
	graceful := len(c.Args) == 2 && string(c.Args[1]) == "graceful"
	switch session := c.Session; {
	case !c.Settings.MemcachedShutdown:
		line(&c.Reply, "SERVER_ERROR: shutdown not enabled")
	case !s.permits(c, likeShutdown):
	case len(c.Args) > 1 && !graceful:
		line(&c.Reply, "CLIENT_ERROR invalid shutdown mode")
	default:
		c.Await(func(_ context.Context, w *resp.Writer) {
			if err := s.shutdown(graceful); err != nil {
				s.server.Logger.Error("cannot shut down", "error", err)
				line(w, "SERVER_ERROR cannot shut down; the log says why")
				return
			}
			session.Kill() // success has no reply
		})
	}
}

func (s *Service) verbosity(c *exec.Call) {
	level, ok := parseUint(c.Args[1], 32)
	if !ok {
		answer(c, c.Args, errFormat)
		return
	}
	s.setVerbosity(c, level)
	answer(c, c.Args, "OK")
}

// logLevels are the values of loglevel, by verbosity.
var logLevels = [...]string{"notice", "verbose", "debug"}

// verbosityOf is 0 for the levels that are quieter than notice too.
func verbosityOf(level slog.Level) uint64 {
	switch {
	case level <= slog.LevelDebug:
		return 2
	case level < slog.LevelInfo:
		return 1
	}
	return 0
}

// setVerbosity does nothing for a client that may not, because the protocol says that it always succeeds.
func (s *Service) setVerbosity(c *exec.Call, level uint64) {
	level = min(level, uint64(len(logLevels)-1))
	if level != verbosityOf(c.Settings.LogLevel) && s.refusalOf(c, likeConfigSet("loglevel", logLevels[level])) == "" {
		_ = s.server.Config.Set("loglevel", logLevels[level]) // each of them is valid
	}
}
