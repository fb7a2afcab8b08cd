//go:build compat

package cluster

import (
	"crypto/sha1"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	password = "secret"
	// When one shard becomes two, keys that start with the first of these move, and those with the second stay.
	moving, staying = "{a}", "{b}"

	// hugeElements makes each collection take several megabytes.
	hugeElements = 60_000
	// farFuture is a Unix time in milliseconds, and shortTTL ends while the slots are still moving.
	farFuture = 4_000_000_000_000
	shortTTL  = 20 * time.Millisecond

	script = `local n = redis.call('INCR', KEYS[1])
		redis.call('HINCRBY', KEYS[2], n % 100, n)
		return n`
	functions = `#!lua name=ledger
		redis.register_function('transfer', function(keys, args)
			redis.call('DECRBY', keys[1], args[1])
			return redis.call('INCRBY', keys[2], args[1])
		end)`
)

var (
	asDefault = []string{"AUTH", password}
	asApp     = []string{"AUTH", "app", "app-secret"}
)

// command splits its text at spaces.
func command(format string, args ...any) []string {
	return strings.Fields(fmt.Sprintf(format, args...))
}

func element(n int) string { return fmt.Sprintf("%048d", n) }

// initialData is what the cache holds before the writers start.
func initialData() [][]string {
	commands := [][]string{
		{"SCRIPT", "LOAD", script},
		{"FUNCTION", "LOAD", functions},
		command("ACL SETUSER app on >app-secret ~app:* +@string -getdel"),
		command("XGROUP CREATE %sevents workers 0 MKSTREAM", moving),
		command("XGROUP CREATE %squiet-events workers 0 MKSTREAM", moving),
		command("XGROUP CREATE %sstream workers 0 MKSTREAM", moving),
	}
	const part = 500
	for first := 0; first < hugeElements; first += part {
		list, hash, set, sorted := command("RPUSH %slist", moving), command("HSET %shash", moving), command("SADD %sset", moving), command("ZADD %szset", moving)
		for n := first; n < first+part; n++ {
			name, number := element(n), strconv.Itoa(n)
			list, hash, set, sorted = append(list, name), append(hash, name, number), append(set, name), append(sorted, number, name)
			commands = append(commands, []string{"XADD", moving + "stream", number + "-1", "field", name})
		}
		commands = append(commands, list, hash, set, sorted,
			command("HPEXPIREAT %shash %d FIELDS 1 %s", moving, farFuture+first, element(first)),
			command("SET untouched:%d v PXAT %d", first, farFuture+first))
	}
	for _, key := range []string{"list", "hash", "set", "zset", "stream"} {
		commands = append(commands, command("PEXPIREAT %s%s %d", moving, key, farFuture))
	}
	return append(commands, command("XREADGROUP GROUP workers early COUNT 100 STREAMS %sstream >", moving))
}

// pipelined makes rounds of fifty steps. Steps are numbered from 0, across the rounds.
func pipelined(step func(n int) [][]string) func(int) [][]string {
	const steps = 50
	return func(round int) (commands [][]string) {
		for n := range steps {
			commands = append(commands, step(round*steps+n)...)
		}
		return commands
	}
}

// busyWriters never pause. A write that is lost or repeated changes a later reply, or the data.
func busyWriters() []*writer {
	sha, padding := fmt.Sprintf("%x", sha1.Sum([]byte(script))), strings.Repeat("v", 500)
	writers := []*writer{
		{name: "strings in all slots", login: asDefault, moves: true, round: pipelined(func(n int) [][]string {
			return [][]string{command("SET string:%d %d%s GET", n%5000, n, padding), command("INCR counter:%d", n%5000)}
		})},
		{name: "a user of one prefix", login: asApp, moves: true, round: pipelined(func(n int) [][]string {
			return [][]string{command("INCRBY app:%d %d", n%1000, n)}
		})},
		{name: "huge collections", login: asDefault, moves: true, round: pipelined(changeHugeCollections)},
		{name: "TTLs", login: asDefault, moves: true, round: pipelined(changeTTLs)},
		popper("queue", nil),
		groupReader("events", nil),
	}
	for _, tag := range []string{moving, staying} {
		writers = append(writers, &writer{name: "scripts on " + tag, login: asDefault, moves: tag == moving, round: pipelined(func(n int) [][]string {
			return [][]string{command("EVALSHA %s 2 %scalls %[2]ssums", sha, tag), command("FCALL transfer 2 %sfrom %[1]sto %d", tag, n)}
		})})
	}
	return writers
}

func changeHugeCollections(n int) [][]string {
	added, scattered := hugeElements+n, element(n*7919%hugeElements)
	return [][]string{
		command("RPUSH %slist %s", moving, element(added)),
		command("LPOP %slist", moving),
		command("HINCRBY %shash %s 1", moving, scattered),
		command("SADD %sset %s", moving, element(added)),
		command("SREM %sset %s", moving, element(n)),
		command("ZINCRBY %szset 3 %s", moving, scattered),
		command("XADD %sstream MAXLEN %d %d-1 field %d", moving, hugeElements, added, n),
	}
}

func changeTTLs(n int) [][]string {
	return [][]string{
		command("SET lasting:%d %d PXAT %d", n%2000, n, farFuture+n),
		command("PERSIST lasting:%d", n*7%2000),
		command("SET brief:%d v PX %d", n, shortTTL.Milliseconds()),
		command("HSET fields:%d lasting:%d v brief:%d v", n%100, n%7, n),
		command("HPEXPIREAT fields:%d %d FIELDS 1 lasting:%d", n%100, farFuture+n, n%7),
		command("HPEXPIRE fields:%d %d FIELDS 1 brief:%d", n%100, shortTTL.Milliseconds(), n),
	}
}

func popper(key string, gate <-chan struct{}) *writer {
	return &writer{
		name: "BLPOP on " + key, login: asDefault, moves: true, gate: gate,
		blocked: command("BLPOP %s%s 0", moving, key),
		round:   func(n int) [][]string { return [][]string{command("RPUSH %s%s %d", moving, key, n)} },
	}
}

// groupReader leaves every second entry pending.
func groupReader(key string, gate <-chan struct{}) *writer {
	return &writer{
		name: "XREADGROUP on " + key, login: asDefault, moves: true, gate: gate,
		blocked: command("XREADGROUP GROUP workers one BLOCK 0 STREAMS %s%s >", moving, key),
		round: func(n int) [][]string {
			return [][]string{command("XACK %s%s workers %d-1", moving, key, max(n-1, 0)&^1), command("XADD %s%s %d-1 field %[3]d", moving, key, n)}
		},
	}
}
