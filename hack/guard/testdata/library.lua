#!lua name=varied
-- What a library could rely on in the first release, also beyond Redis: goto, and the standard libraries while it loads.
local names = cjson.decode('["one", "two", "three"]')
local Counter = {}
Counter.__index = Counter
function Counter:add(n) self.total = self.total + n return self end

local function describe(keys, args)
  local counter, words = setmetatable({total = 0}, Counter), {}
  for i, name in ipairs(names) do
    if i == 2 then goto continue end
    words[#words + 1] = ('%s=%05.1f'):format(name:gsub('^%l', string.upper), counter:add(i / 2).total)
    ::continue::
  end
  table.sort(words, function(a, b) return a > b end)
  local squares = coroutine.wrap(function() for i = 1, 3 do coroutine.yield(i ^ 2) end end)
  local _, problem = pcall(function() return args.missing.field end)
  return table.concat({
    table.concat(words, ','), squares() + squares(), problem, select('#', unpack(args)), redis.call('EXISTS', keys[1]),
    cmsgpack.unpack(cmsgpack.pack(names))[3], (struct.unpack('>H', struct.pack('>H', 513))), bit.tohex(bit.bxor(255, 15)),
  }, ' ')
end

redis.register_function{function_name = 'describe', callback = describe, flags = {'no-writes'}}
