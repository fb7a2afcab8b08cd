package server_test

import (
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// go-redis, among others, returns from Subscribe once it has written the command.
func TestPublishDoesNotOvertakeASubscribeThatArrivedFirst(t *testing.T) {
	for _, threads := range []string{"1", "4"} {
		addr := servertest.Start(t, "proactor_threads", threads).Addr()
		publisher, listener := servertest.Dial(t, addr), servertest.Dial(t, addr)
		listener.Expect("nil", "GET", "k")
		for channel := range 1000 {
			fresh := servertest.Dial(t, addr)
			fresh.Expect("OK", "CLIENT", "SETNAME", "fresh")
			fresh.Send("SSUBSCRIBE", channel)
			publisher.Expect("1", "SPUBLISH", channel, "to a new connection")
			_ = fresh.Close()

			listener.Send("SUBSCRIBE", channel)
			publisher.Expect("1", "PUBLISH", channel, "to an old one")
			listener.Receive()
			listener.Receive()

			publisher.Expect("OK", "MULTI")
			publisher.Expect("QUEUED", "PUBLISH", channel, "to nobody")
			listener.Send("UNSUBSCRIBE", channel)
			publisher.Expect("[0]", "EXEC")
			listener.Receive()
		}
	}
}

func TestPublishersThatWaitForEachOtherAndHangUpLoseNothing(t *testing.T) {
	const publishers, rounds = 8, 100
	addr := servertest.Start(t).Addr()
	listener := servertest.Dial(t, addr)
	listener.Do("SUBSCRIBE", "c")
	together(publishers, func(int) {
		for range rounds {
			c := servertest.Dial(t, addr)
			c.SendRaw(slices.Concat(servertest.Encode("INCR", "n"), servertest.Encode("PUBLISH", "c", "m")))
			c.Receive()
			_ = c.Conn.(interface{ CloseWrite() error }).CloseWrite()
			c.Receive()
			_ = c.Close()
		}
	})
	for range publishers * rounds {
		if got := listener.Receive().String(); got != `["message" "c" "m"]` {
			t.Fatal(got)
		}
	}
}
