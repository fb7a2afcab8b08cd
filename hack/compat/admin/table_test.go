//go:build compat

package admin

import (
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
	// Added or changed since 7.2. We take the first four only from a primary, and only refuse CLUSTER.
	for name := range strings.FieldsSeq("hsetex hgetdel msetex delifeq script|debug cluster") {
		delete(table, name)
	}
	return table
}

// Routing clients rely on arity and key positions, and ACL rules on categories.
func TestCommandTableMatchesValkey(t *testing.T) {
	theirs := commandTable(servers.Run(t, servers.Valkey).Connect(t))
	for name, ours := range commandTable(servers.Run(t, servers.Dfcache).Connect(t)) {
		want, shared := theirs[name]
		if !shared {
			continue
		}
		describe := func(info client.Value) string {
			flags := slices.DeleteFunc(info.Items[2].Strings(), func(flag string) bool {
				return !slices.Contains([]string{"write", "readonly", "denyoom", "admin", "noscript", "no_auth"}, flag)
			})
			words := slices.Concat(flags, info.Items[6].Strings())
			slices.Sort(words)
			keys := info.Items[3].Text + "," + info.Items[4].Text + "," + info.Items[5].Text
			if slices.Contains(words, "@pubsub") {
				keys = "" // Valkey routes shard channels as if they were keys
			}
			return "arity " + info.Items[1].Text + " keys " + keys + " " + strings.Join(words, " ")
		}
		if describe(ours) != describe(want) {
			t.Errorf("%s:\n got %s\nwant %s", name, describe(ours), describe(want))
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
		// Valkey checks nothing where it cannot find every key.
		if name != "pfmerge" && valkey.Reply(append([]string{"COMMAND", "GETKEYS"}, request...)...).Kind != client.Error {
			requests = append(requests, request)
		}
	}
	for _, request := range requests {
		for user := range users {
			dryRun := append([]string{"ACL", "DRYRUN", user}, request...)
			if got, want := ours.Reply(dryRun...).String(), valkey.Reply(dryRun...).String(); got != want {
				t.Errorf("%v: got %s, want %s", dryRun[2:], got, want)
			}
		}
	}
}
