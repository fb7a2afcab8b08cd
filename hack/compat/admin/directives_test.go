//go:build compat

package admin

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/pods"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var peers = []servers.Kind{servers.Redis, servers.Valkey}

func TestStartsWithEverySettingOfAPeer(t *testing.T) {
	for _, kind := range peers {
		var flags []string
		for pair := range slices.Chunk(servers.Run(t, kind).Connect(t).Must("CONFIG", "GET", "*").Strings(), 2) {
			if pair[0] != "port" {
				flags = append(flags, "--"+pair[0], pair[1])
			}
		}
		if log := servers.Run(t, servers.Dfcache, flags...).Log(); len(flags) < 400 || !strings.Contains(log, "ignoring settings") {
			t.Errorf("%s has %d settings, and we logged %s", kind, len(flags)/2, log)
		}
	}
}

func renames(commands string) (flags []string) {
	for name := range strings.FieldsSeq(commands) {
		flags = append(flags, "--rename-command", name, "my"+name)
	}
	return flags
}

// A peer streams a command by the name that its client used, and we stream true names.
func TestReplicasFollowRenamedCommands(t *testing.T) {
	renamed := append(renames("set incr del rpush blpop xgroup eval publish restore function flushall"), "--rename-command", "pexpireat", "")
	for _, c := range []struct {
		primary, replica servers.Kind
		replicaFlags     []string
	}{
		{servers.Dfcache, servers.Redis, nil}, {servers.Dfcache, servers.Valkey, nil}, {servers.Dfcache, servers.Dfcache, renamed},
		{servers.Redis, servers.Dfcache, renamed}, {servers.Valkey, servers.Dfcache, renamed},
	} {
		primary := servers.Run(t, c.primary, renamed...)
		writer, replica := primary.Connect(t), servers.Run(t, c.replica, c.replicaFlags...).Connect(t)
		if err := servers.Follow(replica.Conn, primary.Port); err != nil {
			t.Fatal(err)
		}
		writer.Must("myset", "flushed", "1")
		dump := writer.Must("DUMP", "flushed").Text
		writer.Must("myflushall")
		writer.Must("myrestore", "r", "0", dump)
		writer.Must("myfunction", "load", "#!lua name=l\nredis.register_function{function_name='f',callback=function() return 7 end,flags={'no-writes'}}")
		for command := range strings.SplitSeq("myset a 1;myincr a;myset b 1;myset c 1;mydel b c;myrpush l x y;myblpop l 0;expire a 1000;"+
			"myxgroup create s g 0 mkstream;myeval redis.call('myincr',KEYS[1]) 1 n;mypublish c m;multi;myset m 1;myincr m;exec", ";") {
			writer.Must(strings.Fields(command)...)
		}
		if acknowledged := writer.Must("WAIT", "1", "20000").Int(); acknowledged != 1 {
			t.Fatalf("%s does not follow %s", c.replica, c.primary)
		}
		got := fmt.Sprint(replica.Must("MGET", "a", "n", "m", "r").Strings(), replica.Must("LRANGE", "l", "0", "-1").Strings(),
			replica.Must("DBSIZE").Int(), replica.Must("TTL", "a").Int() > 0, replica.Must("FCALL_RO", "f", "0").Int())
		if got != "[2 1 2 1] [y] 6 true 7" {
			t.Errorf("%s after %s has %s", c.replica, c.primary, got)
		}
	}
}

func TestRenamedCommandsSurviveAHandover(t *testing.T) {
	start := func(name string) *pods.Pod {
		return pods.Start(t, name, func(flags []string) *servers.Server {
			return servers.RunWith(t, servers.Dfcache, servers.Options{Args: append(flags, renames("blpop rpush multi exec")...), NoWait: true})
		})
	}
	a, b := start("a"), start("b")
	a.Lead(1)
	b.Replicate(1, a)
	do := func(c *client.Conn, command string) client.Value {
		reply, err := c.Do(strings.Fields(command)...)
		if err != nil {
			t.Fatal(command, err)
		}
		return reply
	}
	dial := func() *client.Conn {
		c, err := client.Dial(a.PrimaryAddr)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(c.Close)
		do(c, "AUTH "+pods.Password)
		return c
	}
	waiter, writer := dial(), dial()
	if err := waiter.Send([]string{"myblpop", "l", "0"}); err != nil {
		t.Fatal(err)
	}
	servers.Eventually(t, "the client blocks", func() bool { return strings.Contains(do(writer, "INFO clients").Text, "\nblocked_clients:1") })
	do(writer, "mymulti")
	do(writer, "myrpush l x")
	a.HandOver(2, b)
	do(writer, "myexec")
	if reply, err := waiter.Receive(); err != nil || !slices.Equal(reply.Strings(), []string{"l", "x"}) {
		t.Errorf("the waiter got %v, %v", reply, err)
	}
}

func TestAStaleReplicaAnswersAsThePeersDo(t *testing.T) {
	nowhere, err := servers.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	answers := func(kind servers.Kind) (codes []string) {
		c := servers.Run(t, kind, "--replica-serve-stale-data", "no").Connect(t)
		c.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(nowhere))
		for command := range strings.SplitSeq("get k;set k v;ping;echo a;dbsize;select 1;publish c m;eval return 0;script load return;"+
			"config get timeout;multi;get k;exec;scan 0;role;replicaof no one;get k", ";") {
			code := "ok"
			if reply := c.Reply(strings.Fields(command)...); reply.Kind == client.Error {
				code, _, _ = strings.Cut(reply.Text, " ")
			}
			codes = append(codes, command+": "+code)
		}
		return codes
	}
	ours := answers(servers.Dfcache)
	for _, kind := range peers {
		if want := answers(kind); !slices.Equal(ours, want) {
			t.Errorf("%s:\n got %q\nwant %q", kind, ours, want)
		}
	}
}

func TestRulesMayNameEveryCommandAndCategoryOfAPeer(t *testing.T) {
	ours := servers.Run(t, servers.Dfcache).Connect(t)
	for _, kind := range peers {
		peer := servers.Run(t, kind).Connect(t)
		names := peer.Must("COMMAND", "LIST").Strings()
		for _, category := range peer.Must("ACL", "CAT").Strings() {
			names = append(names, "@"+category)
		}
		for _, name := range names {
			ours.Must("ACL", "SETUSER", "app", "reset", "+"+name, "-"+name)
		}
	}
}
