package main

import (
	"fmt"
	"strings"
)

// rules are by the name that a marker gives. Any run of white space becomes one space.
var rules = map[string]string{
	// From 8Mi to 16Ti. Another rule refuses a string that is no size.
	"sizeInRange": `
		type(self) == int
		? self >= 8388608 && self <= 17592186044416
		: !` + isSize("self") + `
		|| [` + bytesOf("self") + `].all(n, n >= 8388608.0 && n <= 17592186044416.0)`,

	// 1.1 x maxMemory + 48Mi is at most the container's memory.
	"maxMemoryFits": `
		!has(self.maxMemory)
		|| !has(self.resources)
		|| type(self.maxMemory) == string && !` + isSize("self.maxMemory") + `
		|| (type(self.maxMemory) == int ? double(self.maxMemory) : ` + bytesOf("self.maxMemory") + `) * 1.1 + 50331648.0
		<= ` + containerMemory("self.resources"),

	// At least 64Mi.
	"memoryIsEnough": containerMemory("self") + ` >= 67108864.0`,

	"memoryRequestIsLimit": `
		!(` + has("self.limits", "memory") + ` && ` + has("self.requests", "memory") + `)
		|| ` + amount("self.limits", "memory") + ` == ` + amount("self.requests", "memory"),

	// The margin absorbs the rounding of two spellings of one amount.
	"cpuRequestWithinLimit": `
		!(` + has("self.limits", "cpu") + ` && ` + has("self.requests", "cpu") + `)
		|| ` + amount("self.requests", "cpu") + ` <= ` + amount("self.limits", "cpu") + ` + 1e-6`,

	"logSetOnce": `
		!has(self.persistence) || !has(self.persistence.appendFsync)
		|| !(` + has("self.config", "appendonly") + ` || ` + has("self.config", "appendfsync") + `)`,

	"shardsNeedProtocol": oneShard + ` || ` + isTrue("self.clusterProtocol"),

	"shardsWithoutMemcached": oneShard + ` || !has(self.memcached) || !` + isTrue("self.memcached.enabled"),

	"shardsStayInside": oneShard + ` || !has(self.service)
		|| !has(self.service.external) && (!has(self.service.type) || self.service.type == 'ClusterIP')`,

	"protocolWithoutSource": `!has(self.replicaOf) || !` + isTrue("self.clusterProtocol"),

	"protocolChangeKeepsData": `self.replicas > 1 || has(self.persistence)
		|| ` + isTrue("self.clusterProtocol") + ` == ` + isTrue("oldSelf.clusterProtocol"),

	"protocolOutlastsShards": `!has(self.status) || !has(self.status.shards) || size(self.status.shards) <= 1
		|| has(self.spec) && ` + isTrue("self.spec.clusterProtocol"),

	"noOperatorSetting": `self.all(k, !k.matches('^(?i)(` + strings.Join(operatorSettings, "|") + `)$'))`,
}

// operatorSettings match every spelling of the settings that other fields of the spec decide.
var operatorSettings = []string{
	`maxmemory([-_]policy)?`,
	`cache[-_]mode`,
	`ttl[-_]jitter`,
	`memcached[-_]auth`,
	`requirepass`,
	`(master|primary)(auth|user)`,
	`(replica|slave)(of|[-_]read[-_]only)`,
	`dir`,
	`dbfilename`,
	`snapshot[-_]cron`,
}

const oneShard = `!has(self.shards) || self.shards == 1`

// isTrue is whether an optional boolean is set and true.
func isTrue(field string) string { return fmt.Sprintf(`(has(%[1]s) && %[1]s)`, field) }

// isSize is whether a string is a ByteSize.
func isSize(text string) string {
	return text + `.matches('^(?i)[0-9]+([.][0-9]+)? ?([kmgt]i?)?b?$')`
}

// bytesOf is a ByteSize string as a double. The ' b' gives a bare number its unit.
func bytesOf(text string) string {
	const units = `{'b': 1.0, 'k': 1e3, 'm': 1e6, 'g': 1e9, 't': 1e12,
		'ki': 1024.0, 'kb': 1024.0,
		'mi': 1048576.0, 'mb': 1048576.0,
		'gi': 1073741824.0, 'gb': 1073741824.0,
		'ti': 1099511627776.0, 'tb': 1099511627776.0}`
	return fmt.Sprintf(`double(%[1]s.find('^[0-9.]+')) * %[2]s[(%[1]s.lowerAscii() + ' b').find('[a-z]{1,2}')]`, text, units)
}

// has is whether a map, such as a list of limits, has a key.
func has(field, key string) string {
	return fmt.Sprintf(`has(%[1]s) && '%[2]s' in %[1]s`, field, key)
}

// amount is a resource's quantity, which may be a string or an integer, as a double.
func amount(list, resource string) string {
	return fmt.Sprintf(`(type(%[1]s) == string ? quantity(%[1]s).asApproximateFloat() : double(%[1]s))`, list+"['"+resource+"']")
}

// containerMemory is the memory limit, or else the request, or else more than any size.
func containerMemory(resources string) string {
	limits, requests := resources+".limits", resources+".requests"
	return `(` + has(limits, "memory") + ` ? ` + amount(limits, "memory") + `
		: ` + has(requests, "memory") + ` ? ` + amount(requests, "memory") + `
		: 1e30)`
}
