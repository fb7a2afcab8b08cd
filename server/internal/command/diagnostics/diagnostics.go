// Package diagnostics shows what clients send and how long it takes: MONITOR,
// SLOWLOG, COMMANDLOG and LATENCY. It reads commands' arguments, and no key's value.
package diagnostics

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/slowlog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
)

// A Service holds one server's monitors and records of slow and large commands.
type Service struct {
	Slowlog slowlog.Log

	largeRequests, largeReplies slowlog.Log

	server   *exec.Server
	clients  *client.Registry
	stats    func() stats.Totals
	spikes   slowlog.Spikes
	monitors monitors
}

// New adds the commands to an engine that has not started. sinceReset gives the counters that INFO shows.
func New(e *exec.Server, clients *client.Registry, sinceReset func() stats.Totals) *Service {
	s := &Service{server: e, clients: clients, stats: sinceReset}
	e.Table.Add(s.commands()...)
	return s
}

func (s *Service) commands() []exec.Command {
	const admin = exec.AnyState | exec.Admin
	const latency = admin | exec.NoScript
	return rows.InGroup("server", []exec.Command{
		{Name: "monitor", Arity: 1, Flags: admin | exec.NoScript, Run: s.monitor,
			Summary: "Shows every command as it runs."},
		rows.Container("slowlog", "server", "Reads the log of slow commands.", []exec.Command{
			{Name: "get", Arity: -2, Flags: admin, Run: s.slowlogGet,
				Syntax: "[count]", Summary: "Gives the latest entries: 10, or all for -1."},
			{Name: "len", Arity: 2, Flags: admin, Run: func(c *exec.Call) { c.Reply.Int(int64(s.Slowlog.Len())) },
				Summary: "Counts the entries."},
			{Name: "reset", Arity: 2, Flags: admin, Run: func(c *exec.Call) { s.Slowlog.Clear(); c.Reply.OK() },
				Summary: "Clears the log."},
		}...),
		s.commandlogCommand(),
		rows.Container("latency", "server", "Reports commands' latency.", []exec.Command{
			{Name: "latest", Arity: 2, Flags: latency, Run: s.latencyLatest,
				Summary: "Gives the latest and worst spike of each event."},
			{Name: "history", Arity: 3, Flags: latency, Run: s.latencyHistory,
				Syntax: "event", Summary: "Gives an event's recent spikes."},
			{Name: "graph", Arity: 3, Flags: latency, Run: s.latencyGraph,
				Syntax: "event", Summary: "Draws an event's recent spikes."},
			{Name: "doctor", Arity: 2, Flags: latency, Run: s.latencyDoctor,
				Summary: "Sums up the spikes in words."},
			{Name: "reset", Arity: -2, Flags: latency, Run: func(c *exec.Call) { c.Reply.Int(int64(s.spikes.Clear(argument.Texts(c.Args[2:])...))) },
				Syntax: "[event [event ...]]", Summary: "Forgets the spikes of some events, or of all."},
			{Name: "histogram", Arity: -2, Flags: latency, Run: s.latencyHistogram,
				Syntax: "[command [command ...]]", Summary: "Gives the distribution of commands' latency."},
		}...),
	})
}

// SlowerThan is the least time at which the engine must report a command, or negative for never.
func SlowerThan(settings *config.Settings) time.Duration {
	slow, spike := settings.SlowlogSlowerThan, settings.LatencyMonitorThreshold
	if spike > 0 && (slow < 0 || spike < slow) {
		return spike
	}
	return slow
}

// NoteIfSlow records a command that took long enough for the slow log or the latency monitor.
func (s *Service) NoteIfSlow(c *exec.Call, cl *client.Client, elapsed time.Duration) {
	settings := s.server.Config.Current()
	if threshold := settings.LatencyMonitorThreshold; threshold > 0 && elapsed >= threshold {
		event := "command"
		if c.Command.Flags&exec.Fast != 0 {
			event = "fast-command"
		}
		s.spikes.Add(event, s.server.Clock(), elapsed)
	}
	// EXEC's commands are logged one by one.
	if threshold := settings.SlowlogSlowerThan; threshold < 0 || elapsed < threshold ||
		c.Command.Flags&exec.Hidden != 0 || c.Command.Name == "exec" {
		return
	}
	entry := s.newEntry(cl, c.Command, c.Args)
	entry.Took = elapsed
	s.Slowlog.Add(entry, settings.SlowlogMaxLen)
}

func (s *Service) latencyLatest(c *exec.Call) {
	all := s.spikes.All()
	c.Reply.Array(len(all))
	for _, series := range all {
		latest := series.Samples[len(series.Samples)-1]
		reply.Array(&c.Reply, series.Event, latest.Second, latest.Took.Milliseconds(), series.Worst.Milliseconds())
	}
}

func (s *Service) spikesOf(event []byte) slowlog.Series {
	for _, series := range s.spikes.All() {
		if series.Event == string(event) {
			return series
		}
	}
	return slowlog.Series{}
}

func (s *Service) latencyHistory(c *exec.Call) {
	samples := s.spikesOf(c.Args[2]).Samples
	c.Reply.Array(len(samples))
	for _, sample := range samples {
		reply.Array(&c.Reply, sample.Second, sample.Took.Milliseconds())
	}
}

func (s *Service) latencyGraph(c *exec.Call) {
	const width = 60
	series := s.spikesOf(c.Args[2])
	if series.Samples == nil {
		c.Reply.Errorf("ERR No samples available for event '%s'", c.Args[2])
		return
	}
	text := fmt.Appendf(nil, "%s (all time high %d ms)\n", series.Event, series.Worst.Milliseconds())
	for _, sample := range series.Samples {
		text = fmt.Appendf(text, "%6ds ago %6d ms %s\n", c.Now()/1000-sample.Second, sample.Took.Milliseconds(),
			strings.Repeat("#", int(width*sample.Took/series.Worst)))
	}
	c.Reply.Verbatim("txt", string(text))
}

func (s *Service) latencyDoctor(c *exec.Call) {
	var text []byte
	for _, series := range s.spikes.All() {
		text = fmt.Appendf(text, "%s: %d recent spikes, the worst %d ms.\n", series.Event, len(series.Samples), series.Worst.Milliseconds())
	}
	switch {
	case text != nil:
		text = append(text, "SLOWLOG GET names the commands. Spikes of fast-command mean that the server is short of CPU.\n"...)
	case c.Settings.LatencyMonitorThreshold == 0:
		text = []byte("Latency monitoring is off. Turn it on with CONFIG SET latency-monitor-threshold <milliseconds>.\n")
	default:
		text = []byte("No spike has been seen.\n")
	}
	c.Reply.Verbatim("txt", string(text))
}

func (s *Service) latencyHistogram(c *exec.Call) {
	stats, w := s.stats(), &c.Reply
	mark, count := w.Mark(), 0
	for id, command := range c.Server.Table.All() {
		parent, _, _ := strings.Cut(command.Name, "|")
		named := slices.ContainsFunc(c.Args[2:], func(arg []byte) bool { return exec.Is(arg, command.Name) || exec.Is(arg, parent) })
		if stats.ByCommand[id].Calls == 0 || (len(c.Args) > 2 && !named) {
			continue
		}
		count++
		w.BulkString(command.Name)
		reply.Map(w, "calls", stats.ByCommand[id].Calls, "histogram_usec", func() {
			var pairs []any
			var sofar int64
			for bucket, calls := range stats.ByCommand[id].Latency {
				sofar += calls
				if calls > 0 {
					pairs = append(pairs, 1<<bucket, sofar)
				}
			}
			reply.Map(w, pairs...)
		})
	}
	w.MapAt(mark, count)
}
