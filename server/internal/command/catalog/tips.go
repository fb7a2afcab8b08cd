package catalog

// tips tell a cluster client where to send a command and how to join the replies, and whether a reply can be predicted.
func tips(name string) (all []string) {
	request, response := policies(name)
	if request != "" {
		all = append(all, "request_policy:"+request)
	}
	if response != "" {
		all = append(all, "response_policy:"+response)
	}
	switch name {
	case "client|info", "client|list", "commandlog|get", "commandlog|len", "migrate",
		"cluster|bumpepoch", "cluster|count-failure-reports", "cluster|getkeysinslot", "cluster|info", "cluster|myshardid", "cluster|nodes",
		"cluster|replicas", "cluster|shards", "cluster|slaves", "cluster|slots", "cluster|links",
		"dump", "function|stats", "hpttl", "hrandfield", "hscan", "httl", "info", "lastsave",
		"latency|doctor", "latency|graph", "latency|histogram", "latency|history", "latency|latest", "memory|doctor",
		"memory|malloc-stats", "memory|stats", "object|encoding", "object|freq", "object|idletime", "object|refcount", "pttl",
		"randomkey", "scan", "slowlog|get", "slowlog|len", "spop", "srandmember", "sscan", "time", "ttl", "xadd", "xautoclaim",
		"xclaim", "xinfo|consumers", "xpending", "xtrim", "zrandmember", "zscan":
		all = append(all, "nondeterministic_output")
	case "command", "command|docs", "command|info", "command|list", "function|list", "hgetall", "hkeys", "hvals", "keys",
		"module|list", "sdiff", "sinter", "smembers", "sunion":
		all = append(all, "nondeterministic_output_order")
	}
	return all
}

func policies(name string) (request, response string) {
	const nodes, shards, byKey = "all_nodes", "all_shards", "multi_shard"
	switch name {
	case "acl|deluser", "acl|save", "acl|setuser", "client|setinfo", "client|setname", "config|resetstat", "config|rewrite",
		"config|set", "script|flush", "script|load", "slowlog|reset", "commandlog|reset":
		return nodes, "all_succeeded"
	case "latency|doctor", "latency|graph", "latency|histogram", "latency|history", "latency|latest":
		return nodes, "special"
	case "latency|reset", "slowlog|len", "commandlog|len":
		return nodes, "agg_sum"
	case "slowlog|get", "commandlog|get":
		return nodes, ""
	case "flushall", "flushdb", "function|delete", "function|flush", "function|load", "function|restore", "memory|purge", "ping":
		return shards, "all_succeeded"
	case "function|kill", "script|kill":
		return shards, "one_succeeded"
	case "function|stats", "info", "memory|doctor", "memory|malloc-stats", "memory|stats", "randomkey":
		return shards, "special"
	case "dbsize":
		return shards, "agg_sum"
	case "script|exists":
		return shards, "agg_logical_and"
	case "wait", "waitaof":
		return shards, "agg_min"
	case "keys":
		return shards, ""
	case "del", "exists", "touch", "unlink":
		return byKey, "agg_sum"
	case "mset", "msetex":
		return byKey, "all_succeeded"
	case "mget":
		return byKey, ""
	case "scan":
		return "special", "special"
	}
	return "", ""
}
