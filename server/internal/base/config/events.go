package config

import "strings"

// Events is a set of keyspace notification classes, with the channels that
// they are published on.
type Events uint32

// One for each letter of eventLetters, in order.
const (
	EventGeneric Events = 1 << iota
	EventString
	EventList
	EventSet
	EventHash
	EventZSet
	EventExpired
	EventEvicted
	EventStream
	EventModule
	EventNew
	EventOverwritten
	EventTypeChanged
	OnKeyspace
	OnKeyevent
	EventMiss
	OnSubkeyspace
	OnSubkeyevent
	OnSubkeyspaceItem
	OnSubkeyspaceEvent

	// EventAll is the letter A: the classes before EventNew.
	EventAll = EventNew - 1
	// OnSubkeys is the channels that name a hash's fields.
	OnSubkeys = OnSubkeyspace | OnSubkeyevent | OnSubkeyspaceItem | OnSubkeyspaceEvent
)

const eventLetters = "g$lshzxetdnocKEmSTIV"

// Publishes reports whether events of a class go to the keyspace or keyevent channels.
func (e Events) Publishes(class Events) bool {
	return e&class != 0 && e&(OnKeyspace|OnKeyevent) != 0
}

func (e Events) String() string {
	var letters []byte
	if e&EventAll == EventAll {
		letters, e = append(letters, 'A'), e&^EventAll
	}
	for i := range len(eventLetters) {
		if e&(1<<i) != 0 {
			letters = append(letters, eventLetters[i])
		}
	}
	return string(letters)
}

func events(p *Events) value {
	return field(p, func(text string) (Events, error) {
		var set Events
		for _, letter := range text {
			if i := strings.IndexRune(eventLetters, letter); i >= 0 {
				set |= 1 << i
			} else if letter == 'A' {
				set |= EventAll
			} else if letter != 'a' { // Redis's arrays, of which there are none
				return 0, redisError("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")
			}
		}
		return set, nil
	}, Events.String)
}
