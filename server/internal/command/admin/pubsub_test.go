package admin_test

import (
	"fmt"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestPatternSubscriberGetsMessagesAndPongs(t *testing.T) {
	dial := start(t)
	listener, c := dial(), dial()
	listener.Expect(`["psubscribe" "/0.ev/*" 1]`, "PSUBSCRIBE", "/0.ev/*")
	c.Expect("0", "PUBLISH", "/1.ev/a", "no")
	c.Expect("0", "SPUBLISH", "/0.ev/a", "no")
	c.Expect("1", "PUBLISH", "/0.ev/a", "hi")
	listener.Send("PING")
	receive(t, listener, `["pmessage" "/0.ev/*" "/0.ev/a" "hi"]`, `["pong" ""]`)
	refused(t, listener, "ERR Can't execute 'get'", "GET k")
	listener.Close()
	awaitInfo(t, c, "pubsub_patterns", "0")
}

func TestSubscriberFindsWhatWasWrittenBeforeTheMessage(t *testing.T) {
	const jobs = 300
	dial := start(t)
	listener, c := dial(), dial()
	run(t, listener, "HELLO 3", "SSUBSCRIBE jobs")
	reader := dial()
	var pipeline []byte
	for i := range jobs {
		pipeline = append(append(pipeline, servertest.Encode("SET", i, "x")...), servertest.Encode("SPUBLISH", "jobs", i)...)
	}
	c.SendRaw(pipeline)
	for i := range jobs {
		receive(t, listener, fmt.Sprintf(`>["smessage" "jobs" "%d"]`, i))
		reader.Expect(`"x"`, "GET", i)
	}
}

func TestSlowSubscriberIsDroppedAndDelaysNobody(t *testing.T) {
	for _, limit := range []string{"pubsub 1mb 0 0", "pubsub 0 1mb 0"} {
		dial := start(t, "client-output-buffer-limit", limit, "loglevel", "nothing")
		slow, brisk, c := dial(), dial(), dial()
		run(t, slow, "SUBSCRIBE news")
		run(t, brisk, "SUBSCRIBE news")
		servertest.Eventually(t, "the slow subscriber is dropped", func() bool {
			receivers := c.Do("PUBLISH", "news", make([]byte, 100_000)).Int
			brisk.Receive()
			return receivers == 1
		})
		closed(t, slow)
		awaitInfo(t, c, "client_output_buffer_limit_disconnections", "1")
	}
}

func TestKeyspaceNotifications(t *testing.T) {
	dial := start(t)
	listener, c := dial(), dial()
	c.Expect("OK", "CONFIG", "SET", "notify-keyspace-events", "Egx")
	c.Expect(`["notify-keyspace-events" "gxE"]`, "CONFIG", "GET", "notify-keyspace-events")
	run(t, listener, "PSUBSCRIBE *")
	run(t, c, "SELECT 3", "MSET a 1 b 1 c 1 d 1 e 1", "DEL d c b a", "PEXPIRE e 1")
	for _, event := range [][2]string{{"del", "d"}, {"del", "c"}, {"del", "b"}, {"del", "a"}, {"expire", "e"}, {"expired", "e"}} {
		receive(t, listener, fmt.Sprintf(`["pmessage" "*" "__keyevent@3__:%s" "%s"]`, event[0], event[1]))
	}
}

func TestOptInTrackingCoversOneCommandOrTransaction(t *testing.T) {
	dial := start(t)
	c, writer := dial(), dial()
	run(t, c, "HELLO 3", "CLIENT TRACKING ON OPTIN")
	c.SendRaw([]byte("CLIENT CACHING YES\r\nGET k\r\nGET no\r\nCLIENT CACHING YES\r\nMULTI\r\nGET t\r\nGET u\r\nEXEC\r\nGET nor\r\n"))
	receive(t, c, "OK", "nil", "nil", "OK", "OK", "QUEUED", "QUEUED", "[nil nil]", "nil")
	run(t, writer, "MSET no 1 nor 1", "SET k 1", "SET k 2", "SET t 1", "SET u 1", "FLUSHALL")
	receive(t, c, `>["invalidate" ["k"]]`, `>["invalidate" ["t"]]`, `>["invalidate" ["u"]]`, `>["invalidate" nil]`)
}

func TestBroadcastTrackingThroughARedirection(t *testing.T) {
	dial := start(t)
	c, listener, writer := dial(), dial(), dial()
	id := listener.Do("CLIENT", "ID").Str
	run(t, listener, "SUBSCRIBE __redis__:invalidate")
	run(t, c, "ACL SETUSER app on nopass ~a:? +@all", "AUTH app x", "HELLO 3", "CLIENT TRACKING ON BCAST PREFIX a: NOLOOP REDIRECT "+id)
	run(t, c, "SET a:0 mine")
	run(t, writer, "MSET a:2 x b:1 x a:1 x a:hidden x")
	run(t, c, "SET a:3 mine PX 1")
	receive(t, listener, `["message" "__redis__:invalidate" ["a:1" "a:2"]]`, `["message" "__redis__:invalidate" ["a:3"]]`)
	run(t, listener, "QUIT")
	run(t, writer, "DEL a:1")
	receive(t, c, `>["tracking-redir-broken" `+id+`]`)
}

func TestFullTrackingTableInvalidatesEarly(t *testing.T) {
	c := start(t, "tracking-table-max-keys", "2")()
	run(t, c, "HELLO 3", "CLIENT TRACKING ON", "MGET a b c d e")
	for range 3 {
		if push := c.Receive(); push.Elems[0].Str != "invalidate" {
			t.Fatalf("got %v", push)
		}
	}
	awaitInfo(t, c, "tracking_total_keys", "2")
	run(t, c, "CLIENT TRACKING OFF")
	awaitInfo(t, c, "tracking_total_keys", "0")
}
