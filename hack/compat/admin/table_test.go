//go:build compat

package admin

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func commandTable(c servers.Client) map[string]client.Value {
	table := map[string]client.Value{}
	for _, info := range c.Must("COMMAND").Items {
		for _, command := range append(info.Items[9].Items, info) {
			table[command.Items[0].Text] = command
		}
	}
	return table
}

// describe gives each part of a command's entry, without notes or order.
func describe(info client.Value) map[string]string {
	sorted := func(v client.Value) string { return strings.Join(slices.Sorted(slices.Values(v.Strings())), " ") }
	parts := map[string]string{
		"arity": info.Items[1].Text, "keys": fmt.Sprint(info.Items[3:6]), "categories": sorted(info.Items[6]), "tips": sorted(info.Items[7]),
	}
	for _, flag := range info.Items[2].Strings() {
		parts[flag] = "set"
	}
	for _, spec := range info.Items[8].Items {
		parts["key specifications"] += fmt.Sprint(spec.Field("flags"), spec.Field("begin_search"), spec.Field("find_keys"))
	}
	return parts
}

// Routing clients rely on flags, tips and key specifications, and ACL rules on categories. Where the peers differ, either will do.
func TestCommandTableMatchesThePeers(t *testing.T) {
	// These flags say when a command is admitted, and are true of this server.
	own := map[string]string{
		"psync": "loading stale", "sync": "loading stale", "replicaof": "loading", "slaveof": "loading",
		"script|kill": "stale", "script|debug": "stale", "watch": "allow_busy",
	}
	redis, valkey := commandTable(servers.Run(t, servers.Redis).Connect(t)), commandTable(servers.Run(t, servers.Valkey).Connect(t))
	for name, info := range commandTable(servers.Run(t, servers.Dfcache).Connect(t)) {
		var theirs []map[string]string
		for _, table := range []map[string]client.Value{redis, valkey} {
			if entry, has := table[name]; has {
				theirs = append(theirs, describe(entry))
			}
		}
		if theirs == nil {
			if !strings.HasPrefix(name, "bf.") && name != "dfsync" {
				t.Errorf("no peer has %s", name)
			}
			continue
		}
		ours := describe(info)
		for _, part := range slices.Concat(slices.Collect(maps.Keys(ours)), slices.Collect(maps.Keys(theirs[0]))) {
			agrees := func(peer map[string]string) bool { return peer[part] == ours[part] }
			if !slices.ContainsFunc(theirs, agrees) && !slices.Contains(strings.Fields(own[name]), part) {
				t.Errorf("%s, %s:\n got %s\nwant %s", name, part, ours[part], theirs[0][part])
			}
		}
	}
}

// Every command with keys is tried, with numbers for arguments, by users who
// may read or write only some keys.
func TestKeyPermissionsMatchValkey(t *testing.T) {
	ours, valkey := servers.Run(t, servers.Dfcache).Connect(t), servers.Run(t, servers.Valkey).Connect(t)
	users := map[string]string{"reader": "%R~*", "writer": "%W~*", "first": "~1 %R~*", "second": "~2 %R~*", "third": "~1 %W~*", "none": "~none"}
	for _, c := range []servers.Client{ours, valkey} {
		for user, keys := range users {
			c.Must(append([]string{"ACL", "SETUSER", user, "+@all", "&*"}, strings.Fields(keys)...)...)
		}
	}
	requests := [][]string{
		{"SET", "1", "2", "GET"}, {"BITFIELD", "1", "SET", "u1", "0", "0"}, {"SORT", "1", "STORE", "2"},
		{"XREAD", "STREAMS", "1", "2", "0", "0"}, {"XREADGROUP", "GROUP", "g", "c", "STREAMS", "2", ">"},
		{"GEORADIUS", "1", "0", "0", "1", "m", "STORE", "2"}, {"ZUNIONSTORE", "1", "2", "2", "3"}, {"BLMPOP", "0", "2", "1", "2", "LEFT"},
		{"ZINTERSTORE", "1", "1", "2"}, {"ZDIFFSTORE", "1", "1", "2"}, {"PFMERGE", "1", "2"},
	}
	theirs := commandTable(valkey)
	for name, info := range commandTable(ours) {
		if _, shared := theirs[name]; !shared || len(info.Items[8].Items) == 0 {
			continue
		}
		request := strings.Split(name, "|")
		for arity := max(info.Items[1].Int(), -info.Items[1].Int()); int64(len(request)) < arity; {
			request = append(request, string(rune('0'+len(request))))
		}
		// Valkey checks nothing where it cannot find every key. It lets a reader change TTLs with HGETEX, which Redis does not.
		if name != "pfmerge" && name != "hgetex" && valkey.Reply(append([]string{"COMMAND", "GETKEYS"}, request...)...).Kind != client.Error {
			requests = append(requests, request)
		}
	}
	redis := servers.Run(t, servers.Redis).Connect(t)
	for _, request := range requests {
		ask := append([]string{"COMMAND", "GETKEYSANDFLAGS"}, request...)
		if got, want := ours.Reply(ask...).String(), redis.Reply(ask...).String(); got != want && got != valkey.Reply(ask...).String() {
			t.Errorf("%v: got %s, want %s", ask, got, want)
		}
		for user := range users {
			dryRun := append([]string{"ACL", "DRYRUN", user}, request...)
			if got, want := ours.Reply(dryRun...).String(), valkey.Reply(dryRun...).String(); got != want {
				t.Errorf("%v: got %s, want %s", dryRun[2:], got, want)
			}
		}
	}
}
