package diagnostics

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/slowlog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

func (s *Service) commandlogCommand() exec.Command {
	const admin, kinds = exec.AnyState | exec.Admin, "<SLOW|LARGE-REQUEST|LARGE-REPLY>"
	return rows.Container("commandlog", "server", "Reads the logs of slow commands, large requests and large replies.", []exec.Command{
		{Name: "get", Arity: 4, Flags: admin, Run: s.commandlogGet,
			Syntax: "count " + kinds, Summary: "Gives a log's latest entries, or all for -1."},
		{Name: "len", Arity: 3, Flags: admin, Run: s.commandlogLen,
			Syntax: kinds, Summary: "Counts a log's entries."},
		{Name: "reset", Arity: 3, Flags: admin, Run: s.commandlogReset,
			Syntax: kinds, Summary: "Clears a log."},
	}...)
}

// NoteIfLarge records a finished command whose request or reply has enough bytes for its log.
func (s *Service) NoteIfLarge(session *exec.Session, command *exec.Command, args [][]byte, requestBytes, replyBytes int) {
	settings, cl := s.server.Config.Current(), client.Of(session)
	largeRequest, largeReply := requestBytes >= settings.LargeRequests.Least(), replyBytes >= settings.LargeReplies.Least()
	if !largeRequest && !largeReply || cl == nil || command.Flags&exec.Hidden != 0 {
		return
	}
	entry := s.newEntry(cl, command, args)
	if largeRequest {
		entry.Bytes = requestBytes
		s.largeRequests.Add(entry, settings.LargeRequests.MaxLen)
	}
	if largeReply {
		entry.Bytes = replyBytes
		s.largeReplies.Add(entry, settings.LargeReplies.MaxLen)
	}
}

func (s *Service) newEntry(cl *client.Client, command *exec.Command, args [][]byte) slowlog.Entry {
	settings := s.server.Config.Current()
	return slowlog.Entry{
		At: s.server.Clock(), ClientAddr: cl.Address(), ClientName: cl.Name.Get(),
		Args: slowlog.Abridge(withoutSecrets(command, args), settings.SlowlogMaxArgs, settings.SlowlogMaxArgBytes),
	}
}

// namedLog returns the log that the last argument names, or replies with an error.
func (s *Service) namedLog(c *exec.Call) (log *slowlog.Log, ok bool) {
	switch name := c.Args[len(c.Args)-1]; {
	case exec.Is(name, "slow"):
		return &s.Slowlog, true
	case exec.Is(name, "large-request"):
		return &s.largeRequests, true
	case exec.Is(name, "large-reply"):
		return &s.largeReplies, true
	}
	return nil, argument.Refuse(&c.Reply, "ERR type should be one of the following: slow, large-request, large-reply")
}

func (s *Service) commandlogGet(c *exec.Call) {
	count, ok := parseCount(c, c.Args[2])
	if !ok {
		return
	}
	if log, ok := s.namedLog(c); ok {
		s.writeEntries(c, log, count)
	}
}

func (s *Service) commandlogLen(c *exec.Call) {
	if log, ok := s.namedLog(c); ok {
		c.Reply.Int(int64(log.Len()))
	}
}

func (s *Service) commandlogReset(c *exec.Call) {
	if log, ok := s.namedLog(c); ok {
		log.Clear()
		c.Reply.OK()
	}
}

func (s *Service) slowlogGet(c *exec.Call) {
	if len(c.Args) > 3 {
		reply.BadSubcommand(c)
	} else if count, ok := parseCount(c, []byte(argument.Optional(c.Args, 2, "10"))); ok {
		s.writeEntries(c, &s.Slowlog, count)
	}
}

func parseCount(c *exec.Call, arg []byte) (count int, ok bool) {
	n, ok := argument.AtLeast(&c.Reply, arg, -1, "ERR count should be greater than or equal to -1")
	if n < 0 {
		return math.MaxInt, ok
	}
	return int(n), ok
}

func (s *Service) writeEntries(c *exec.Call, log *slowlog.Log, count int) {
	entries := log.Newest(count)
	c.Reply.Array(len(entries))
	for _, e := range entries {
		amount := int64(e.Bytes)
		if log == &s.Slowlog {
			amount = e.Took.Microseconds()
		}
		reply.Array(&c.Reply, e.ID, e.At.Unix(), amount, e.Args, e.ClientAddr, e.ClientName)
	}
}
