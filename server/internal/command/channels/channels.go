// Package channels has the pub/sub commands, and publishes keyspace notifications.
// It touches clients' subscriptions, and no key.
package channels

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A Service holds one server's subscriptions.
type Service struct {
	Hub pubsub.Hub
	// Broadcast, if set before the engine starts, sends a client's PUBLISH to the cache's other servers, or returns an error for
	// the client. comesBack is true if the message will reach this server's subscribers from its primary.
	Broadcast func(c *exec.Call) (comesBack bool, refusal string)

	server  *exec.Server
	clients *client.Registry
}

// New adds the commands and their hooks to an engine that has not started.
func New(e *exec.Server, clients *client.Registry) *Service {
	s := &Service{server: e, clients: clients}
	s.Hub.Ledger = e.Ledger
	e.Table.Add(s.commands()...)
	e.Hooks.KeyEvent = append(e.Hooks.KeyEvent, s.keyEvent)
	e.Hooks.FieldEvent = s.fieldEvent
	s.observeEvents(e.Config.Current())
	e.Config.Subscribe(func(old, next *config.Settings) {
		if old.KeyspaceEvents != next.KeyspaceEvents {
			s.observeEvents(next)
		}
	})
	return s
}

func (s *Service) commands() []exec.Command {
	const (
		query     = exec.AnyState | exec.PubSub
		listening = query | exec.NoScript
		// A message takes its place among the writes, so a subscriber finds what was written before it.
		publishing = query | exec.Ordered | exec.MayWrite | exec.Fast
	)
	return rows.InGroup("pubsub", []exec.Command{
		{Name: "subscribe", Arity: -2, Flags: listening, Run: s.subscribe(pubsub.Channel),
			Syntax: "channel [channel ...]", Summary: "Listens to channels."},
		{Name: "psubscribe", Arity: -2, Flags: listening, Run: s.subscribe(pubsub.Pattern),
			Syntax: "pattern [pattern ...]", Summary: "Listens to the channels that match patterns."},
		{Name: "ssubscribe", Arity: -2, Flags: listening, Run: s.subscribe(pubsub.ShardChannel),
			Syntax: "shardchannel [shardchannel ...]", Summary: "Listens to shard channels."},
		{Name: "unsubscribe", Arity: -1, Flags: listening, Run: s.unsubscribe(pubsub.Channel),
			Syntax: "[channel [channel ...]]", Summary: "Stops listening to some channels, or to all."},
		{Name: "punsubscribe", Arity: -1, Flags: listening, Run: s.unsubscribe(pubsub.Pattern),
			Syntax: "[pattern [pattern ...]]", Summary: "Stops listening to some patterns, or to all."},
		{Name: "sunsubscribe", Arity: -1, Flags: listening, Run: s.unsubscribe(pubsub.ShardChannel),
			Syntax: "[shardchannel [shardchannel ...]]", Summary: "Stops listening to some shard channels, or to all."},
		{Name: "publish", Arity: 3, Flags: publishing, Run: s.publish(pubsub.Channel),
			Syntax: "channel message", Summary: "Sends a message to a channel's listeners."},
		{Name: "spublish", Arity: 3, Flags: publishing, Run: s.publish(pubsub.ShardChannel),
			Syntax: "shardchannel message", Summary: "Sends a message to a shard channel's listeners."},
		rows.Container("pubsub", "pubsub", "Inspects the subscriptions.", []exec.Command{
			{Name: "channels", Arity: -2, Flags: query, Run: s.listChannels(pubsub.Channel),
				Syntax: "[pattern]", Summary: "Lists the channels that have listeners."},
			{Name: "shardchannels", Arity: -2, Flags: query, Run: s.listChannels(pubsub.ShardChannel),
				Syntax: "[pattern]", Summary: "Lists the shard channels that have listeners."},
			{Name: "numsub", Arity: -2, Flags: query, Run: s.countListeners(pubsub.Channel),
				Syntax: "[channel [channel ...]]", Summary: "Counts the listeners of channels."},
			{Name: "shardnumsub", Arity: -2, Flags: query, Run: s.countListeners(pubsub.ShardChannel),
				Syntax: "[shardchannel [shardchannel ...]]", Summary: "Counts the listeners of shard channels."},
			{Name: "numpat", Arity: 2, Flags: query, Run: func(c *exec.Call) { c.Reply.Int(int64(s.Hub.CountNames(pubsub.Pattern))) },
				Summary: "Counts the patterns that have listeners."},
		}...),
	})
}

func (s *Service) subscribe(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		var bytes int64
		for _, name := range c.Args[1:] {
			bytes += pubsub.MostBytes(name)
		}
		if !client.SubscriptionsFit(c, bytes) {
			return
		}
		cl := client.Of(c.Session)
		c.DrainPushes()
		for _, name := range c.Args[1:] {
			s.Hub.Subscribe(&cl.Subscriber, kind, string(name))
			confirm(c, cl, kind, name)
		}
	}
}

func (s *Service) unsubscribe(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		cl, names := client.Of(c.Session), argument.Texts(c.Args[1:])
		if len(names) == 0 {
			names = s.Hub.Subscriptions(&cl.Subscriber, kind)
		}
		if len(names) == 0 {
			confirm(c, cl, kind, nil)
		}
		for _, name := range names {
			s.Hub.Unsubscribe(&cl.Subscriber, kind, name)
			c.DrainPushes()
			confirm(c, cl, kind, []byte(name))
		}
	}
}

// confirm reports a change of subscription, with a nil name if there was nothing to change.
func confirm(c *exec.Call, cl *client.Client, kind pubsub.Kind, name []byte) {
	cl.NoteSubscriptions()
	count := cl.Subscriber.Count(pubsub.ShardChannel)
	if kind != pubsub.ShardChannel {
		count = cl.Subscriber.Count(pubsub.Channel) + cl.Subscriber.Count(pubsub.Pattern)
	}
	if message := confirmation(c.Reply.RESP3, c.Command.Name, name, count); c.Muted() {
		cl.Push(message) // CLIENT REPLY silences replies only
	} else {
		c.Reply.Raw(message)
	}
}

func confirmation(resp3 bool, command string, name []byte, count int) []byte {
	w := resp.Writer{RESP3: resp3}
	w.Push(3)
	w.BulkString(command)
	if name == nil {
		w.Null()
	} else {
		w.Bulk(name)
	}
	w.Int(int64(count))
	return w.Buf
}

// LeaveSlots ends a client's subscriptions to the shard channels of some slots, and tells it so.
func (s *Service) LeaveSlots(cl *client.Client, slots *control.Slots) {
	for _, name := range s.Hub.Subscriptions(&cl.Subscriber, pubsub.ShardChannel) {
		if slots.Has(control.SlotOf([]byte(name))) {
			s.Hub.Unsubscribe(&cl.Subscriber, pubsub.ShardChannel, name)
			cl.NoteSubscriptions()
			cl.Push(confirmation(cl.Session.RESP3(), "sunsubscribe", []byte(name), cl.Subscriber.Count(pubsub.ShardChannel)))
		}
	}
}

func (s *Service) publish(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		if c.FromPrimary() && c.Server.Loading() { // the log has an old message
			c.Reply.Int(0)
			return
		}
		if kind == pubsub.Channel && s.Broadcast != nil && !c.FromPrimary() {
			switch comesBack, refusal := s.Broadcast(c); {
			case refusal != "":
				c.Reply.Error(refusal)
				return
			case comesBack:
				c.Reply.Int(int64(s.Hub.CountSubscribers(kind, string(c.Args[1]))))
				return
			}
		}
		c.Reply.Int(int64(s.Hub.Publish(kind, c.Args[1], c.Args[2])))
		if c.Journaling() {
			c.Journal(c.Args...)
		}
	}
}

func (s *Service) listChannels(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		if len(c.Args) > 3 {
			reply.BadSubcommand(c)
			return
		}
		c.Reply.Strings(s.Hub.Names(kind, argument.Optional(c.Args, 2, "*"))...)
	}
}

func (s *Service) countListeners(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		c.Reply.Array(2 * len(c.Args[2:]))
		for _, name := range c.Args[2:] {
			c.Reply.Bulk(name)
			c.Reply.Int(int64(s.Hub.CountSubscribers(kind, string(name))))
		}
	}
}
