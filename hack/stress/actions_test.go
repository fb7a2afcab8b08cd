//go:build stress && linux

package stress

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

// bytes is cut into values, so that the clients spend little on making them.
var bytes = strings.Repeat("0123456789", 4_000_000)

// dice makes one client's random choices.
type dice struct{ *rand.Rand }

// size is spread evenly over the orders of magnitude.
func (d dice) size(least, most int) int {
	return int(float64(least) * math.Pow(float64(most)/float64(least), d.Float64()))
}

func (d dice) value(least, most int) string { return bytes[:d.size(least, most)] }

func (d dice) key(kind string) string { return kind + strconv.Itoa(d.IntN(3)) }

func (d dice) oneOf(commands ...[]string) [][]string {
	return [][]string{commands[d.IntN(len(commands))]}
}

// An action returns the next pipeline of a client.
type action func(d dice) [][]string

// fill names its keys by the time, which dates any that a replica gets wrong.
func fill(d dice) (commands [][]string) {
	size := d.size(50, 100_000)
	for range min(2*mib/size, 4000) {
		commands = append(commands, []string{"SET", "small" + time.Now().Format("04:05.000-") + strconv.Itoa(d.Int()), bytes[:size]})
	}
	return commands
}

func upload(d dice) [][]string {
	value := d.value(100_000, len(bytes))
	return d.oneOf(
		[]string{"SET", d.key("string"), value},
		[]string{"SET", "large" + strconv.Itoa(d.Int()), value, "EX", "20"},
		[]string{"SET", d.key("string"), value[:len(value)/2], "GET"},
		[]string{"MSET", d.key("string"), value[:len(value)/4], d.key("string"), value[:len(value)/4]},
		[]string{"APPEND", d.key("string"), value[:len(value)/8]},
		[]string{"HSET", d.key("hash"), "large", value[:len(value)/4]},
		[]string{"ECHO", value[:len(value)/2]},
	)
}

func growCollection(d dice) [][]string {
	kind := []struct{ name, command, score string }{{"list", "RPUSH", ""}, {"set", "SADD", ""}, {"hash", "HSET", "1"}, {"zset", "ZADD", "1"}}[d.IntN(4)]
	command := []string{kind.command, d.key(kind.name)}
	if d.IntN(8) == 0 {
		return [][]string{{"UNLINK", command[1]}}
	}
	for range d.size(1000, 200_000) {
		element := strconv.Itoa(d.Int())
		switch kind.name {
		case "hash":
			command = append(command, element, kind.score)
		case "zset":
			command = append(command, kind.score, element)
		default:
			command = append(command, element)
		}
	}
	return [][]string{command}
}

func download(d dice) [][]string {
	return d.oneOf(
		[]string{"GET", d.key("string")}, []string{"MGET", d.key("string"), d.key("string")},
		[]string{"LRANGE", d.key("list"), "0", "-1"}, []string{"SMEMBERS", d.key("set")}, []string{"HGETALL", d.key("hash")},
		[]string{"ZRANGE", d.key("zset"), "0", "-1", "WITHSCORES"}, []string{"KEYS", "*"}, []string{"DUMP", d.key("string")},
	)
}

func query(d dice) [][]string {
	return d.oneOf([]string{"SUNION", "set0", "set1"}, []string{"ZUNION", "2", "zset0", "zset1"}, []string{"SORT_RO", d.key("list"), "ALPHA"})
}

func compute(d dice) [][]string {
	return d.oneOf(
		[]string{"SORT", d.key("set"), "STORE", d.key("list")}, []string{"SUNIONSTORE", "set2", "set0", "set1"},
		[]string{"ZUNIONSTORE", "zset2", "2", "zset0", "zset1"}, []string{"ZRANGESTORE", "zset2", "zset0", "0", "-1"},
		[]string{"COPY", d.key("string"), "copy", "REPLACE"}, []string{"COPY", d.key("hash"), "copy", "REPLACE"},
		[]string{"RENAME", "copy", d.key("renamed")}, []string{"BITOP", "XOR", "string2", "string0", "string1"},
		[]string{"SETRANGE", d.key("string"), strconv.Itoa(d.size(1000, len(bytes))), "x"},
	)
}

func transaction(d dice) [][]string {
	commands, value := [][]string{{"MULTI"}}, d.value(1000, 500_000)
	for range d.size(2, 60) {
		commands = append(commands, []string{"SET", "queued" + strconv.Itoa(d.IntN(1000)), value}, []string{"STRLEN", d.key("string")})
	}
	return append(commands, []string{"GET", d.key("string")}, []string{"EXEC"})
}

func script(d dice) [][]string {
	const (
		hoard = `local t = {} for i = 1, ARGV[1] do t[i] = {i, 'text ' .. i} end return redis.call('SET', KEYS[1], #t)`
		relay = `local v = redis.call('GETRANGE', KEYS[1], 0, ARGV[1]) return redis.call('SET', KEYS[2], v .. 'x')`
		write = `local v = string.rep('x', 20000) for i = 1, ARGV[1] do redis.call('RPUSH', KEYS[1], v) end return redis.call('DEL', KEYS[1])`
	)
	return d.oneOf(
		[]string{"EVAL", hoard, "1", "count", strconv.Itoa(d.size(1000, 200_000))},
		[]string{"EVAL", relay, "2", d.key("string"), "relayed", strconv.Itoa(d.size(1000, 8*mib))},
		[]string{"EVAL", write, "1", "pile", strconv.Itoa(d.size(10, 1000))},
	)
}

func publish(d dice) [][]string { return [][]string{{"PUBLISH", "news", d.value(1000, mib)}} }

func save(dice) [][]string { return [][]string{{"BGSAVE"}} }
