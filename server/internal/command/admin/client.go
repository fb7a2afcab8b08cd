package admin

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const errClientName = "ERR Client names cannot contain spaces, newlines or special characters."

func (s *Service) clientCommand() exec.Command {
	const own, others = anyState | exec.NoScript, anyState | exec.NoScript | exec.Admin
	return container("client", "connection", "Inspects and controls connections.", []exec.Command{
		{Name: "id", Arity: 2, Flags: own, Run: func(c *exec.Call) { c.Reply.Int(c.Session.ID) },
			Summary: "Gives the connection's ID."},
		{Name: "getname", Arity: 2, Flags: own, Run: clientGetName,
			Summary: "Gives the connection's name."},
		{Name: "setname", Arity: 3, Flags: own, Run: clientSetName,
			Syntax: "connection-name", Summary: "Names the connection."},
		{Name: "setinfo", Arity: 4, Flags: own, Run: clientSetInfo,
			Syntax: "<LIB-NAME libname|LIB-VER libver>", Summary: "Records the client library's name or version."},
		{Name: "info", Arity: 2, Flags: own, Run: clientInfo,
			Summary: "Describes the connection."},
		{Name: "list", Arity: -2, Flags: others, Run: s.clientList,
			Syntax: "[filter value [filter value ...]]", Summary: "Describes the connections, filtered as by CLIENT KILL."},
		{Name: "kill", Arity: -3, Flags: others, Run: s.clientKill,
			Syntax:  "<ip:port|[ID client-id] [TYPE type] [USER username] [ADDR ip:port] [LADDR ip:port] [NAME name] [MAXAGE seconds] [SKIPME <YES|NO>]>",
			Summary: "Closes connections."},
		{Name: "unblock", Arity: -3, Flags: others, Run: clientUnblock,
			Syntax: "client-id [TIMEOUT|ERROR]", Summary: "Ends another client's blocking command."},
		{Name: "pause", Arity: -3, Flags: others, Run: s.clientPause,
			Syntax: "timeout [WRITE|ALL]", Summary: "Holds back clients' commands for some milliseconds."},
		{Name: "unpause", Arity: 2, Flags: others | exec.Unpaused, Run: func(c *exec.Call) { s.pause.end(); c.Reply.OK() },
			Summary: "Ends CLIENT PAUSE."},
		{Name: "reply", Arity: 3, Flags: own | exec.NoMulti, Run: clientReply,
			Syntax: "<ON|OFF|SKIP>", Summary: "Turns replies on or off."},
		{Name: "no-evict", Arity: 3, Flags: others, Run: switchFlag(flagNoEvict),
			Syntax: "<ON|OFF>", Summary: "Sets the e flag. No client is ever evicted here."},
		{Name: "no-touch", Arity: 3, Flags: own, Run: switchFlag(flagNoTouch),
			Syntax: "<ON|OFF>", Summary: "Keeps the connection's reads from counting as uses of keys."},
		{Name: "tracking", Arity: -3, Flags: own, Run: s.clientTracking,
			Syntax:  "<ON|OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
			Summary: "Asks to be told when cached keys change."},
		{Name: "caching", Arity: 3, Flags: own | exec.Immediate, Run: clientCaching,
			Syntax: "<YES|NO>", Summary: "Opts the next command in to tracking, or out."},
		{Name: "getredir", Arity: 2, Flags: own, Run: func(c *exec.Call) { c.Reply.Int(clientOf(c.Session).redirect()) },
			Summary: "Gives the ID of the client that gets this one's invalidations."},
		{Name: "trackinginfo", Arity: 2, Flags: own, Run: clientTrackingInfo,
			Summary: "Describes the connection's tracking."},
	}...)
}

// isLabel keeps names from breaking the lines and fields of CLIENT LIST.
func isLabel(text []byte) bool {
	return !slices.ContainsFunc(text, func(b byte) bool { return b < '!' || b > '~' })
}

func clientGetName(c *exec.Call) {
	if name := clientOf(c.Session).name.get(); name != "" {
		c.Reply.BulkString(name)
	} else {
		c.Reply.Null()
	}
}

func clientSetName(c *exec.Call) {
	if !isLabel(c.Args[2]) {
		c.Reply.Error(errClientName)
		return
	}
	clientOf(c.Session).name.set(string(c.Args[2]))
	c.Reply.OK()
}

func clientSetInfo(c *exec.Call) {
	cl, attribute := clientOf(c.Session), c.Args[2]
	target := &cl.libName
	if exec.Is(attribute, "lib-ver") {
		target = &cl.libVersion
	} else if !exec.Is(attribute, "lib-name") {
		c.Reply.Errorf("ERR Unrecognized option '%s'", attribute)
		return
	}
	if !isLabel(c.Args[3]) {
		c.Reply.Errorf("ERR %s cannot contain spaces, newlines or special characters.", attribute)
		return
	}
	target.set(string(c.Args[3]))
	c.Reply.OK()
}

func switchFlag(flag uint32) func(*exec.Call) {
	return func(c *exec.Call) {
		if on, ok := onOff(c, c.Args[2]); ok {
			clientOf(c.Session).set(flag, on)
			c.Reply.OK()
		}
	}
}

func clientReply(c *exec.Call) {
	mode := exec.ReplySkip
	if !exec.Is(c.Args[2], "skip") {
		on, ok := onOff(c, c.Args[2])
		if !ok {
			return
		}
		mode = exec.ReplyOff
		if on {
			mode = exec.ReplyOn
		}
	}
	c.SetReplyMode(mode)
	c.DrainPushes()
	c.Reply.OK()
}

func clientUnblock(c *exec.Call) {
	errorText := ""
	switch {
	case len(c.Args) > 4:
		refuseSubcommand(c)
		return
	case len(c.Args) == 3 || exec.Is(c.Args[3], "timeout"):
	case exec.Is(c.Args[3], "error"):
		errorText = "UNBLOCKED client unblocked via CLIENT UNBLOCK"
	default:
		c.Reply.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
		return
	}
	id, ok := c.Int(c.Args[2])
	if !ok {
		return
	}
	if target := c.Server.Session(id); target != nil && target.Unblock(errorText) {
		c.Reply.Int(1)
	} else {
		c.Reply.Int(0)
	}
}

func (s *Service) clientPause(c *exec.Call) {
	const longest = 100 * 365 * 24 * time.Hour
	all := len(c.Args) == 3 || exec.Is(c.Args[3], "all")
	milliseconds, ok := resp.ParseInt(c.Args[2])
	switch {
	case len(c.Args) > 4:
		refuseSubcommand(c)
	case !all && !exec.Is(c.Args[3], "write"):
		c.Reply.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
	case !ok:
		c.Reply.Error("ERR timeout is not an integer or out of range")
	case milliseconds < 0:
		c.Reply.Error("ERR timeout is negative")
	default:
		s.pause.extend(s.sequencer, all, time.Duration(min(milliseconds, longest.Milliseconds()))*time.Millisecond)
		if c.Nested() {
			c.Reply.OK()
			return
		}
		// OK means that nothing more changes, so writes already admitted must finish first.
		c.Await(func(_ context.Context, w *resp.Writer) { replyOK(w, s.sequencer.Barrier(func(*exec.Call) {})) })
	}
}

// clientPause merges overlapping pauses: the latest end and the widest scope hold.
type clientPause struct {
	mu     sync.Mutex
	all    bool
	until  time.Time
	timer  *time.Timer
	resume func() // nil when there is no pause
}

func (p *clientPause) extend(e exec.Sequencer, all bool, length time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	all, until := all || p.all, time.Now().Add(length)
	if p.until.After(until) {
		until = p.until
	}
	resume := e.Pause(all) // before the old one ends, so that nothing slips between
	p.release()
	p.all, p.until, p.resume = all, until, resume
	p.timer = time.AfterFunc(time.Until(until), func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if !time.Now().Before(p.until) {
			p.release()
		}
	})
}

func (p *clientPause) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.release()
}

func (p *clientPause) release() {
	if p.resume != nil {
		p.timer.Stop()
		p.resume()
		p.all, p.until, p.resume = false, time.Time{}, nil
	}
}
