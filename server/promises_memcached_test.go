package server_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// dialMemcached opens a connection that has not logged in.
func (c *cache) dialMemcached() memcached {
	return memcached{servertest.Dial(c.t, c.memcachedAddr), c.t}
}

func (m memcached) logIn(user, password string) memcached {
	m.expect(fmt.Sprintf("set login 0 0 %d|%s %s", len(user)+1+len(password), user, password), "STORED")
	return m
}

func memcachedLogin(t *testing.T, c *cache) func() {
	c.dial().Expect("OK", "ACL", "SETUSER", "reader", "on", ">pw", "~app:*", "+@read")
	text, binary, stranger := c.dialMemcached().logIn("reader", "pw"), c.dialMemcached(), c.dialMemcached()
	const get, authenticate, notFound = 0x00, 0x21, 1
	if status, body := binary.binary(authenticate, "PLAIN", "\x00any\x00"+password); status != 0 {
		t.Fatal(body)
	}
	stranger.expect("get k", "CLIENT_ERROR unauthenticated")
	return func() {
		text.expect("get app:1", "END")
		if got := text.say("get other"); !strings.HasPrefix(got, "SERVER_ERROR NOPERM") {
			t.Errorf("a restricted user got %q", got)
		}
		if status, body := binary.binary(get, "k", ""); status != notFound {
			t.Errorf("the binary client got %q", body)
		}
		stranger.expect("get k", "CLIENT_ERROR unauthenticated")
	}
}

func memcachedItems(_ *testing.T, c *cache) func() {
	m := c.dialMemcached().logIn("any", password)
	m.expect("set k 7 0 1|a", "STORED")
	stale := m.token("k")
	m.expect("ms versioned 1 E973|a", "HD")
	return func() {
		m.expect("ms versioned 1 C973 E974 c|b", "HD c974")
		m.expect("append k 0 0 1|b|get k", "STORED|VALUE k 7 2|ab|END")
		m.expect("cas k 0 0 1 "+stale+"|x", "EXISTS")
		m.expect("cas k 0 0 1 "+m.token("k")+"|x", "STORED")
	}
}

func delayedFlush(t *testing.T, c *cache) func() {
	m := c.dialMemcached().logIn("any", password)
	m.expect("set k 0 0 1|v|flush_all 2", "STORED|OK")
	return func() {
		servertest.Eventually(t, "the flush happens", func() bool { return m.say("get k") == "END" })
	}
}

func memcachedWatcher(_ *testing.T, c *cache) func() {
	watcher, m := c.dialMemcached().logIn("any", password).request("watch deletions", "OK"), c.dialMemcached().logIn("any", password)
	return func() {
		watcher.request("mn", "MN") // it has arrived
		m.expect("set seen 0 0 1|v|delete seen", "STORED|DELETED")
		watcher.expectLog("type=deleted key=seen cmd=delete clsid=# size=1")
	}
}
