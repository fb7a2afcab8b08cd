package replication_test

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func (n node) get(path string) string {
	n.t.Helper()
	request, _ := http.NewRequestWithContext(n.t.Context(), http.MethodGet, "http://"+n.server.Addr()+path, nil)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		n.t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func (n node) metric(series string) float64 {
	n.t.Helper()
	_, rest, _ := strings.Cut(n.get("/metrics"), "\ndfcache_"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		n.t.Fatalf("%s: %v", series, err)
	}
	return value
}

// expectHealth checks INFO, the metrics and the page's data, for the one replica that listens on port 1.
func (n node) expectHealth(want string) {
	n.t.Helper()
	n.await("slave0", "health="+want)
	for _, state := range []string{"syncing", "silent", "streaming"} {
		if got := n.metric(`replica_health{replica="127.0.0.1:1",state="` + state + `"}`); (got == 1) != (state == want) {
			n.t.Errorf("for a %s replica, the metric of %s is %v", want, state, got)
		}
	}
	if page := n.get("/status.json"); !strings.Contains(page, `"health":"`+want+`"`) {
		n.t.Errorf("for a %s replica, the page has %s", want, page)
	}
}

func TestPrimaryTellsSyncingAndSilentReplicasFromOneThatHasCaughtUp(t *testing.T) {
	const lag = `replica_lag_bytes{replica="127.0.0.1:1"}`
	primary := start(t)
	fill(primary.Client, "k", 1000, 1000)
	replica := primary.fakeReplica("1")
	primary.expectHealth("syncing")
	if got := primary.metric(lag); got < 1000*1000 {
		t.Errorf("a replica that lacks a megabyte is %v bytes behind", got)
	}

	acknowledge := servertest.Encode("REPLCONF", "ACK", primary.info("master_repl_offset"))
	stop := primary.keepDoing(func(c *servertest.Client, _ int) {
		replica.SendRaw(acknowledge)
		c.Do("BLPOP", "nothing", 0.05)
	})
	primary.expectHealth("streaming")
	if got := primary.metric(lag); got != 0 {
		t.Errorf("a replica that has everything is %v bytes behind", got)
	}

	stop()
	primary.expectHealth("silent")
	if age := primary.metric(`replica_ack_age_seconds{replica="127.0.0.1:1"}`); age < 3 {
		t.Errorf("a silent replica was heard %v s ago", age)
	}
	primary.fakeReplica("1") // it restarted, and its old link lingers
	if primary.metric(`replica_health{replica="127.0.0.1:1",state="syncing"}`) != 1 {
		t.Error("the metrics show the old link")
	}
}

func TestReplicaReportsItsSyncAndItsStop(t *testing.T) {
	replica, fake := followFake(t)
	expect := func(syncing, up, stopped float64) {
		t.Helper()
		got := [3]float64{replica.metric("replication_sync_in_progress"), replica.metric("replication_link_up"), replica.metric("replication_link_stopped")}
		if want := [3]float64{syncing, up, stopped}; got != want {
			t.Errorf("syncing, up and stopped are %v, want %v", got, want)
		}
	}
	answer := emptySnapshot()
	link := fake.accept(answer[:len(answer)-5])
	replica.await("master_sync_in_progress", "1")
	expect(1, 0, 0)
	link.SendRaw(answer[len(answer)-5:])
	replica.await("master_link_status", "up")
	expect(0, 1, 0)
	link.Send("NOVEL")
	replica.await("master_link_stopped", "1")
	expect(0, 0, 1)
}
