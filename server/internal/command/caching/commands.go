package caching

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Subcommands returns those of CLIENT that are about tracking.
func (s *Service) Subcommands() []exec.Command {
	const own = exec.AnyState | exec.NoScript
	return []exec.Command{
		{Name: "tracking", Arity: -3, Flags: own, Run: s.clientTracking,
			Syntax:  "<ON|OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
			Summary: "Asks to be told when cached keys change."},
		{Name: "caching", Arity: 3, Flags: own | exec.Immediate, Run: clientCaching,
			Syntax: "<YES|NO>", Summary: "Opts the next command in to tracking, or out."},
		{Name: "getredir", Arity: 2, Flags: own, Run: func(c *exec.Call) { c.Reply.Int(client.Of(c.Session).Redirect()) },
			Summary: "Gives the ID of the client that gets this one's invalidations."},
		{Name: "trackinginfo", Arity: 2, Flags: own, Run: clientTrackingInfo,
			Summary: "Describes the connection's tracking."},
	}
}

func (s *Service) clientTracking(c *exec.Call) {
	mode, ok := parseTracking(c)
	if !ok {
		return
	}
	on, ok := argument.OnOff(c, c.Args[2])
	if !ok {
		return
	}
	cl := client.Of(c.Session)
	if !on {
		s.Stop(cl)
		c.Reply.OK()
		return
	}
	old := cl.Tracking.Load()
	if refusal := follow(mode, old); refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	if more := prefixBytes(mode) - prefixBytes(old); more > 0 && !client.SubscriptionsFit(c, more) {
		return
	}
	s.Start(cl, mode)
	c.Reply.OK()
}

func parseTracking(c *exec.Call) (mode *client.TrackingMode, ok bool) {
	mode = new(client.TrackingMode)
	switches := map[string]*bool{"bcast": &mode.Broadcast, "optin": &mode.OptIn, "optout": &mode.OptOut, "noloop": &mode.NoLoop}
	for rest := c.Args[3:]; len(rest) > 0; rest = rest[1:] {
		switch option := strings.ToLower(string(rest[0])); {
		case switches[option] != nil:
			*switches[option] = true
		case option == "prefix" && len(rest) > 1:
			rest = rest[1:]
			mode.Prefixes = append(mode.Prefixes, string(rest[0]))
		case option != "redirect" || len(rest) == 1:
			return nil, argument.Refuse(&c.Reply, exec.ErrSyntax)
		case mode.Redirect != 0:
			return nil, argument.Refuse(&c.Reply, "ERR A client can only redirect to a single other client")
		default:
			rest = rest[1:]
			mode.Redirect, ok = c.Int(rest[0])
			if !ok {
				return nil, false
			}
			if c.Server.Session(mode.Redirect) == nil {
				return nil, argument.Refuse(&c.Reply, "ERR The client ID you want redirect to does not exist")
			}
		}
	}
	return mode, true
}

// follow checks a mode against itself and the one before, whose prefixes it takes over.
func follow(m, old *client.TrackingMode) (refusal string) {
	const turnOffFirst = " before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !m.Broadcast && len(m.Prefixes) > 0:
		return "ERR PREFIX option requires BCAST mode to be enabled"
	case old != nil && old.Broadcast != m.Broadcast:
		return "ERR You can't switch BCAST mode on/off" + turnOffFirst
	case m.Broadcast && (m.OptIn || m.OptOut):
		return "ERR OPTIN and OPTOUT are not compatible with BCAST"
	case m.OptIn && m.OptOut:
		return "ERR You can't specify both OPTIN mode and OPTOUT mode"
	case old != nil && ((m.OptIn && old.OptOut) || (m.OptOut && old.OptIn)):
		return "ERR You can't switch OPTIN/OPTOUT mode" + turnOffFirst
	case !m.Broadcast:
		return ""
	}
	var existing []string
	if old != nil {
		existing = old.Prefixes
	}
	if len(m.Prefixes) == 0 && len(existing) == 0 {
		m.Prefixes = []string{""}
	}
	// Sorted, a prefix is followed at once by one that extends it, if any does.
	all := slices.Sorted(slices.Values(slices.Concat(existing, m.Prefixes)))
	for i := 1; i < len(all); i++ {
		if strings.HasPrefix(all[i], all[i-1]) {
			return overlap(all[i-1], all[i], existing, m.Prefixes)
		}
	}
	m.Prefixes = all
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

func clientCaching(c *exec.Call) {
	cl := client.Of(c.Session)
	mode, yes := cl.Tracking.Load(), exec.Is(c.Args[2], "yes")
	switch {
	case mode == nil:
		c.Reply.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case !yes && !exec.Is(c.Args[2], "no"):
		c.Reply.Error(exec.ErrSyntax)
	case yes && !mode.OptIn:
		c.Reply.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !mode.OptOut:
		c.Reply.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	case c.Nested():
		cl.Set(client.FlagCachingInExec, true)
		c.Reply.OK()
	default:
		cl.Set(client.FlagCaching, true)
		c.Reply.OK()
	}
}

func clientTrackingInfo(c *exec.Call) {
	cl := client.Of(c.Session)
	mode, flags := cl.Tracking.Load(), []string{"on"}
	if mode == nil {
		mode, flags = new(client.TrackingMode), []string{"off"}
	}
	caching, names := cl.Has(client.FlagCaching), strings.Fields("bcast optin caching-yes optout caching-no noloop broken_redirect")
	for i, on := range []bool{
		mode.Broadcast, mode.OptIn, mode.OptIn && caching, mode.OptOut, mode.OptOut && caching, mode.NoLoop, cl.Has(client.FlagBrokenRedirect),
	} {
		if on {
			flags = append(flags, names[i])
		}
	}
	reply.Map(&c.Reply, "flags", reply.StringSet(flags), "redirect", cl.Redirect(), "prefixes", mode.Prefixes)
}
