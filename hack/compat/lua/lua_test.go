//go:build compat

package lua

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// show sorts a table's fields, whose order Lua leaves open.
const prelude = `local function show(...) local out = {} for i = 1, select('#', ...) do local v = select(i, ...) ` +
	`if type(v) == 'table' then local fields = {} for k, item in pairs(v) do fields[#fields+1] = show(k)..'='..show(item) end ` +
	`table.sort(fields) out[i] = '{'..table.concat(fields, ',')..'}' ` +
	`elseif type(v) == 'string' then out[i] = '"'..v..'"' elseif type(v) == 'function' then out[i] = 'function' ` +
	`else out[i] = tostring(v) end end return table.concat(out, ' ') end` + "\n"

type pair struct{ valkey, ours servers.Client }

func start(t *testing.T) pair {
	return pair{
		servers.Run(t, servers.Valkey, "--locale-collate", "C").Connect(t),
		servers.Run(t, servers.Dfcache, "--proactor_threads", "4").Connect(t),
	}
}

func (p pair) compare(t *testing.T, args ...string) {
	t.Helper()
	// These two texts are Redis's, which is what clients match.
	asRedis := strings.NewReplacer("This Valkey command", "This Redis command", "No matching script.", "No matching script. Please use EVAL.")
	if want, got := asRedis.Replace(p.valkey.Reply(args...).String()), p.ours.Reply(args...).String(); want != got {
		t.Errorf("%s\nwant %.400s\ngot  %.400s", strings.Replace(strings.Join(args, " "), prelude, "", 1), want, got)
	}
}

func inBothProtocols(t *testing.T, run func(t *testing.T, p pair)) {
	p := start(t)
	for _, protocol := range []string{"2", "3"} {
		for _, c := range []servers.Client{p.valkey, p.ours} {
			c.Must("HELLO", protocol)
			c.Must("FLUSHALL")
			c.Must("FUNCTION", "FLUSH")
		}
		if !t.Run("resp"+protocol, func(t *testing.T) { run(t, p) }) {
			return
		}
	}
}

func TestScriptsMatchValkey(t *testing.T) {
	files, err := filepath.Glob("testdata/*.lua")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	inBothProtocols(t, func(t *testing.T, p pair) {
		for _, file := range files {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			for line := range strings.Lines(string(text)) {
				p.compare(t, "EVAL", prelude+strings.TrimSpace(line), "2", "k1", "k2", "3", "1.5", "010")
			}
		}
	})
}

func TestAScriptWithItsDataWrittenInMatchesValkey(t *testing.T) {
	source := "local t, list = {n = 010}, {"
	for i := range 3000 {
		source += fmt.Sprintf("'item %d', %d.5, ", i, i)
	}
	start(t).compare(t, "EVAL", source+`} function t.add(n) t.n = t.n + n end for i = 2, #list, 2 do t.add(list[i] * -2) end
		redis.call('set', KEYS[1], ('x'):rep(2) .. 0x10) return {t.n, redis.call('get', KEYS[1]), table.concat(list, ',')}`, "1", "k")
}

func TestScriptCommandsMatchValkey(t *testing.T) {
	const one = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
	inBothProtocols(t, func(t *testing.T, p pair) {
		for _, command := range [][]string{
			{"SCRIPT", "FLUSH", "async"}, {"SCRIPT", "FLUSH", "x"}, {"EVALSHA", one, "0"}, {"SCRIPT", "LOAD", "return 1"},
			{"EVALSHA", strings.ToUpper(one), "0"}, {"EVALSHA_RO", one, "1", "k"}, {"SCRIPT", "EXISTS", one, "x"},
			{"SCRIPT", "SHOW", one}, {"SCRIPT", "LOAD", "return +"}, {"SCRIPT", "KILL"}, {"SCRIPT", "DEBUG", "no"},
			{"EVAL", "return 1", "x"}, {"EVAL", "return 1", "-1"}, {"EVAL", "return 1", "2", "k"}, {"EVAL", "", "0"},
			{"EVAL", "#!lua", "0"}, {"EVAL", "#!lua name=x\n", "0"}, {"EVAL", "#!x\n", "0"}, {"EVAL", "#!lua flags=z\n", "0"},
			{"EVAL", "#!lua flags=\nreturn 1", "0"}, {"EVAL", "#!lua\n\nerror('x')", "0"}, {"EVAL_RO", "#!lua\nreturn 1", "0"},
			{"EVAL", "#!lua flags=no-writes,allow-stale\nredis.call('set','k',1)", "0"},
			{"EVAL_RO", "return redis.call('publish','c','m')", "0"},
			{"EVAL", "local t = {}\n\nreturn t.a.b", "0"},
			{"MULTI"}, {"EVAL", "redis.call('select',1) return redis.call('incr','n')", "0"}, {"GET", "n"}, {"EXEC"},
		} {
			p.compare(t, command...)
		}
	})
}

const library = `#!lua name=counters
local calls = 0
redis.register_function('count', function(keys, args) calls = calls + 1 return {calls, keys, args} end)
redis.register_function{function_name='Peek', description='reads', flags={'no-writes', 'allow-oom'},
  callback=function(keys) return redis.call('get', keys[1]) end}
`

func TestFunctionCommandsMatchValkey(t *testing.T) {
	inBothProtocols(t, func(t *testing.T, p pair) {
		for _, code := range []string{
			"x", "#!lua", "#!lua\n", "#!lua name=a b=c\n", "#!lua name=a name=b\n", "#!js name=a\n", "#!lua name=a-b\n",
			"#!lua name=a\n", "#!lua name=a\n+", "#!lua name=a\nx()", library, library,
		} {
			p.compare(t, "FUNCTION", "LOAD", code)
		}
		p.compare(t, "FUNCTION", "RESTORE", p.ours.Must("FUNCTION", "DUMP").Text)
		for _, call := range []string{
			"r()", "r(1)", "r({},f)", "r('a',1)", "r('a-b',f)", "r('a',f) r('a',f)", "r('count',f)", "r{callback=f}",
			"r{function_name='a'}", "r{x=1}", "r{flags={'z'}}", "r{flags=1}", "r{description={}}", "r{function_name={}}", "r{callback=1}",
		} {
			p.compare(t, "FUNCTION", "LOAD", "#!lua name=a\nlocal r, f = redis.register_function, function() end "+call)
		}
		for line := range strings.SplitSeq(`FCALL count 1 k a|FCALL COUNT 0|FCALL_RO count 0|FCALL_RO peek 1 k|FCALL peek 0|FCALL x 0|`+
			`FCALL count x|FCALL count 2|FUNCTION STATS|FUNCTION KILL|FUNCTION LIST x|FUNCTION LIST libraryname|`+
			`FUNCTION LIST libraryname z*|FUNCTION DELETE z|FUNCTION FLUSH x|FUNCTION FLUSH sync x|`+
			`FUNCTION LIST libraryname a libraryname b|FUNCTION RESTORE x|FUNCTION RESTORE x y|`+
			`FUNCTION RESTORE x flush z|FUNCTION LOAD x y|FUNCTION DELETE counters|FUNCTION LIST`, "|") {
			p.compare(t, strings.Fields(line)...)
		}
		p.compare(t, "FUNCTION", "LOAD", strings.Replace(library, "redis.register_function('count'", "--", 1))
		p.compare(t, "FUNCTION", "LIST", "WITHCODE", "LIBRARYNAME", "C*")
	})
}

func TestFunctionsTravelBothWays(t *testing.T) {
	for _, kinds := range [][2]servers.Kind{{servers.Valkey, servers.Dfcache}, {servers.Dfcache, servers.Valkey}, {servers.Dfcache, servers.Redis}} {
		t.Run(string(kinds[0]+" to "+kinds[1]), func(t *testing.T) {
			source := servers.Run(t, kinds[0])
			from, to := source.Connect(t), servers.Run(t, kinds[1]).Connect(t)
			from.Must("FUNCTION", "LOAD", library)
			to.Must("FUNCTION", "RESTORE", from.Must("FUNCTION", "DUMP").Text)
			to.Must("FCALL", "count", "0")
			to.Must("FUNCTION", "FLUSH")

			if err := servers.Follow(to.Conn, source.Port); err != nil {
				t.Fatal(err)
			}
			from.Must("EVAL", "redis.call('set', 'k', 'written')", "0")
			servers.Eventually(t, "the snapshot's function sees the script's write", func() bool {
				return to.Must("FCALL_RO", "peek", "1", "k").Text == "written"
			})
			from.Must("FUNCTION", "DELETE", "counters")
			servers.Eventually(t, "the library is deleted", func() bool { return len(to.Must("FUNCTION", "LIST").Items) == 0 })
		})
	}
}
