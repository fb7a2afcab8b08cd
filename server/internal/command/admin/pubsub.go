package admin

import (
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (s *Service) pubsubCommands() []exec.Command {
	const (
		query     = anyState | exec.PubSub
		listening = query | exec.NoScript
		// A message takes its place among the writes, so a subscriber finds what was written before it.
		publishing = query | exec.Ordered | exec.MayWrite | exec.Fast
	)
	return exec.InGroup("pubsub", []exec.Command{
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
		container("pubsub", "pubsub", "Inspects the subscriptions.", []exec.Command{
			{Name: "channels", Arity: -2, Flags: query, Run: s.listChannels(pubsub.Channel),
				Syntax: "[pattern]", Summary: "Lists the channels that have listeners."},
			{Name: "shardchannels", Arity: -2, Flags: query, Run: s.listChannels(pubsub.ShardChannel),
				Syntax: "[pattern]", Summary: "Lists the shard channels that have listeners."},
			{Name: "numsub", Arity: -2, Flags: query, Run: s.countListeners(pubsub.Channel),
				Syntax: "[channel [channel ...]]", Summary: "Counts the listeners of channels."},
			{Name: "shardnumsub", Arity: -2, Flags: query, Run: s.countListeners(pubsub.ShardChannel),
				Syntax: "[shardchannel [shardchannel ...]]", Summary: "Counts the listeners of shard channels."},
			{Name: "numpat", Arity: 2, Flags: query, Run: func(c *exec.Call) { c.Reply.Int(int64(s.hub.CountNames(pubsub.Pattern))) },
				Summary: "Counts the patterns that have listeners."},
		}...),
	})
}

func (s *Service) subscribe(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		cl := clientOf(c.Session)
		c.DrainPushes()
		for _, name := range c.Args[1:] {
			s.hub.Subscribe(&cl.subscriber, kind, string(name))
			cl.confirm(c, kind, name)
		}
	}
}

func (s *Service) unsubscribe(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		cl, names := clientOf(c.Session), texts(c.Args[1:])
		if len(names) == 0 {
			names = s.hub.Subscriptions(&cl.subscriber, kind)
		}
		if len(names) == 0 {
			cl.confirm(c, kind, nil)
		}
		for _, name := range names {
			s.hub.Unsubscribe(&cl.subscriber, kind, name)
			c.DrainPushes()
			cl.confirm(c, kind, []byte(name))
		}
	}
}

// confirm reports a change of subscription, with a nil name if there was nothing to change.
func (cl *client) confirm(c *exec.Call, kind pubsub.Kind, name []byte) {
	cl.noteSubscriptions()
	count := cl.subscriber.Count(pubsub.ShardChannel)
	if kind != pubsub.ShardChannel {
		count = cl.subscriber.Count(pubsub.Channel) + cl.subscriber.Count(pubsub.Pattern)
	}
	w := resp.Writer{RESP3: c.Reply.RESP3}
	w.Push(3)
	w.BulkString(c.Command.Name)
	if name == nil {
		w.Null()
	} else {
		w.Bulk(name)
	}
	w.Int(int64(count))
	if c.Muted() {
		cl.push(w.Buf) // CLIENT REPLY silences replies only
	} else {
		c.Reply.Raw(w.Buf)
	}
}

func (cl *client) noteSubscriptions() {
	cl.set(flagSubscribed, cl.subscriber.Active())
	cl.session.NeverIdle.Store(cl.has(flagSubscribed | flagMonitor))
}

func (s *Service) publish(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		c.Reply.Int(int64(s.hub.Publish(kind, c.Args[1], c.Args[2])))
		if c.Journaling() {
			c.Journal(c.Args...)
		}
	}
}

func (s *Service) listChannels(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		if len(c.Args) > 3 {
			refuseSubcommand(c)
			return
		}
		c.Reply.Strings(s.hub.Names(kind, optional(c.Args, 2, "*"))...)
	}
}

func (s *Service) countListeners(kind pubsub.Kind) func(*exec.Call) {
	return func(c *exec.Call) {
		c.Reply.Array(2 * len(c.Args[2:]))
		for _, name := range c.Args[2:] {
			c.Reply.Bulk(name)
			c.Reply.Int(int64(s.hub.CountSubscribers(kind, string(name))))
		}
	}
}

// observeEvents asks the engine for just the classes that are published.
func (s *Service) observeEvents(settings *config.Settings) {
	published := false
	for class, letter := range map[exec.EventClass]config.Events{
		exec.GenericEvent: config.EventGeneric, exec.StringEvent: config.EventString, exec.ListEvent: config.EventList,
		exec.SetEvent: config.EventSet, exec.HashEvent: config.EventHash, exec.SortedSetEvent: config.EventZSet,
		exec.ExpiredEvent: config.EventExpired, exec.EvictedEvent: config.EventEvicted, exec.StreamEvent: config.EventStream,
		exec.ModuleEvent: config.EventModule, exec.KeyMissEvent: config.EventMiss, exec.NewKeyEvent: config.EventNew,
	} {
		on := settings.KeyspaceEvents.Publishes(letter)
		s.server.Observe(class, on)
		published = published || on
	}
	setBits(&s.observed, markWhole, published)
}

func (s *Service) keyEvent(c *exec.Call, db int, class exec.EventClass, event string, key []byte) {
	if class == exec.Invalidation {
		s.keyChanged(c, key, event)
		return
	}
	if s.hub.Idle() {
		return
	}
	channel := func(prefix string) []byte {
		return append(strconv.AppendInt(append(make([]byte, 0, 32+len(key)), prefix...), int64(db), 10), "__:"...)
	}
	events := s.server.Config.Current().KeyspaceEvents
	if events&config.OnKeyspace != 0 {
		s.hub.Publish(pubsub.Channel, append(channel("__keyspace@"), key...), []byte(event))
	}
	if events&config.OnKeyevent != 0 {
		s.hub.Publish(pubsub.Channel, append(channel("__keyevent@"), event...), key)
	}
}
