package server_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
)

func (r *routedCache) listenEverywhere(channel string) (listeners []*servertest.Client) {
	for _, pods := range r.shards {
		for _, p := range pods {
			c := p.dial(p.clusterPodAddr())
			c.Run("SUBSCRIBE " + channel)
			listeners = append(listeners, c)
		}
	}
	return listeners
}

func TestAMessageReachesEveryServerOnceAndInOrder(t *testing.T) {
	r := startRoutedCache(t, 3, 2)
	listeners := r.listenEverywhere("news")
	primary, replica := r.shards[1][0], r.shards[2][1]
	large := strings.Repeat("x", 3<<20)
	for _, c := range []*servertest.Client{r.dial(0), primary.dial(primary.PrimaryAddr), replica.dial(replica.clusterPodAddr())} {
		for i := range 100 {
			c.Expect("1", "PUBLISH", "news", i)
		}
		c.Expect("1", "EVAL", "return redis.call('publish', 'news', ARGV[1])", 0, large)
		for _, listener := range listeners {
			for i := range 100 {
				listener.Receives(fmt.Sprintf(`["message" "news" "%d"]`, i))
			}
			if got := listener.Receive().Elems[2].Str; got != large {
				t.Fatalf("got %.20q", got)
			}
		}
		c.AwaitInfo("mem_ledger_links", "0")
	}
}

func TestMessagesFollowAShardThroughAHandover(t *testing.T) {
	r := startRoutedCache(t, 2, 2)
	publisher, listener, pods := r.dial(0), r.dial(1), r.shards[1]
	listener.Run("SUBSCRIBE news")
	stop, count := make(chan struct{}), make(chan int)
	go func() {
		for i := 0; ; i++ {
			select {
			case <-stop:
				count <- i
				return
			default:
				publisher.Do("PUBLISH", "news", i)
			}
		}
	}()
	listener.Receives(`["message" "news" "0"]`)
	linkOn := func(p *pod) string {
		c := p.dial(p.Addr())
		defer c.Close()
		return regexp.MustCompile(`(?m)^id=\d+ .*cmd=link_publish`).FindString(c.Do("CLIENT", "LIST").Str)
	}
	first, _, _ := strings.Cut(linkOn(pods[0]), " ")
	moveTo(t, pods, 2, 0, 1)
	r.slots.Shards[1].LinkAddr = pods[1].ControlAddr
	r.sendMap()
	servertest.Eventually(t, "the link leads straight to the new primary", func() bool {
		id, _, _ := strings.Cut(linkOn(pods[1]), " ")
		return id != "" && id != first
	})
	close(stop)
	for i, last := 1, <-count; i < last; i++ {
		listener.Receives(fmt.Sprintf(`["message" "news" "%d"]`, i))
	}
}

// deafShard takes links and reads nothing.
func deafShard(t *testing.T) (addr string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	web := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if socket, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(socket, "HTTP/1.1 101 Switching Protocols\r\n\r\n")
			<-t.Context().Done()
			_ = socket.Close()
		}
	})}
	go func() { _ = web.Serve(listener) }()
	t.Cleanup(func() { _ = web.Close() })
	return listener.Addr().String()
}

func TestAShardThatReadsNothingDelaysNoOtherAndTakesBoundedMemory(t *testing.T) {
	r := startRoutedCache(t, 3, 1, "maxmemory", "64mb")
	r.slots.Shards[1].LinkAddr = deafShard(t)
	r.sendMap()
	c, listener := r.dial(0), r.dial(2)
	listener.Run("SUBSCRIBE news")
	padding := strings.Repeat("x", 100_000)
	for i := range 400 {
		c.Do("PUBLISH", "news", fmt.Sprint(i, padding))
		if got := listener.Receive().Elems[2].Str; got != fmt.Sprint(i, padding) {
			t.Fatalf("message %d is %.10s", i, got)
		}
	}
	if held, _ := strconv.Atoi(c.InfoField("mem_ledger_links")); held < 3<<20 || held > 5<<20 || c.InfoField("shard_messages_dropped") == "0" {
		t.Errorf("%d bytes wait, and %s messages were dropped", held, c.InfoField("shard_messages_dropped"))
	}

	// What waits goes to the shard's next primary.
	listener = r.dial(1)
	listener.Run("SUBSCRIBE end")
	c.Run("PUBLISH end now")
	r.slots.Shards[1].LinkAddr = r.shards[1][0].ControlAddr
	r.sendMap()
	listener.Receives(`["message" "end" "now"]`)
}

func TestALinkToAnotherCacheOrShardIsRefused(t *testing.T) {
	r := startRoutedCache(t, 3, 1)
	for _, c := range []struct {
		change func(*control.Cluster)
		status int
	}{
		{func(m *control.Cluster) { m.ID = "another" }, http.StatusUnauthorized},
		{func(m *control.Cluster) { m.Token = "another" }, http.StatusUnauthorized},
		{func(m *control.Cluster) { m.Shards[1].LinkAddr = m.Shards[2].LinkAddr }, http.StatusMisdirectedRequest},
	} {
		m := r.slots
		m.Shards = append([]control.Shard(nil), m.Shards...)
		c.change(&m)
		r.router(0).SetMap(&m)
		request, err := cluster.Peers{Router: r.router(0)}.NewRequest(t.Context(), 1, cluster.LinkPath, nil)
		if err != nil {
			t.Fatal(err)
		}
		response, err := control.NewTransport().RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		_ = response.Body.Close()
		if response.StatusCode != c.status {
			t.Errorf("got %s, want %d", response.Status, c.status)
		}
		if err := server.CopyRuntime(t.Context(), r.shards[0][0].Server, 1); err == nil || !strings.Contains(err.Error(), fmt.Sprint(c.status)) {
			t.Errorf("copying users gave %v", err)
		}
	}
}

func TestANewShardCopiesFunctionsScriptsUsersAndSettings(t *testing.T) {
	r := startRoutedCache(t, 2, 2)
	library := func(name string) string {
		return "#!lua name=" + name + "\nredis.register_function{function_name='" + name + "', callback=function() return 7 end, flags={'no-writes'}}"
	}
	source, target := r.dial(0), r.dial(1)
	source.Do("FUNCTION", "LOAD", library("seven"))
	sha := source.Do("SCRIPT", "LOAD", "return 8").Str
	source.Run("ACL SETUSER app on >pw ~* +@all", "CONFIG SET slowlog-max-len 77")
	target.Do("FUNCTION", "LOAD", library("stale"))
	target.Run("ACL SETUSER stale on nopass")
	for range 2 {
		if err := server.CopyRuntime(t.Context(), r.shards[1][0].Server, 0); err != nil {
			t.Fatal(err)
		}
	}
	for _, p := range r.shards[1] {
		c := p.dial(p.Addr())
		servertest.Eventually(t, p.Pod+" has it all", func() bool {
			return c.Do("FCALL_RO", "seven", 0).Int == 7 && c.Do("EVALSHA_RO", sha, 0).Int == 8 &&
				c.Do("ACL", "USERS").String() == `["app" "default"]` && c.Do("CONFIG", "GET", "slowlog-max-len").Elems[1].Str == "77"
		})
		c.Refuses("ERR Function not found", "FCALL_RO stale 0")
	}
}

func TestOtherShardsGetAMessageOnlyOnceEarlierWritesAreSafe(t *testing.T) {
	r := startRoutedCache(t, 2, 2)
	primary, replica := *r.shards[0][0], r.shards[0][1]
	link := startRelay(t, primary.DataAddr)
	primary.DataAddr = link.addr
	primary.lead(2, longLease)
	replica.follow(2, &primary)
	replica.awaitSync()
	primary.leadWith(2, quorumOf(1, 1, replica))
	primary.awaitSettled()
	c, observer, listener := r.dial(0), r.dial(0), r.dial(1)
	listener.Run("SUBSCRIBE jobs")
	c.Run("PUBLISH jobs first")
	listener.Receives(`["message" "jobs" "first"]`)
	observer.AwaitInfo("mem_ledger_links", "0")

	link.muted.Store(true)
	c.Send("EVAL", "redis.call('set', 'b', 1) redis.call('publish', 'jobs', 'b')", 0)
	servertest.Eventually(t, "the message is queued", func() bool { return observer.InfoField("mem_ledger_links") != "0" })
	time.Sleep(50 * time.Millisecond)
	listener.Expect(`["pong" ""]`, "PING")
	link.muted.Store(false)
	listener.Receives(`["message" "jobs" "b"]`)
}

func TestAShardThatIsFullOfClientsStillTakesLinks(t *testing.T) {
	r := startRoutedCache(t, 2, 1)
	listener := r.dial(1)
	listener.Run("CONFIG SET maxclients 1", "SUBSCRIBE news")
	r.dial(0).Run("PUBLISH news hi")
	listener.Receives(`["message" "news" "hi"]`)
}
