//go:build guard

package guard

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// The first release shares no scripts, users or settings. Today's servers do, with one of its servers among them.
func TestRuntimeStateIsSharedBesideTheFirstRelease(t *testing.T) {
	t.Parallel()
	first, released := startPair(t, today, releases[0])
	second := today.startPod(t, t.TempDir(), "shop-2")
	second.Replicate(1, first.Pod)

	c := first.connectTo(first.PrimaryAddr)
	c.Must("ACL", "SETUSER", "app")
	c.Must("CONFIG", "SET", "timeout", "600")
	script := c.Must("SCRIPT", "LOAD", "return redis.call('INCR', 'n')").Text
	expectState := func(count string) {
		t.Helper()
		expectReply(t, c, count, "EVALSHA", script, "0")
		expectReply(t, c, `*["app" "default"]`, "ACL", "USERS")
		expectReply(t, c, `*["timeout" "600"]`, "CONFIG", "GET", "timeout")
	}

	first.HandOver(2, second.Pod)
	released.Replicate(2, second.Pod)
	expectState(":1")

	second.HandOver(3, released.Pod)
	first.Replicate(3, released.Pod)
	expectReply(t, c, ":2", "INCR", "n")

	released.HandOver(4, first.Pod)
	expectState(":3")
}

// After a rollback nobody can see or delete the users on a volume, so the next upgrade must not bring them back.
func TestUsersOnAVolumeDoNotOutlastARollbackToTheFirstRelease(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	before := today.startPod(t, dir, "shop-1")
	before.Lead(1)
	before.connect().Must("ACL", "SETUSER", "app")
	check(t, before.Terminate())

	primary := releases[0].startPod(t, t.TempDir(), "shop-0")
	primary.Lead(2)
	upgraded := today.startPod(t, dir, "shop-1")
	upgraded.Replicate(2, primary.Pod)
	primary.HandOver(3, upgraded.Pod)
	expectReply(t, upgraded.connect(), `*["default"]`, "ACL", "USERS")
}

func expectReply(t *testing.T, c servers.Client, want string, args ...string) {
	t.Helper()
	if got := c.Reply(args...).String(); got != want {
		t.Fatalf("%v: got %s, want %s", args, got, want)
	}
}
