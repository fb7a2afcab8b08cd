//go:build guard

package guard

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestHandoversKeepDataAndClients(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		first, second := startPair(t, from, to)
		first.store()
		counting := startCounter(t, first.connectTo(first.PrimaryAddr))
		// The second's clients are forwarded from the start, and the first's from the first handover.
		direct, forwarded := openSessions(first, "direct"), openSessions(second, "forwarded")

		primary, replica := first, second
		for epoch := int64(2); epoch <= 4; epoch++ {
			primary.awaitRenewal()
			primary.HandOver(epoch, replica.Pod)
			primary, replica = replica, primary
			counting.awaitProgress()
			direct.expectUnchanged()
			forwarded.expectUnchanged()
		}
		direct.finish()
		forwarded.finish()
		counting.stop()

		primary.change()
		replica.catchUp(primary.server)
		replica.expectContents(primary.contents())
		if a, b := first.info("sync_full"), second.info("sync_full"); a != "1" || b != "0" {
			t.Errorf("the pods served %s and %s full syncs; a handover needs none", a, b)
		}
	})
}

// sessions are clients of one pod's primary port, each with state that a handover must carry.
type sessions struct {
	t    *testing.T
	name string

	named, queueing, large, blocked, subscriber, stranger servers.Client
}

func openSessions(p *pod, name string) *sessions {
	connect := func() servers.Client { return p.connectTo(p.PrimaryAddr) }
	s := &sessions{t: p.t, name: name, named: connect(), queueing: connect(), blocked: connect(), subscriber: connect()}
	s.stranger = (&servers.Server{Addr: p.PrimaryAddr}).Connect(p.t)
	s.named.Must("HELLO", "3", "SETNAME", name)
	s.named.Must("SELECT", "9")
	s.named.Must("HSET", name, "db", "9")
	s.queueing.Must("MULTI")
	s.queueing.Must("INCR", name+":queued")
	s.large = connect()
	s.large.Must("MULTI")
	for range 2 {
		s.large.Must("APPEND", name+":large", strings.Repeat("v", 300_000))
	}
	s.subscriber.Must("SUBSCRIBE", name)
	s.blocked.Must("CLIENT", "SETNAME", name+":blocked")
	check(s.t, s.blocked.Send([]string{"BLPOP", name + ":jobs", "0"}))
	servers.Eventually(s.t, "a client blocks", func() bool {
		_, rest, _ := strings.Cut(s.named.Must("CLIENT", "LIST").Text, "name="+name+":blocked")
		line, _, _ := strings.Cut(rest, "\n")
		return strings.Contains(line, "flags=b")
	})
	return s
}

func (s *sessions) expectUnchanged() {
	s.t.Helper()
	s.expect(s.named.Must("CLIENT", "GETNAME").Text, s.name)
	s.expect(s.named.Must("HGETALL", s.name).String(), `%["db" "9"]`)
	if refusal := s.stranger.Reply("GET", "text").Text; !strings.HasPrefix(refusal, "NOAUTH") {
		s.t.Fatalf("a %s client that never logged in got %q", s.name, refusal)
	}
	// The subscriber moves on its own, and may not have arrived yet.
	servers.Eventually(s.t, "the subscriber is there", func() bool { return s.named.Must("PUBLISH", s.name, "news").Int() == 1 })
	s.expect(s.receive(s.subscriber), `*["message" "`+s.name+`" "news"]`)
}

// finish ends the open transaction and the blocked command.
func (s *sessions) finish() {
	s.t.Helper()
	s.expect(s.queueing.Must("EXEC").String(), "*[:1]")
	s.expect(s.large.Must("EXEC").String(), "*[:300000 :600000]")
	s.queueing.Must("RPUSH", s.name+":jobs", "job")
	s.expect(s.receive(s.blocked), `*["`+s.name+`:jobs" "job"]`)
}

func (s *sessions) receive(c servers.Client) string {
	s.t.Helper()
	reply, err := c.Receive()
	check(s.t, err)
	return reply.String()
}

func (s *sessions) expect(got, want string) {
	s.t.Helper()
	if got != want {
		s.t.Fatalf("a %s client got %s, want %s", s.name, got, want)
	}
}
