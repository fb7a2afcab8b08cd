package caching_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestOptInTrackingCoversOneCommandOrTransaction(t *testing.T) {
	dial := servertest.Dialer(t)
	c, writer := dial(), dial()
	c.Run("HELLO 3", "CLIENT TRACKING ON OPTIN")
	c.SendRaw([]byte("CLIENT CACHING YES\r\nGET k\r\nGET no\r\nCLIENT CACHING YES\r\nMULTI\r\nGET t\r\nGET u\r\nEXEC\r\nGET nor\r\n"))
	c.Receives("OK", "nil", "nil", "OK", "OK", "QUEUED", "QUEUED", "[nil nil]", "nil")
	writer.Run("MSET no 1 nor 1", "SET k 1", "SET k 2", "SET t 1", "SET u 1", "FLUSHALL")
	c.Receives(`>["invalidate" ["k"]]`, `>["invalidate" ["t"]]`, `>["invalidate" ["u"]]`, `>["invalidate" nil]`)
}

func TestBroadcastTrackingThroughARedirection(t *testing.T) {
	dial := servertest.Dialer(t)
	c, listener, writer := dial(), dial(), dial()
	id := listener.Do("CLIENT", "ID").Str
	listener.Run("SUBSCRIBE __redis__:invalidate")
	c.Run("ACL SETUSER app on nopass ~a:? +@all", "AUTH app x", "HELLO 3", "CLIENT TRACKING ON BCAST PREFIX a: NOLOOP REDIRECT "+id)
	c.Run("SET a:0 mine")
	writer.Run("MSET a:2 x b:1 x a:1 x a:hidden x")
	c.Run("SET a:3 mine PX 1")
	listener.Receives(`["message" "__redis__:invalidate" ["a:1" "a:2"]]`, `["message" "__redis__:invalidate" ["a:3"]]`)
	listener.Run("QUIT")
	writer.Run("DEL a:1")
	c.Receives(`>["tracking-redir-broken" ` + id + `]`)
}

func TestBroadcastTrackingLeavesOutForbiddenDatabases(t *testing.T) {
	dial := servertest.Dialer(t)
	c, writer := dial(), dial()
	writer.Do("ACL", "SETUSER", "app", "on", "nopass", "~*", "+@all", "db=1", "(~shared:* +get db=2)")
	c.Run("AUTH app x", "HELLO 3", "CLIENT TRACKING ON BCAST")
	writer.Run("SET hidden 1", "SET shared:0 1", "SELECT 2", "MSET private 1 shared:2 1", "COPY private copied DB 1")
	writer.Run("SELECT 1", "SET own 1", "MOVE own 0")
	c.Receives(`>["invalidate" ["shared:2"]]`, `>["invalidate" ["copied"]]`, `>["invalidate" ["own"]]`, `>["invalidate" ["own"]]`)
	c.Expect("PONG", "PING")
}

func TestFullTrackingTableInvalidatesEarly(t *testing.T) {
	c := servertest.Dialer(t, "tracking-table-max-keys", "2")()
	c.Run("HELLO 3", "CLIENT TRACKING ON", "MGET a b c d e")
	for range 3 {
		if push := c.Receive(); push.Elems[0].Str != "invalidate" {
			t.Fatalf("got %v", push)
		}
	}
	c.AwaitInfo("tracking_total_keys", "2")
	c.Run("CLIENT TRACKING OFF")
	c.AwaitInfo("tracking_total_keys", "0")
}
