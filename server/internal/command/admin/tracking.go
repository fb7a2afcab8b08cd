package admin

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/tracking"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// invalidationChannel is where a RESP2 client listens.
const invalidationChannel = "__redis__:invalidate"

// trackingMode is the options of CLIENT TRACKING ON. It never changes once a client has it.
type trackingMode struct {
	redirect                         int64
	prefixes                         []string
	broadcast, optIn, optOut, noLoop bool
}

// trackingLimits keeps the table to a small part of the server's memory.
func trackingLimits(settings *config.Settings) tracking.Limits {
	limits := tracking.Limits{Keys: int64(settings.TrackingTableMaxKeys)}
	if settings.MaxMemory > 0 {
		limits.Bytes = max(settings.MaxMemory/64, 2<<20)
	}
	return limits
}

func (s *Service) clientTracking(c *exec.Call) {
	mode, ok := parseTracking(c)
	if !ok {
		return
	}
	on, ok := onOff(c, c.Args[2])
	if !ok {
		return
	}
	cl := clientOf(c.Session)
	if !on {
		s.stopTracking(cl)
	} else if refusal := mode.follow(cl.tracking.Load()); refusal == "" {
		s.startTracking(cl, mode)
	} else {
		c.Reply.Error(refusal)
		return
	}
	c.Reply.OK()
}

func parseTracking(c *exec.Call) (mode *trackingMode, ok bool) {
	mode = new(trackingMode)
	switches := map[string]*bool{"bcast": &mode.broadcast, "optin": &mode.optIn, "optout": &mode.optOut, "noloop": &mode.noLoop}
	for rest := c.Args[3:]; len(rest) > 0; rest = rest[1:] {
		switch option := strings.ToLower(string(rest[0])); {
		case switches[option] != nil:
			*switches[option] = true
		case option == "prefix" && len(rest) > 1:
			rest = rest[1:]
			mode.prefixes = append(mode.prefixes, string(rest[0]))
		case option != "redirect" || len(rest) == 1:
			return nil, refuse(c, exec.ErrSyntax)
		case mode.redirect != 0:
			return nil, refuse(c, "ERR A client can only redirect to a single other client")
		default:
			rest = rest[1:]
			mode.redirect, ok = c.Int(rest[0])
			if !ok {
				return nil, false
			}
			if c.Server.Session(mode.redirect) == nil {
				return nil, refuse(c, "ERR The client ID you want redirect to does not exist")
			}
		}
	}
	return mode, true
}

// follow checks a mode against itself and the one before, whose prefixes it takes over.
func (m *trackingMode) follow(old *trackingMode) (refusal string) {
	const turnOffFirst = " before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !m.broadcast && len(m.prefixes) > 0:
		return "ERR PREFIX option requires BCAST mode to be enabled"
	case old != nil && old.broadcast != m.broadcast:
		return "ERR You can't switch BCAST mode on/off" + turnOffFirst
	case m.broadcast && (m.optIn || m.optOut):
		return "ERR OPTIN and OPTOUT are not compatible with BCAST"
	case m.optIn && m.optOut:
		return "ERR You can't specify both OPTIN mode and OPTOUT mode"
	case old != nil && ((m.optIn && old.optOut) || (m.optOut && old.optIn)):
		return "ERR You can't switch OPTIN/OPTOUT mode" + turnOffFirst
	case !m.broadcast:
		return ""
	}
	var existing []string
	if old != nil {
		existing = old.prefixes
	}
	if len(m.prefixes) == 0 && len(existing) == 0 {
		m.prefixes = []string{""}
	}
	// Sorted, a prefix is followed at once by one that extends it, if any does.
	all := slices.Sorted(slices.Values(slices.Concat(existing, m.prefixes)))
	for i := 1; i < len(all); i++ {
		if strings.HasPrefix(all[i], all[i-1]) {
			return overlap(all[i-1], all[i], existing, m.prefixes)
		}
	}
	m.prefixes = all
	return ""
}

func overlap(first, second string, existing, given []string) string {
	if slices.Index(given, second) < slices.Index(given, first) {
		first, second = second, first
	}
	const text = "ERR Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap."
	switch {
	case slices.Contains(existing, first):
		return fmt.Sprintf(text, second, "an existing", first)
	case slices.Contains(existing, second):
		return fmt.Sprintf(text, first, "an existing", second)
	}
	return fmt.Sprintf(text, first, "another provided", second)
}

func (s *Service) startTracking(cl *client, mode *trackingMode) {
	s.trackingMu.Lock()
	defer s.trackingMu.Unlock()
	cl.tracking.Store(mode)
	cl.set(flagBrokenRedirect, false)
	cl.set(flagTracking, true)
	s.tracking.Start(&tracking.Client{
		ID: cl.session.ID, Prefixes: mode.prefixes, NoLoop: mode.noLoop,
		Invalidate: func(keys []string) { cl.invalidate(mode, keys) },
	})
	s.observeChanges()
}

func (s *Service) stopTracking(cl *client) {
	if cl.tracking.Swap(nil) == nil {
		return
	}
	s.trackingMu.Lock()
	defer s.trackingMu.Unlock()
	cl.set(flagTracking|flagCaching|flagCachingInExec|flagBrokenRedirect, false)
	s.tracking.Stop(cl.session.ID)
	s.observeChanges()
}

func (s *Service) observeChanges() {
	stats := s.tracking.Stats()
	s.server.Observe(exec.Invalidation, stats.Clients > 0)
	setBits(&s.observed, markBroadcast, stats.Prefixes > 0)
}

// keyChanged has a cause if the key expired or was evicted, which is no client's doing.
func (s *Service) keyChanged(c *exec.Call, key []byte, cause string) {
	writer := c.Session.ID
	if cause != "" {
		writer = 0
	}
	s.tracking.Changed(writer, key)
	if s.observed.Load()&markBroadcast != 0 && (cause != "" || c.Mark&markBroadcast == 0) {
		s.tracking.Broadcast() // no end of a command will
	}
}

// tracksReads decides, as a command is admitted, whether what it reads is remembered.
// EXEC and scripts are decided as a whole, since by the time that they run, the
// client's next CLIENT CACHING may have been dealt with.
func (cl *client) tracksReads(c *exec.Call) bool {
	mode, name := cl.tracking.Load(), c.Command.Name
	switch {
	case mode == nil || mode.broadcast:
		return false
	case c.Nested() && cl.has(flagCachingInExec):
		return mode.optIn
	case c.Nested():
		return c.OuterMark()&markTrack != 0
	case name == "multi" || strings.HasPrefix(name, "client|") || (c.InMulti() && name != "exec" && name != "discard"):
		return false
	}
	asked := cl.flags.And(^(flagCaching|flagCachingInExec))&flagCaching != 0
	reads := c.Command.Flags&exec.ReadOnly != 0 || name == "exec" || runsScript(c.Command)
	return reads && asked == mode.optIn
}

func (s *Service) rememberReads(c *exec.Call) {
	if c.Command.Flags&exec.ReadOnly == 0 || runsScript(c.Command) {
		return
	}
	var positions [8]int
	for _, position := range c.Command.KeyPositions(c.Args, positions[:0]) {
		s.tracking.Remember(c.Session.ID, c.Args[position], trackingLimits(c.Settings))
	}
}

// invalidate tells the client, or the one that it redirects to, of changed keys; of all keys, if nil.
func (cl *client) invalidate(mode *trackingMode, keys []string) {
	if rules := cl.user.Load().Rules(); mode.broadcast && keys != nil && !rules.Unrestricted() {
		// Even a key's name is not for everyone.
		keys = slices.DeleteFunc(keys, func(key string) bool { return !rules.AllowsReading([]byte(key)) })
		if len(keys) == 0 {
			return
		}
	}
	target := cl
	if mode.redirect != 0 {
		session := cl.service.server.Session(mode.redirect)
		if session == nil || session.Activity().Closing {
			cl.reportBrokenRedirect(mode)
			return
		}
		target = clientOf(session)
	}
	target.pushInvalidation(keys, mode.redirect != 0)
}

func (cl *client) pushInvalidation(keys []string, redirected bool) {
	w := resp.Writer{RESP3: cl.session.RESP3()}
	switch {
	case w.RESP3:
		w.Push(2)
		w.BulkString("invalidate")
	case redirected && cl.has(flagSubscribed):
		w.Push(3)
		w.BulkString("message")
		w.BulkString(invalidationChannel)
	default:
		return // RESP2 has no other way to say it
	}
	if keys == nil {
		w.Null()
	} else {
		w.Strings(keys...)
	}
	cl.push(w.Buf)
}

func (cl *client) reportBrokenRedirect(mode *trackingMode) {
	cl.set(flagBrokenRedirect, true)
	if cl.session.RESP3() {
		w := resp.Writer{RESP3: true}
		w.Push(2)
		w.BulkString("tracking-redir-broken")
		w.Int(mode.redirect)
		cl.push(w.Buf)
	}
}

func clientCaching(c *exec.Call) {
	cl := clientOf(c.Session)
	mode, yes := cl.tracking.Load(), exec.Is(c.Args[2], "yes")
	switch {
	case mode == nil:
		c.Reply.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case !yes && !exec.Is(c.Args[2], "no"):
		c.Reply.Error(exec.ErrSyntax)
	case yes && !mode.optIn:
		c.Reply.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !mode.optOut:
		c.Reply.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	case c.Nested():
		cl.set(flagCachingInExec, true)
		c.Reply.OK()
	default:
		cl.set(flagCaching, true)
		c.Reply.OK()
	}
}

// redirect is -1 without tracking, and 0 without a redirection.
func (cl *client) redirect() int64 {
	if mode := cl.tracking.Load(); mode != nil {
		return mode.redirect
	}
	return -1
}

func clientTrackingInfo(c *exec.Call) {
	cl := clientOf(c.Session)
	mode, flags := cl.tracking.Load(), []string{"on"}
	if mode == nil {
		mode, flags = new(trackingMode), []string{"off"}
	}
	caching, names := cl.has(flagCaching), strings.Fields("bcast optin caching-yes optout caching-no noloop broken_redirect")
	for i, on := range []bool{
		mode.broadcast, mode.optIn, mode.optIn && caching, mode.optOut, mode.optOut && caching, mode.noLoop, cl.has(flagBrokenRedirect),
	} {
		if on {
			flags = append(flags, names[i])
		}
	}
	writeMap(&c.Reply, "flags", stringSet(flags), "redirect", cl.redirect(), "prefixes", mode.prefixes)
}
