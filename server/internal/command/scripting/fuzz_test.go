package scripting_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// Each decoder gives a value or a Lua error, never a fault of the Go code behind it.
const decodeAll = `local results = {}
local function try(...)
  local ok, value = pcall(...)
  results[#results + 1] = ok and '' or tostring(value)
  return ok and value
end
try(cjson.encode, try(cjson.decode, ARGV[1]))
try(cmsgpack.pack, try(cmsgpack.unpack, ARGV[1]))
try(cmsgpack.unpack_limit, ARGV[1], 2, #ARGV[2])
try(struct.unpack, ARGV[2], ARGV[1])
try(struct.pack, ARGV[2], 1, 2, ARGV[1])
try(struct.size, ARGV[2])
return results`

func FuzzCodecs(f *testing.F) {
	f.Add(`{"a":[1,-2.5e3,null,true],"\u00e9\ud83d\ude00":"\n"}`, "<bBhH>i3")
	f.Add("\x82\xa1a\x93\x01\xd0\x80\xcb\x3f\xf0\x00\x00\x00\x00\x00\x00\xc4\x01b\xdc\x00\x01\xc0", "!4Bc0xsd")
	f.Add("\xdd\xff\xff\xff\xff", "c2147483647I32")
	f.Add(strings.Repeat("[", 5000), "!3")
	f.Add(strings.Repeat("\x91", 5000), "")
	c := servertest.Dial(f, servertest.Start(f, "proactor_threads", "1", "script-memory-limit", "16mb").Addr())
	f.Fuzz(func(t *testing.T, data, layout string) {
		if reply := c.For(t).Do("EVAL", decodeAll, 0, data, layout).String(); strings.Contains(reply, "runtime error") {
			t.Error(reply)
		}
	})
}
