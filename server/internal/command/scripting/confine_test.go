package scripting

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/command/keys"
	"github.com/dragonflycache/dragonflycache/server/internal/command/strings"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

func TestWhichScriptsAreConfinedToTheirKeys(t *testing.T) {
	s := &Service{server: &exec.Server{}}
	s.server.Table.Add(strings.Commands()...)
	s.server.Table.Add(keys.Commands()...)
	for source, want := range map[string]confinement{
		"return 1": true,
		"if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end": true,
		"local key = KEYS[#KEYS] local same = key server.pcall('set', same, tostring(1))":     true,
		"local call = redis.call call('SET', KEYS[1], unpack(ARGV)) redis.log(1, 'x')":        true,
		"for _, key in ipairs(KEYS) do redis.call('INCR', key) end":                           true,
		"redis.call('MGET', unpack(KEYS))":                                                    true,
		"redis.call('MSET', KEYS[1], 'a', KEYS[2], 'b')":                                      true,

		"redis.call('GET', 'k')":                                                 false,
		"redis.call('GET', KEYS[1] .. ':x')":                                     false,
		"redis.call('GET', unpack(ARGV))":                                        false,
		"redis.call('DEL', KEYS[1], unpack(ARGV))":                               false,
		"redis.call('MSET', KEYS[1], 'a', ARGV[1], 'b')":                         false,
		"redis.call('RENAME', KEYS[1], ARGV[1])":                                 false,
		"redis.call(ARGV[1], KEYS[1])":                                           false,
		"redis.call('KEYS', '*')":                                                false,
		"KEYS[1] = 'x' redis.call('GET', KEYS[1])":                               false,
		"table.insert(KEYS, 'x') redis.call('GET', KEYS[1])":                     false,
		"local k = KEYS k[1] = 'x' redis.call('GET', KEYS[1])":                   false,
		"local KEYS = {'x'} redis.call('GET', KEYS[1])":                          false,
		"local key = KEYS[1] key = 'x' redis.call('GET', key)":                   false,
		"for i in ipairs(KEYS) do redis.call('GET', i) end":                      false,
		"local _, t = ipairs(KEYS) t[1] = 'x'":                                   false,
		"local function unpack() return 'x' end redis.call('GET', unpack(KEYS))": false,
		"pcall(redis.call, 'GET', 'k')":                                          false,
		"local call = redis.call pcall(call, 'GET', 'k')":                        false,
		"local r = redis r.call('GET', 'k')":                                     false,
		"redis['ca' .. 'll']('GET', 'k')":                                        false,
		"redis:call('GET')":                                                      false,
		"_G.redis.call('GET', 'k')":                                              false,
		"loadstring(ARGV[1])()":                                                  false,
	} {
		compiled, err := script.Compile([]byte(source))
		if err != nil {
			t.Fatal(err)
		}
		if got := s.confine(compiled); got != want {
			t.Errorf("%s: confined is %v", source, got)
		}
	}
}
