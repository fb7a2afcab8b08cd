package channels_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestPatternSubscriberGetsMessagesAndPongs(t *testing.T) {
	dial := servertest.Dialer(t)
	listener, c := dial(), dial()
	listener.Expect(`["psubscribe" "/0.ev/*" 1]`, "PSUBSCRIBE", "/0.ev/*")
	c.Expect("0", "PUBLISH", "/1.ev/a", "no")
	c.Expect("0", "SPUBLISH", "/0.ev/a", "no")
	c.Expect("1", "PUBLISH", "/0.ev/a", "hi")
	listener.Send("PING")
	listener.Receives(`["pmessage" "/0.ev/*" "/0.ev/a" "hi"]`, `["pong" ""]`)
	listener.Refuses("ERR Can't execute 'get'", "GET k")
	listener.Close()
	c.AwaitInfo("pubsub_patterns", "0")
}

func TestSubscriberFindsWhatWasWrittenBeforeTheMessage(t *testing.T) {
	const jobs = 300
	dial := servertest.Dialer(t)
	listener, c := dial(), dial()
	listener.Run("HELLO 3", "SSUBSCRIBE jobs")
	reader := dial()
	var pipeline []byte
	for i := range jobs {
		pipeline = append(append(pipeline, servertest.Encode("SET", i, "x")...), servertest.Encode("SPUBLISH", "jobs", i)...)
	}
	c.SendRaw(pipeline)
	for i := range jobs {
		listener.Receives(fmt.Sprintf(`>["smessage" "jobs" "%d"]`, i))
		reader.Expect(`"x"`, "GET", i)
	}
}

func TestSlowSubscriberIsDroppedAndDelaysNobody(t *testing.T) {
	for _, limit := range []string{"pubsub 1mb 0 0", "pubsub 0 1mb 0"} {
		dial := servertest.Dialer(t, "client-output-buffer-limit", limit, "loglevel", "nothing")
		slow, brisk, c := dial(), dial(), dial()
		slow.Run("SUBSCRIBE news")
		brisk.Run("SUBSCRIBE news")
		servertest.Eventually(t, "the slow subscriber is dropped", func() bool {
			receivers := c.Do("PUBLISH", "news", make([]byte, 100_000)).Int
			brisk.Receive()
			return receivers == 1
		})
		slow.AwaitClose()
		c.AwaitInfo("client_output_buffer_limit_disconnections", "1")
	}
}

func TestKeyspaceNotifications(t *testing.T) {
	dial := servertest.Dialer(t)
	listener, c := dial(), dial()
	c.Expect("OK", "CONFIG", "SET", "notify-keyspace-events", "Egx")
	c.Expect(`["notify-keyspace-events" "gxE"]`, "CONFIG", "GET", "notify-keyspace-events")
	listener.Run("PSUBSCRIBE *")
	c.Run("SELECT 3", "MSET a 1 b 1 c 1 d 1 e 1", "DEL d c b a", "PEXPIRE e 1")
	for _, event := range [][2]string{{"del", "d"}, {"del", "c"}, {"del", "b"}, {"del", "a"}, {"expire", "e"}, {"expired", "e"}} {
		listener.Receives(fmt.Sprintf(`["pmessage" "*" "__keyevent@3__:%s" "%s"]`, event[0], event[1]))
	}
}

func TestSubkeyNotificationsNameExpiredFieldsAndSplitLongLists(t *testing.T) {
	dial := servertest.Dialer(t)
	listener, c := dial(), dial()
	c.Run("CONFIG SET notify-keyspace-events hV")
	listener.Run("SUBSCRIBE __subkeyspaceevent@0__:hexpired|h")
	listener.Run("SUBSCRIBE __subkeyspaceevent@0__:hset|long")
	c.Run("HSET h stays 1 goes 2", "HPEXPIRE h 1 FIELDS 1 goes")
	listener.Receives(`["message" "__subkeyspaceevent@0__:hexpired|h" "4:goes"]`)
	name := strings.Repeat("n", 300_000)
	c.Expect("3", "HSET", "long", name, "1", "a", "2", "b", "3")
	listener.Receives(`["message" "__subkeyspaceevent@0__:hset|long" "300000:` + name + `"]`)
	listener.Receives(`["message" "__subkeyspaceevent@0__:hset|long" "1:a,1:b"]`)
}
