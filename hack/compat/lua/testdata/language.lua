return 't'..1700000000.5 ..' '..(0.1+0.2)..' '..1e15 ..' '..1e14 ..' '..123456789012345678 ..' '..1/0 ..' '..-1/0 ..' '..1e-5 ..' '..2^53 ..' '..100/3
return show(010, 0x10, 1e2, .5, 5., 1e999, "010"+0, "0x10"*1, " 5 "-1, -"2", "2"^"3", "7"%"4", ARGV[3]/2)
return show(5%3, -5%3, 5%-3, 5.5%2, 2^0.5, 7/2, 1e308*10, 1 == 1.0, "a" < "b", "Z" < "a", not nil)
local n = 0 local function inc() n = n + 1 end pcall(function() inc() error('x') end) inc() return n
local n = 0 local function inc() n = n + 1 end xpcall(function() inc() error('x') end, inc) inc() return n
local f pcall(function() local x = 5 f = function() x = x + 1 return x end error('x') end) pcall(function() local a, b = 9, 9 end) return {f(), f()}
local t = {} t[60000000] = 1 t[5000] = 2 return show(#t, t[60000000], t)
local t = {} for i = 1, 70000 do t[#t+1] = i end table.insert(t, 1, 0) table.remove(t, 2) table.remove(t) local s = 0 for _, v in ipairs(t) do s = s + v end return show(#t, s, #table.concat(t), unpack(t, 69998))
return show(#{1, nil, 3}, #{nil, nil, 3}, #{1, 2, nil}, #{n=1}, #'abc', select('#', unpack({1, nil, 3})))
local a, b = 1, 2 a, b = b, a local t = {1, 2} t[1], t[2] = t[2], t[1] local i = 1 i, t[i] = 2, 9 return show(a, b, t, i)
local a, b, c = 1, 2, 3 local function f() return 7, 8 end a, b, c = f() local d, e = 0, 0 d, e = 1, 2, 3 return show(a, b, c, d, e)
local s = 0 for i = 1, ARGV[1] do s = s + i end for i = '10', 1, '-4' do s = s + i end return s
for i = 1, 'x' do end
for i = nil, 1 do end
for i = 1, 2, {} do end
local function f() return 'outer' end local f = function() return f() end return f()
local fs = {} for i = 1, 3 do local j = i fs[i] = function() j = j + 1 return j + i end if i == 2 then break end end local x, y = 50, 60 return {fs[1](), fs[1](), fs[2]()}
local fs, i = {}, 0 while true do i = i + 1 local j = i fs[i] = function() return j end if i == 3 then break end end local z = 9 return {fs[1](), fs[2](), fs[3]()}
local fs, i = {}, 0 repeat i = i + 1 local j = i fs[i] = function() return j end until j == 3 local z = 9 return {fs[1](), fs[2](), fs[3]()}
local fs = {} for _, v in ipairs{1, 2} do do local j = v fs[v] = function() return j end if v == 2 then break end end end local a, b, c, d, e, f, g = 0, 0, 0, 0, 0, 0, 0 return {fs[1](), fs[2]()}
local function f(...) return select('#', ...), ... end return show(f()) .. show((f(1, 2))) .. show(f(nil, nil)) .. show({f(1), f(2, 3)})
local function f(...) return 'a' .. ... end return f('b', 'c') .. (function() return 'x', 'y' end)()
local function f(...) return arg.n, arg[2] end return show(f(5, 6))
local function loop(n) if n == 0 then return 'done' end return loop(n - 1) end return loop(50000)
local function deep(n) if n == 0 then return 0 end return 1 + deep(n - 1) end return deep(5000)
local function f() return 1 + f() end f()
local function f() return 1 + f() end return show(pcall(f))
local a = nil local b = a or false local c = a and 1 or 2 local d = 1 and nil local e e = (a == nil) and 'y' or 'n' a = a or b return show(a, b, c, d, e, not a and 3)
local m = {__add = function() return 'add' end, __concat = function(a, b) return type(a)..type(b) end, __unm = function() return 'unm' end, __call = function(_, x) return x end, __len = function() return 9 end, __tostring = function() return 'T' end} local o = setmetatable({}, m) return show(1 + o, '1' + o, nil + o, o .. 1, 'a' .. 'b' .. o, -o, o(4), #o, tostring(o))
local m = {__eq = function() return true end, __lt = function() return true end} local a, b = setmetatable({}, m), setmetatable({}, m) return show(a == b, a < b, a <= b, rawequal(a, b))
local o = setmetatable({}, {__index = function(_, k) return k..'!' end, __newindex = function(t, k, v) rawset(t, k, v * 2) end, __metatable = 'locked'}) o.a = 2 return show(o.a, o.b, getmetatable(o), pcall(setmetatable, o, {}))
local A = {} A.__index = A function A.new(n) return setmetatable({n = n}, A) end function A:get() return self.n end return A.new(4):get()
return "a\65\n\\\"\0z" .. [[x]] .. [==[]]]==] --[[c]] .. '\q'
local t = {} return t.a.b
local t return t.x
local t t.x = 1
local t return (function() return t[1] end)()
local t = {} t.f()
local t = {} t:m()
local f f()
local n = 5 return n.x
return ('x'):nope()
local n return n + 1
local t = {} return 1 * t.count
return 'a' + 1
local s return 'a' .. 'b' .. s
return {} .. 'a'
local t = {} return t.name .. 'x'
local x return #x
return -true
return 1 < 'a'
return nil > 1
return {} < {}
return {} + 1
({})()
local t = {} t[nil] = 1
local t = {} t[0/0] = 1
return nosuch
newglobal = 1
string.x = 1
rawset(_G, 'a', 1)
setmetatable(string, {})
table.insert(redis, 1)
getmetatable('').__index = {}
return show(getmetatable('').__index == string, type(getmetatable(_G)), getmetatable(redis), getmetatable(1), getmetatable(nil), rawget(_G, 'type'), rawget(_G, 'x'))
return show(math) .. show(table) .. show(string) .. show(coroutine) .. show(bit) .. show(struct) .. show(os)
error('x')
error('x', 0)
error({})
error({err = 'MY x'})
error()
error(5)
local function f() error('deep', 2) end return show(pcall(function() f() end))
return show(pcall(error)) .. show(pcall(error, 'x')) .. show(select(2, pcall(error, {a = 1})).a) .. show(pcall(error, {err = 'e'})) .. show(pcall(nil))
return show(xpcall(function() error({c = 1}) end, function(e) return e.c end)) .. show(xpcall(function() return 1, 2 end, error))
return show(pcall(assert, false)) .. show(pcall(assert, nil, 'm')) .. show(assert(1, 2))
assert(false, 'boom')
return show(select(2, 'a', 'b', 'c')) .. show(select(-1, 'a', 'b')) .. show(select('2', 'a', 'b')) .. show(select(5, 1))
return select(0)
local t = {} for i = 1, 7000 do t[i] = i end return select('#', unpack(t))
return unpack({}, 1, 9000)
return show(tonumber('1e3'), tonumber('inf'), tonumber('12345678901234567890'), tonumber('0x1F'), tonumber(' 1 '), tonumber(''), tonumber('1x'), tonumber('1_0'), tonumber('0b1'), tonumber('-.5'), tonumber('1e'), tonumber(nil), tonumber({}), tonumber('+1'))
return show(tonumber('ff', 16), tonumber('0xff', 16), tonumber('z', 36), tonumber('8', 8), tonumber(11, 2), tonumber('-1', 2))
return tonumber()
return show(tostring(nil), tostring(true), tostring(1e100), tostring(-1.5), tostring(cjson.null), type(cjson.null), _VERSION)
return show(loadstring('return 1 + ...')(2), loadstring('return +')) .. show(pcall(loadstring('error("e")', '=name')))
local parts, i = {'return ', '4'}, 0 return load(function() i = i + 1 return parts[i] end)()
local co = coroutine.create(function(a) local b, c = coroutine.yield(a + 1, 0) coroutine.yield() return b, c end) return show(coroutine.resume(co, 1)) .. show(coroutine.resume(co, 5)) .. coroutine.status(co) .. show(coroutine.resume(co)) .. coroutine.status(co) .. show(coroutine.resume(co)) .. type(co)
local s = '' for v in coroutine.wrap(function() for i = 1, 3 do coroutine.yield(i) end end) do s = s .. v end return s .. show(coroutine.running())
return show(coroutine.resume(coroutine.create(function() error('in') end))) .. show(pcall(coroutine.wrap(function() error('w') end)))
coroutine.wrap(function() pcall(function() coroutine.wrap(function() coroutine.yield() end)() end) coroutine.yield() end)() return show(pcall(coroutine.yield))
return show(next({}), next({5}), next({5}, 1)) .. show(pcall(pairs)) .. show(pcall(ipairs, nil))
local t = {1, 2, 3, a = 1, b = 2, [0] = 1, [-1] = 1, [1.5] = 1} local n = 0 for k in pairs(t) do t[k] = nil n = n + 1 end return show(n, t)
for k in pairs(nil) do end
local fs = {} for i = 1, 3 do if i > 1 then local j = i * 2 fs[i] = function() return j end if i == 2 then break end end end local a, b, c, d, e, f = 0, 0, 0, 0, 0, 0 return fs[2]()
local x = 1 local function get() return x end while true do local function f() end break end repeat local g = function() end if x then break end until g x = 2 return get()
local a, b, c = nil, false, 3 local r = {} r[1] = a or b or c r[2] = (a and b) or (c and 4) r[3] = not (a or b) a = c and b or 5 c = a and c return show(r, a, c, (a or 1) + (b or 2), b == (a == nil))
local t = {n = 1} local old = t t.n, t = 2, {n = 5} local function three() return 1, 2, 3 end local u = {three(), three(), x = three()} local v = {x = 1, three()} local w = {7, x = three()} return show(old, t, u, v, w)
local t = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, unpack(ARGV)} return show(#t, t[1], t[50], t[51])
local t = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, a = 'x', 51, b = 'y'} return show(#t, t[1], t[50], t[51], t.a)
local function iterator() return next, {5} end for a, b, c in iterator() do return show(a, b, c) end
local t, n = {}, 0 for i = 1, 3 do local x if i == 1 then x = 1 end t[i] = x or 'nil' end for k in next, {1} do n = n + 1 end return show(t, n)
local a = 1 local function f() a = 10 return 1 end local t = {a = 1} t.a = t.a + f() local s = 'x' s = s .. #s .. s return show(t, s, #s + #t, #'a' .. #'bc')
local r, n = {}, 0 local a repeat local b r[#r+1] = tostring(b) b = 1 n = n + 1 until n == 2 return r
local r = {} local function f(c) local x = c and nil local y = nil return tostring(x) .. tostring(y) end local function g(c) do local p, q = 1, 2 end local x = c and nil local y return tostring(y) end return {f(false), f(true), g(false)}
return #loadstring('return {' .. ('1,'):rep(30000) .. '}')()
local t, pops = {}, 0 for i = 1, 60000 do t[i] = i end while #t > 0 do pops = pops + t[#t] t[#t] = nil end return {pops, #t}
local t, seen = {1, 2, 3, a = 4, b = 5}, 0 for k, v in pairs(t) do seen = seen + v if k == 3 then t[3], t[2] = nil, nil seen = seen + #t end end return seen
local t, seen = {1, a = 4, b = 5}, 0 for k, v in pairs(t) do seen = seen + v table.remove(t) end return seen
local goto = {goto = 'goto'} return goto.goto
return show(2^53 % 0.1, -2^63 % 3, 1e308 % 7, 5 % math.huge, -5 % math.huge, 1 / (ARGV[1] % -3))
local a, b = {}, {} return a.x.y + b.x.y
local a = {} for i = 1, 300 do a[i] = {[60000] = i} end return #a
local function deep(n) if n == 0 then return 0 end return 1 + deep(n - 1) end return show(pcall(deep, 15000), coroutine.wrap(deep)(15000))
return loadstring('return select("#", ' .. ('1, '):rep(240) .. '1)')()
local weak, kept = setmetatable({}, {__mode = 'v'}), {} local function fill() weak.a, weak.b, weak.c = {}, kept, 'x' end fill() collectgarbage() return show(weak)
local a, b, c = ('x'):rep(5000) .. 'a', ('x'):rep(5000) .. 'a', ('x'):rep(5000) .. 'b' local t = {[a] = 1} return show(a == b, b == c, a == b, t[b], t[c], t[a:sub(1)], a .. '' == b, a < c)
return show(loadstring('--[== a banner\nreturn\f"--[=\f", [=[\v]]--[=]=]\v--[[\f]] --[=')())
return show(tonumber('0x'), tonumber('0x.8'), tonumber('0x1p-2'), tonumber('1e+'), tonumber('.'), tonumber('-.5e1 '), tonumber('1_0'), tonumber('INFINITY'), tonumber('infinit'), tonumber('-nan'), tonumber('1\0x'), tonumber('+-1'), tonumber('-0'))
local v return (false or v) + 1
local r = {} for i, e in ipairs{'a and b or c', 'a or b and c', '(a or 1) and c', 'not a and b or c', 'not (a and b) and c', '1 + 1 and c', '1 / 0 and c', 'not 1 or c', 'a == b and b or t.x', '(a and nil) or (nil or t[true and "y"])'} do r[i] = select(2, pcall(loadstring('local t, a, b, c = {} return #(' .. e .. ')'))) end return r
local r = {} for i, e in ipairs{'0, -0', '-0, 0', '0 * -1, 1 - 1', '0 and -0', '0 - select(1, -0), 0', '(function() return -0 end)(), 0', '0 / 0, -0', '2 ^ 0.5 * 2, 7 % -2'} do r[i] = show(loadstring('return ' .. e)()) end return r
local i, t = 1, {} local function bump() i = i + 1 return t end i, t[i] = 5, bump() and 'a' t[i], i = bump() and 'b', 10 t[i], bump().x, i = 'c', 'd', 20 local j, u = 1, t u[j], u.y, j, u = 'e', 'f', 2, {} return show(t, u, i, j)
