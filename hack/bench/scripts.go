//go:build linux

package main

import (
	"crypto/sha1"
	"fmt"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

const rateLimiter = `local used = redis.call('INCR', KEYS[1])
if used == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
if used > tonumber(ARGV[1]) then return 0 end
return 1`

// pureLua are scripts that call no command. Each takes some hundreds of microseconds.
var pureLua = []struct {
	name, title, source string
	result              int
}{
	{"loops", "arithmetic, branches and calls", `local function step(n) if n % 2 == 0 then return n / 2 end return 3 * n + 1 end
		local steps = 0
		for start = 1, 150 do
			local n = start
			while n ~= 1 do n, steps = step(n), steps + 1 end
		end
		return steps`, 5742},
	{"tables", "building, indexing and sorting tables", `local list, byID = {}, {}
		for i = 1, 300 do table.insert(list, {id = i, score = i * 7919 % 1000}) end
		for _, item in ipairs(list) do byID[item.id * 1000] = item end
		table.sort(list, function(a, b) return a.score < b.score end)
		local sum = list[1].id
		for _, item in pairs(byID) do sum = sum + item.score end
		return sum`, 150887},
	{"strings", "formatting, joining and matching strings", `local parts = {}
		for i = 1, 200 do parts[#parts + 1] = string.format('user:%d', i) .. '=' .. ('v'):rep(i % 9) .. i end
		local text, total = table.concat(parts, ','), 0
		for id, value in text:gmatch('user:(%d+)=([^,]*)') do total = total + tonumber(id) + #value:upper():sub(2) end
		return total + #text:gsub('%d+', '#')`, 23781},
	{"cjson", "cjson.encode and decode", `local job = {id = 12345, name = 'send-email', attempts = 3, delay = 1.5, tags = {'a', 'b', 'c'},
			data = {to = 'someone@example.com', subject = 'Your "order" has shipped', urgent = true}}
		local total = 0
		for i = 1, 50 do total = total + cjson.decode(cjson.encode(job)).attempts end
		return total`, 150},
}

func loadScript(source string) (load workload, sha string) {
	sha = fmt.Sprintf("%x", sha1.Sum([]byte(source)))
	return workload{name: "load " + sha, steps: 1, resp: func(_ int, request, reply []byte) ([]byte, []byte) {
		return client.AppendCommand(request, "SCRIPT", "LOAD", source), fmt.Appendf(reply, "$40\r\n%s\r\n", sha)
	}}, sha
}

func (b *bench) scriptRows() []row {
	perCPUSecond := func(r row, target float64) row {
		r.metrics[1].target = target
		return r
	}
	load, sha := loadScript(rateLimiter)
	limit := counted("limit", b.scaled(100_000), func(i int) []string {
		return []string{"EVALSHA", sha, "1", key('r', i), "100", "60000"}
	})
	s := &setup{fill: []workload{load, limit}}
	rows := []row{perCPUSecond(b.speedRow("script", "one-key rate limiter in Lua, pipeline 32", s, limit, deepPipeline, 0), 1.5), b.bullMQRow()}
	for _, script := range pureLua {
		load, sha := loadScript(script.source)
		run := workload{name: "lua " + script.name, steps: connections, resp: func(_ int, request, reply []byte) ([]byte, []byte) {
			return client.AppendCommand(request, "EVALSHA", sha, "0"), fmt.Appendf(reply, ":%d\r\n", script.result)
		}}
		rows = append(rows, perCPUSecond(b.speedRow("lua-"+script.name, "pure Lua: "+script.title, &setup{fill: []workload{load}}, run, 1, 0), 0.6))
	}
	return rows
}
