package surface

import (
	"encoding/json"
	"strings"
	"testing"
)

const (
	serverHelp = `Usage: dfcache [redis.conf] [--name value]...
       dfcache --help | --version

Memory:
  --maxmemory-samples  Keys sampled. [5]
  --hash-seed          Seeds the hash.
`
	flagHelp = `Usage of dfcache-operator:
  -leader-elect
    	elect a leader
  -metrics-bind-address address
    	address of /metrics (default ":8080")
  -watch-namespaces namespaces
    	namespaces to manage (default: all)
`
	cobraHelp = `Available Commands:
  failover    Move the primary role
  status      Show each pod's role

Flags:
  -n, --namespace string   The namespace
      --timeout duration   How long to wait (default 2m0s)
`
	info   = "# Server\r\nuptime:5\r\n\r\n# Keyspace\r\ndb0:keys=1,expires=0\r\n\r\n# Commandstats\r\ncmdstat_get:calls=1\r\n"
	scrape = `# TYPE dfcache_role gauge
dfcache_role{role="primary",version="v1"} 1
# TYPE go_threads gauge
go_threads 4
`
	document = `{"shards": [{"keys": 1}]}`
)

func TestLossesAfterAnEdit(t *testing.T) {
	read := func(edit *strings.Replacer) Surface {
		s := Surface{}
		s.AddFlags("dfcache", edit.Replace(serverHelp))
		s.AddFlags("operator", edit.Replace(flagHelp))
		s.AddFlags("plugin", edit.Replace(cobraHelp))
		s.Add("plugin", Subcommands(edit.Replace(cobraHelp))...)
		s.AddInfo("primary", edit.Replace(info))
		if err := s.AddMetrics(edit.Replace(scrape)); err != nil {
			t.Fatal(err)
		}
		var decoded any
		if err := json.Unmarshal([]byte(edit.Replace(document)), &decoded); err != nil {
			t.Fatal(err)
		}
		s.AddFields("/status.json", decoded)
		return s
	}
	for _, c := range []struct{ from, to, want string }{
		{"--hash-seed", "--seed", "dfcache --hash-seed is gone"},
		{" | --version", "", "dfcache --version is gone"},
		{"[5]", "[6]", "dfcache --maxmemory-samples has lost: default 5"},
		{"-leader-elect", "-elect", "operator --leader-elect is gone"},
		{":8080", ":9090", `operator --metrics-bind-address has lost: default ":8080"`},
		{"-n, ", "    ", "plugin --namespace has lost: short form -n"},
		{"2m0s", "1m0s", "plugin --timeout has lost: default 2m0s"},
		{"  status ", "  show ", "plugin has lost: status"},
		{"uptime:5\r\n", "", "primary: INFO server uptime is gone"},
		{",expires=0", "", "primary: INFO keyspace db0 has lost: part expires"},
		{"calls=", "runs=", "primary: INFO commandstats cmdstat_* has lost: part calls"},
		{"dfcache_role", "dfcache_roles", "dfcache_role is gone"},
		{"dfcache_role gauge", "dfcache_role counter", "dfcache_role has lost: type gauge"},
		{`"primary"`, `"master"`, "dfcache_role has lost: label role=primary"},
		{`"keys"`, `"count"`, "/status.json has lost: field .shards[].keys"},

		{"Keys sampled.", "Keys tried.", ""},
		{"default: all", "default: every one", ""},
		{"uptime:5", "uptime:6\r\nnew:1", ""},
		{"cmdstat_get", "cmdstat_ping", ""},
		{`"v1"`, `"v2"`, ""},
		{"go_threads", "go_fibers", ""},
	} {
		got := Losses(read(strings.NewReplacer()), read(strings.NewReplacer(c.from, c.to)))
		if strings.Join(got, "; ") != c.want {
			t.Errorf("from %q to %q: got %q, want %q", c.from, c.to, got, c.want)
		}
	}
}
