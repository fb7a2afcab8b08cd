package server_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// A memoryClass is one reason why some commands keep the server within its bound. A command stands in
// the class of the most that it can take: one that reserves may also have a long request and a long reply.
type memoryClass struct {
	reason string
	names  string
	// examples stand in the place of names if other tests run the class. Each is a call on the keys of addLargeValues.
	examples []string
}

var streamingCommands = memoryClass{
	reason: "it writes a reply that follows the data straight from the data, so that the reply is lent or spilled",
	examples: []string{
		"get string", "mget string string", "getdel string", "getex string", "getrange string 0 -1", "substr string 1 -1",
		"getset string x", "set string x get", "dump hash", "dump element-stream",
		"hgetall hash", "hkeys hash", "hvals hash", "hscan hash 0 count 1000000", "hget element-hash f", "hmget element-hash f",
		"hgetdel element-hash fields 1 f",
		"smembers set", "sscan set 0 count 1000000", "sinter set set", "spop set 15999",
		"zrange zset 0 -1", "zrevrange zset 0 -1", "zrangebyscore zset -inf +inf", "zrevrangebyscore zset +inf -inf",
		"zrangebylex zset - +", "zrevrangebylex zset + -", "zscan zset 0 count 1000000", "zpopmin zset 15999", "zpopmax zset 15999",
		"zmpop 1 zset min count 15999", "bzmpop 0 1 zset min count 15999", "bzpopmin element-zset 0", "bzpopmax element-zset 0",
		"lrange list 0 -1", "lindex element-list 0", "lpop list 15999", "rpop list 15999", "blpop element-list 0",
		"brpop element-list 0", "lmpop 1 list left count 15999", "blmpop 0 1 list left count 15999",
		"xrange stream - +", "xrevrange stream + -", "xread streams stream 0", "xpending stream {member} - + 1000000",
		"xautoclaim stream {member} other 0 0 count 1000000", "xinfo stream stream full count 0",
	},
}

var reservingCommands = memoryClass{
	reason: "it builds something that follows the data or a number in its arguments, and calls Need first",
	examples: []string{
		"sort list alpha desc", "sort list by nosort store out", "sort list alpha limit 5 15000 store out", "sort_ro zset alpha",
		"sort_ro list by element-hash->* alpha get # get missing*", "sort_ro element-list by * alpha", "sort_ro list alpha limit 0 1 get,#*20000",
		"sunion set,set2*20", "sdiff set missing*20", "sunionstore out set set2", "sinterstore out set set2", "sdiffstore out set set2",
		"zunion 2 zset set2 withscores", "zinter 2 zset set2", "zdiff 2 set2 zset", "zrangestore out zset 7 -7",
		"zunionstore out 2 zset set2", "zinterstore out 2 zset set2", "zdiffstore out 2 zset set2",
		"geosearch zset fromlonlat 0 0 byradius 9000 km desc", "geosearchstore out zset fromlonlat 0 0 byradius 9000 km count 15000",
		"georadius zset 0 0 9000 km storedist out", "georadius_ro zset 0 0 9000 km count 5000 withdist",
		"georadiusbymember zset {member} 9000 km store out", "georadiusbymember_ro zset {member} 9000 km asc",
		"srandmember crowd-set 6900", "hrandfield crowd-hash 6900", "zrandmember crowd-zset 6900",
		"hexpire element-hash 900 fields 1 f", "hpexpire element-hash 900000 fields 1 f", "hexpireat element-hash 4000000000 fields 1 f",
		"hpexpireat element-hash 4000000000000 fields 1 f", "hgetex element-hash ex 900 fields 1 f", "hpersist element-hash fields 1 f",
		"copy hash out", "rename set {elsewhere}", "renamenx set {elsewhere}", "restore out 0 {payload}",
		"restore-asking out 0 {payload}",
		"bitop xor out string text", "setrange text 999999 x", "setbit text 9999999 1", "bitfield text set u8 9999999 1", "lcs text text2 idx",
		"bf.reserve out 0.01 1000000", "bf.insert out capacity 1000000 items a", "bf.add filter new", "bf.madd filter new newer",
		"lmove element-list out left left", "blmove element-list out left left 0", "rpoplpush element-list element-list",
		"brpoplpush element-list element-list 0", "xreadgroup group unread c streams stream >",
		"xreadgroup group unread c claim 0 streams stream >",
		"zadd out 1,a*20000", "geoadd out 1,1,a*20000", "bitfield_ro text get,u8,0*20000",
	},
}

var memoryClasses = []memoryClass{
	streamingCommands,
	reservingCommands,
	{
		reason: "its memory has a small fixed limit; tables and collections grow and are freed a part at a time",
		names: `strlen incr decr incrby decrby incrbyfloat getbit bitcount bitpos delifeq delex digest increx type dbsize flushdb flushall swapdb
			expire pexpire expireat pexpireat persist ttl pttl expiretime pexpiretime
			object|encoding object|freq object|idletime object|refcount memory|usage
			hexists hstrlen hlen scard sismember llen lrem ltrim bf.exists bf.card bf.info geodist
			zcard zscore zrank zrevrank zcount zlexcount zremrangebyrank zremrangebyscore zremrangebylex
			xlen xtrim xsetid xcfgset xgroup|setid xgroup|destroy xgroup|delconsumer
			time lolwut pfselftest shutdown select quit reset multi discard unwatch lastsave role failover wait
			memory|stats memory|doctor memory|malloc-stats memory|purge config|rewrite config|resetstat
			pubsub|numpat slowlog|len slowlog|reset commandlog|len commandlog|reset acl|whoami acl|genpass acl|save command|count
			client|id client|info client|unblock client|pause client|unpause client|reply client|no-evict client|no-touch
			hello client|setname client|setinfo client|caching client|getredir client|capa client|import-source
 script|flush script|kill script|debug function|flush function|kill function|delete
			cluster|keyslot cluster|countkeysinslot cluster|myid cluster|myshardid cluster|info cluster|links cluster|count-failure-reports
			cluster|addslots cluster|addslotsrange cluster|delslots cluster|delslotsrange cluster|flushslots cluster|setslot cluster|migration
			cluster|migrateslots cluster|cancelslotmigrations cluster|replicate cluster|meet cluster|forget cluster|reset cluster|bumpepoch
			cluster|set-config-epoch cluster|saveconfig cluster|failover
			asking readonly readwrite waitaof debug module|list module|load module|loadex module|unload
			memcached_incr memcached_decr memcached_touch memcached_delete memcached_md memcached_ma memcached_me memcached_mn
			memcached_flush_all memcached_stats memcached_version memcached_verbosity memcached_quit memcached_error memcached_flags skipped_write
			memcached_binary_touch memcached_binary_delete memcached_binary_increment memcached_binary_decrement memcached_binary_flush
			memcached_binary_quit memcached_binary_noop memcached_binary_version memcached_binary_verbosity memcached_binary_stat
			memcached_binary_sasl_list memcached_binary_error memcached_datagram_end memcached_refresh_certs
			memcached_lru memcached_slabs memcached_cache_memlimit memcached_shutdown memcached_lru_crawler`,
	},
	{
		reason: "what it stores, builds and replies is in proportion to its request, for which the engine has reserved",
		names: `setnx setex psetex mset msetnx del unlink exists touch hset hmset hsetnx hincrby hincrbyfloat hdel
			sadd srem smove smismember sintercard zincrby zrem zmscore zintercard geopos geohash bf.mexists
			lpush rpush lpushx rpushx lset linsert xadd xdel xdelex xack xackdel xidmprecord xgroup|create xgroup|createconsumer hsetex msetex
			httl hpttl hexpiretime hpexpiretime
			ping echo auth publish spublish unsubscribe punsubscribe sunsubscribe pubsub|numsub pubsub|shardnumsub
			client|kill acl|deluser acl|dryrun latency|reset command|getkeys command|getkeysandflags script|exists replconf
			memcached_set memcached_add memcached_replace memcached_cas memcached_auth
			memcached_binary_set memcached_binary_add memcached_binary_replace memcached_binary_sasl_auth memcached_binary_sasl_step`,
	},
	{
		reason: "it streams its reply too, but has no example among the large values",
		names: `keys scan randomkey lpos pfdebug xinfo|groups xinfo|consumers client|list monitor
			memcached_get memcached_gat memcached_gets memcached_gats memcached_mg memcached_mg_ro memcached_lru_crawler_ro
			memcached_binary_get memcached_binary_getk memcached_binary_gat memcached_binary_gatk`,
	},
	{
		reason: "it adds no more than its request, and reserves for the copy of a string that is still being sent",
		names: `append move pfadd pfcount pfmerge
			memcached_append memcached_prepend memcached_ms memcached_binary_append memcached_binary_prepend`,
	},
	{reason: "it calls Need for the entries that FORCE makes pending, and streams its reply", names: "xclaim xnack"},
	{reason: "the ledger holds its queue, and each queued command reserves for itself", names: "exec watch"},
	{reason: "the ledger holds the script's memory, and each command in it reserves for itself", names: "eval eval_ro evalsha evalsha_ro fcall fcall_ro"},
	{reason: "its buffers are charged to the ledger", names: "cluster|getkeysinslot migrate save bgsave bgrewriteaof psync sync dfsync replicaof slaveof"},
	{reason: "what it keeps is charged to the ledger, and has a limit", names: "subscribe psubscribe ssubscribe client|tracking memcached_watch"},
	{
		reason: "it keeps its request on the Go heap, which counts against maxmemory",
		names:  `config|set acl|setuser acl|load script|load function|load function|restore`,
	},
	{
		reason: "it describes the server, or what other commands keep on the Go heap",
		names: `info config|get command command|info command|docs command|list pubsub|channels pubsub|shardchannels
			acl|getuser acl|list acl|users acl|cat acl|log client|getname client|trackinginfo slowlog|get commandlog|get
			latency|latest latency|history latency|graph latency|doctor latency|histogram
			script|show function|list function|dump function|stats cluster|slots cluster|shards cluster|nodes cluster|replicas cluster|slaves`,
	},
}

func TestEveryCommandHasAMemoryClass(t *testing.T) {
	table := &server.EngineOf(servertest.Start(t)).Table
	reasons := map[string]string{}
	for _, class := range memoryClasses {
		names := strings.Fields(class.names)
		for _, example := range class.examples {
			words := strings.Fields(example)
			if table.Lookup([]byte(words[0])).Subcommands != nil {
				words[0] += "|" + words[1]
			}
			names = append(names, words[0])
		}
		for _, name := range names {
			if other, found := reasons[name]; found && other != class.reason {
				t.Errorf("%s is in two classes: %q and %q", name, other, class.reason)
			}
			reasons[name] = class.reason
		}
	}
	for _, command := range table.All() {
		if reasons[command.Name] == "" && command.Run != nil && !strings.HasSuffix(command.Name, "|help") {
			t.Errorf("%s has no memory class; see docs/internals/extending.md", command.Name)
		}
		delete(reasons, command.Name)
	}
	for name := range reasons {
		t.Errorf("there is no command %s", name)
	}
}
