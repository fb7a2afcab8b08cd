package channels

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
)

// longestList ends a message, so that a command with very many fields is not copied whole.
const longestList = 256 << 10

// fieldEvent publishes on the subkey channels, whose messages name the fields of a hash.
func (s *Service) fieldEvent(db int, event string, key []byte, args [][]byte, stride int) {
	events := s.server.Config.Current().KeyspaceEvents
	if events&config.OnSubkeys == 0 || events&config.EventHash == 0 || s.silent(key) {
		return
	}
	for len(args) > 0 {
		var list []byte
		end := 0
		for ; end < len(args) && len(list) < longestList; end += stride {
			list = appendCounted(append(list, ','), args[end])
		}
		s.publishFields(events, db, []byte(event), key, list[1:], args[:end], stride)
		args = args[end:]
	}
}

func (s *Service) publishFields(events config.Events, db int, event, key, list []byte, args [][]byte, stride int) {
	bar, newline := []byte("|"), []byte("\n")
	if events&config.OnSubkeyspace != 0 {
		s.Hub.Publish(pubsub.Channel, channel("subkeyspace", db, key), slices.Concat(event, bar, list))
	}
	if events&config.OnSubkeyevent != 0 {
		s.Hub.Publish(pubsub.Channel, channel("subkeyevent", db, event), slices.Concat(appendCounted(nil, key), bar, list))
	}
	// A newline in the key would make the channel's name ambiguous.
	if events&config.OnSubkeyspaceItem != 0 && !bytes.Contains(key, newline) {
		for i := 0; i < len(args); i += stride {
			s.Hub.Publish(pubsub.Channel, channel("subkeyspaceitem", db, key, newline, args[i]), event)
		}
	}
	if events&config.OnSubkeyspaceEvent != 0 {
		s.Hub.Publish(pubsub.Channel, channel("subkeyspaceevent", db, event, bar, key), list)
	}
}

func appendCounted(dst, name []byte) []byte {
	return append(append(strconv.AppendInt(dst, int64(len(name)), 10), ':'), name...)
}
