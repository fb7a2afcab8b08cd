return {1, 2.9, -2.9, 'a', true, false, {ok = 'fine'}, {err = 'MY bad'}, {}, {{1}}, 1e300, type, nil, 5}
return {{double = 1.5}, {double = 1/0}, {big_number = '12\r\n3'}, {verbatim_string = {format = 'txt', string = 'v'}}, {map = {a = {1}}}, {set = {a = true}}, {ok = 'a\r\nb'}, {ok = 1}}
redis.setresp(3) return {true, false}
return {KEYS, ARGV, #KEYS, KEYS[3] == nil}
return {err = 'x'}
return redis.error_reply('x')
return redis.error_reply('-MY x y\r\n')
return redis.error_reply(1)
return redis.status_reply('done')
return redis.status_reply()
return show(redis.call('set', KEYS[1], 1), redis.call('incrby', KEYS[1], 2^40), redis.call('get', KEYS[1]), redis.call('mget', KEYS[1], KEYS[2]), redis.call('lpop', KEYS[2], 1), redis.pcall('lpush', KEYS[1], 1).err)
local r = {} for i, n in ipairs{0.1, 1/3, 1e15, 2^53, 1e20, -7, 1.5e-7, 1700000000.123, 1/0} do redis.call('set', 'n', n) r[i] = redis.call('get', 'n') end return r
redis.call('hset', 'h', 'f', 'v') redis.call('sadd', 's', 'm') redis.call('zadd', 'z', 1.5, 'm') local function all() return {redis.call('hgetall', 'h'), redis.call('smembers', 's'), redis.call('zscore', 'z', 'm'), redis.call('zrange', 'z', 0, -1, 'withscores'), redis.call('get', 'none')} end local two = all() redis.setresp(3) return {show(two, all()), all()}
return redis.call('set', ARGV[1] .. redis.call('incr', 'q:id'), 'x')
return redis.call('nope')
return redis.call('get')
return redis.call()
return redis.pcall()
return redis.call('get', {})
return redis.call('get', nil)
return redis.call('multi')
return redis.call('eval', 'return 1', 0)
return redis.call('subscribe', 'c')
return redis.call('config', 'get', 'port')
return redis.call('config', 'nope')
return redis.call('select', 99)
return show(pcall(redis.call, 'select', 99)) .. show(xpcall(function() redis.call('select', 99) end, function(e) return e.err end))
redis.call('select', 2) redis.call('set', 'elsewhere', 1) return redis.call('dbsize')
return redis.call('exists', 'elsewhere')
return {redis.call('blpop', 'none', 0), redis.call('wait', 1, 0), redis.call('ping'), redis.call('publish', 'c', 'm'), #redis.call('time')}
local a = redis.call('time') redis.call('set', 'brief', 1, 'px', 1) for i = 1, 300000 do end local b = redis.call('time') return {a[1] == b[1], a[2] == b[2], redis.call('pttl', 'brief')}
return {redis.sha1hex(''), redis.sha1hex(1.5), server == redis, redis.replicate_commands(), type(redis.REDIS_VERSION), type(redis.REDIS_VERSION_NUM), redis.REPL_ALL, redis.LOG_WARNING, redis.acl_check_cmd('get', 'k'), redis.breakpoint()}
return redis.sha1hex()
return redis.acl_check_cmd('nope')
redis.setresp(4)
redis.setresp()
redis.log(redis.LOG_DEBUG, 'a', 1)
redis.log(1)
redis.log('a', 'b')
redis.log(9, 'b')
redis.set_repl(9)
redis.set_repl()
local function f() return KEYS[2] .. #ARGV end return {f(), select('#', ...), unpack(ARGV)}
return {_G.KEYS[1], loadstring('return ARGV[2]')()}
KEYS = {}
function global() end
local r = {} for i, n in ipairs{2^62, -2^62, 2^62 + 1024, 7233733596416145408, -2^63, 2^63, -tonumber('0')} do r[i] = redis.call('echo', n) end return r
redis.call('del', 'big') for i = 1, 40 do redis.call('rpush', 'big', i .. ('x'):rep(50000), i) end redis.call('set', 'long', ('ab'):rep(2^20)) local all = redis.call('lrange', 'big', 0, -1) return {#all, redis.sha1hex(table.concat(all)), redis.sha1hex(redis.call('get', 'long')), redis.sha1hex(redis.call('mget', 'long', 'none', 'long')[3]), #redis.call('sscan', 'none', 0)}
redis.call('restore', 'copy', 0, redis.call('dump', 'big'), 'replace') redis.setresp(3) return {redis.call('llen', 'copy'), redis.call('info', 'cluster').verbatim_string.format, redis.call('del', 'big', 'long', 'copy')}
local r = {} for i, text in ipairs{'nan', '-nan', 'inf', '-inf'} do r[i] = {redis.call('echo', tonumber(text)), {double = tonumber(text)}, tonumber(text)} end return r
