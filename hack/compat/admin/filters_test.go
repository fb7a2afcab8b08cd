//go:build compat

package admin

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// A crowd is a server with clients in different states. The first asks.
type crowd struct {
	servers.Client
	ids   []string
	facts *strings.Replacer // from $id2 and the like
}

func newCrowd(t *testing.T, kind servers.Kind) (c crowd) {
	s := servers.Run(t, kind)
	facts := []string{"$laddr", s.Addr}
	for i, setup := range []string{
		"ACL SETUSER app on nopass ~* &* +@all", "CLIENT SETNAME a; SELECT 1; CLIENT NO-TOUCH ON", "AUTH app x; CLIENT SETINFO LIB-NAME a; SUBSCRIBE c",
		"CLIENT CAPA redirect; CLIENT SETINFO LIB-VER 1; CLIENT NO-TOUCH ON; MULTI", "CLIENT SETNAME b; CLIENT SETINFO LIB-NAME b; CLIENT TRACKING ON BCAST",
	} {
		member := s.Connect(t)
		if i == 0 {
			c.Client = member
		}
		c.ids = append(c.ids, member.Must("CLIENT", "ID").Text)
		addr := regexp.MustCompile(` addr=(\S+)`).FindStringSubmatch(member.Must("CLIENT", "INFO").Text)[1]
		facts = append(facts, fmt.Sprint("$id", i), c.ids[i], fmt.Sprint("$addr", i), addr)
		for command := range strings.SplitSeq(setup, ";") {
			member.Must(strings.Fields(command)...)
		}
	}
	c.facts = strings.NewReplacer(append(facts, "$empty", "")...)
	return c
}

func (c crowd) selected(filters string) (members []int) {
	args := []string{"CLIENT", "LIST"}
	for word := range strings.FieldsSeq(filters) {
		args = append(args, c.facts.Replace(word))
	}
	for _, match := range regexp.MustCompile(`\bid=(\d+)`).FindAllStringSubmatch(c.Must(args...).Text, -1) {
		if member := slices.Index(c.ids, match[1]); member >= 0 {
			members = append(members, member)
		}
	}
	slices.Sort(members)
	return members
}

func TestClientFiltersSelectAsInValkey(t *testing.T) {
	ours, valkey := newCrowd(t, servers.Dfcache), newCrowd(t, servers.Valkey)
	filters := []string{"SKIPME yes", "SKIPME no", "MAXAGE 9999", "IDLE 9999"}
	for filter := range strings.SplitSeq("ID $id1 $id2,ID $id0,TYPE pubsub,TYPE normal,USER app,USER default,ADDR $addr3,LADDR $laddr,"+
		"IP 127.0.0.1,IP 127.0.0,NAME a,NAME b,NAME $empty,LIB-NAME a,LIB-VER 1,DB 0,DB 1,FLAGS N,FLAGS T,FLAGS xT,FLAGS Bt,FLAGS $empty,CAPA r", ",") {
		filters = append(filters, filter, "NOT-"+filter)
	}
	random := rand.New(rand.NewPCG(7, 8))
	for i := range 1500 {
		line := filters[i%len(filters)]
		for range min(i/len(filters), 1+i%2) {
			line += " " + filters[random.IntN(len(filters))]
		}
		if got, want := ours.selected(line), valkey.selected(line); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", line, got, want)
		}
	}
	for _, c := range []crowd{ours, valkey} {
		c.Must("CLIENT", "KILL", "NOT-FLAGS", "T", "NOT-NAME", "b")
		if left := c.selected(""); !slices.Equal(left, []int{0, 1, 3, 4}) {
			t.Errorf("%v are left", left)
		}
	}
}

func TestLargeCommandsAreLoggedAsInValkey(t *testing.T) {
	var logs [2][]string
	for i, kind := range []servers.Kind{servers.Dfcache, servers.Valkey} {
		c := servers.Run(t, kind, "--commandlog-request-larger-than", "300", "--commandlog-reply-larger-than", "300").Connect(t)
		c.Must("CLIENT", "SETNAME", "app")
		for _, size := range []int{271, 272, 291, 292, 5000} {
			value := strings.Repeat("v", size)
			c.Must("SET", "k", value)
			c.Must("GET", "k")
			c.Must("MGET", "k", "a", "b", "c", "k")
			c.Must(append([]string{"RPUSH", "list"}, strings.Split(value, "")...)...)
			c.Reply("AUTH", value)
		}
		for _, log := range []string{"large-reply", "large-request"} {
			for _, entry := range c.Must("COMMANDLOG", "GET", "-1", log).Items {
				logs[i] = append(logs[i], fmt.Sprint([]client.Value{entry.Items[0], entry.Items[2], entry.Items[3], entry.Items[5]}))
			}
		}
	}
	if !slices.Equal(logs[0], logs[1]) || len(logs[0]) == 0 {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(logs[0], "\n"), strings.Join(logs[1], "\n"))
	}
}

func TestOnlyWritesResetTheIdleTimeUnderLRMAsInRedis(t *testing.T) {
	for _, kind := range []servers.Kind{servers.Dfcache, servers.Redis} {
		c := servers.Run(t, kind, "--maxmemory-policy", "allkeys-lrm").Connect(t)
		c.Must("SET", "k", "1")
		payload := c.Must("DUMP", "k").Text
		for command, writes := range map[string]bool{
			"GET k": false, "MGET k": false, "TOUCH k": false, "SET k 2 NX": false, "COPY k other": false, "DUMP k": false,
			"SET k 2": true, "INCR k": true, "APPEND k 0": true, "EXPIRE k 9000": true,
		} {
			c.Must("RESTORE", "k", "0", payload, "REPLACE", "IDLETIME", "5000")
			c.Must(strings.Fields(command)...)
			if idle := c.Must("OBJECT", "IDLETIME", "k").Int(); idle < 2500 != writes {
				t.Errorf("%v: the key is idle for %d seconds after %s", kind, idle, command)
			}
		}
	}
}
