package server_test

import (
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestPodThatMissedTheCutOverNeverGoesBackToTheSource(t *testing.T) {
	source := servertest.Start(t).Addr()
	servertest.Dial(t, source).Expect("OK", "SET", "k", "theirs")
	first, second := startPod(t, "shop", "shop-0"), startPod(t, "shop", "shop-1")
	configure := func(p *pod, source string) {
		p.must(p.client.Configure(t.Context(), p.ControlAddr, control.Settings{BootID: p.BootID, Passwords: []string{password}, Source: control.Source{Addr: source}}))
	}
	configure(first, source)
	configure(second, source)
	first.lead(1, longLease)
	second.follow(1, first)
	second.awaitSync()
	expectError(t, first.dial(first.PrimaryAddr), "READONLY", "SET", "k", "early")

	configure(first, "")
	first.dial(first.PrimaryAddr).Expect("OK", "SET", "k", "ours")
	c := second.dial(second.DataAddr)
	servertest.Eventually(t, "the write arrives", func() bool { return c.Do("GET", "k").Str == "ours" })
	second.lead(2, longLease)
	c.Expect("5", "APPEND", "k", "!")
}

// A source pings only every ten seconds, and the pod that follows it can add nothing to the stream.
func TestReplicaStaysSyncedWhileTheSourceIsQuiet(t *testing.T) {
	t.Parallel()
	source := servertest.Start(t, "repl-ping-replica-period", "600").Addr()
	first, second := startPod(t, "shop", "shop-0"), startPod(t, "shop", "shop-1")
	first.must(first.client.Configure(t.Context(), first.ControlAddr,
		control.Settings{BootID: first.BootID, Passwords: []string{password}, Source: control.Source{Addr: source}}))
	first.lead(1, longLease)
	second.follow(1, first)
	second.awaitSync()
	quiet := 11 * time.Second // after which the link would be dropped
	if testing.Short() {
		quiet = control.LinkTimeout + time.Second
	}
	time.Sleep(quiet)
	servertest.Eventually(t, "the link counts as up", func() bool { return second.status().Upstream.Link == control.LinkUp })
	if resumed := first.dial(first.DataAddr).InfoField("sync_partial_ok"); resumed != "0" {
		t.Errorf("the link was dropped %s times", resumed)
	}
}
