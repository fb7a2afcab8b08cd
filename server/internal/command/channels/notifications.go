package channels

import (
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// observeEvents asks the engine for just the classes that are published.
func (s *Service) observeEvents(settings *config.Settings) {
	published := false
	for class, letter := range map[exec.EventClass]config.Events{
		exec.GenericEvent: config.EventGeneric, exec.StringEvent: config.EventString, exec.ListEvent: config.EventList,
		exec.SetEvent: config.EventSet, exec.HashEvent: config.EventHash, exec.SortedSetEvent: config.EventZSet,
		exec.ExpiredEvent: config.EventExpired, exec.EvictedEvent: config.EventEvicted, exec.StreamEvent: config.EventStream,
		exec.ModuleEvent: config.EventModule, exec.KeyMissEvent: config.EventMiss, exec.NewKeyEvent: config.EventNew,
		exec.OverwriteEvent: config.EventOverwritten | config.EventTypeChanged,
	} {
		on := settings.KeyspaceEvents.Publishes(letter)
		s.server.Observe(class, on)
		published = published || on
	}
	s.clients.Observe(client.MarkWhole, published)
}

func (s *Service) keyEvent(_ *exec.Call, db int, class exec.EventClass, event string, key []byte) {
	if class == exec.Invalidation || s.silent(key) {
		return
	}
	events := s.server.Config.Current().KeyspaceEvents
	if events&config.OnKeyspace != 0 {
		s.Hub.Publish(pubsub.Channel, channel("keyspace", db, key), []byte(event))
	}
	if events&config.OnKeyevent != 0 {
		s.Hub.Publish(pubsub.Channel, channel("keyevent", db, []byte(event)), key)
	}
}

// channel joins the parts of a name such as __keyspace@0__:key.
func channel(kind string, db int, rest ...[]byte) []byte {
	name := append(append(make([]byte, 0, 64), "__"...), kind...)
	name = append(strconv.AppendInt(append(name, '@'), int64(db), 10), "__:"...)
	for _, part := range rest {
		name = append(name, part...)
	}
	return name
}

// silent is true for a key that is on its way to or from another shard, since that is no change to it.
func (s *Service) silent(key []byte) bool {
	hidden := s.server.Hidden.Load()
	return s.Hub.Idle() || hidden != nil && hidden.Has(control.SlotOf(key))
}
