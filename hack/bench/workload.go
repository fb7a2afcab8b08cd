//go:build linux

package main

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"

	"github.com/tidwall/redcon"

	"github.com/dragonflycache/dragonflycache/hack/bench/internal/load"
	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	connections  = 50
	deepPipeline = 32
	okReply      = "+OK\r\n"
	numberReply  = ":" + load.AnyNumber + "\r\n"
)

// workload visits each of its steps once, in a fixed random order.
type workload struct {
	name       string
	steps      int
	operations int // in one step
	bytes      int // in one step, if large
	resp       load.Step
	memcached  load.Step
}

// repeated visits each step several times.
func (w workload) repeated(times int) workload {
	once := w
	w.name, w.steps = fmt.Sprint(w.name, " x", times), w.steps*times
	w.resp = func(i int, request, reply []byte) ([]byte, []byte) { return once.resp(i%once.steps, request, reply) }
	return w
}

type scriptKey struct {
	name      string
	pipeline  int
	memcached bool
}

// scriptCache spares encoding a row's scripts again for each server and round.
type scriptCache map[scriptKey]*load.Script

func (b *bench) script(in *instance, w workload, pipeline int) *load.Script {
	key, step := scriptKey{w.name, pipeline, in.memcached}, w.resp
	if key.memcached {
		step = w.memcached
	}
	if b.scripts[key] == nil {
		order, operations := rand.New(rand.NewPCG(uint64(len(w.name)), uint64(w.name[0]))).Perm(w.steps), max(1, w.operations)
		b.scripts[key] = load.NewScript(w.steps, max(1, pipeline/operations), operations,
			func(i int, request, reply []byte) ([]byte, []byte) { return step(order[i], request, reply) })
		runtime.GC() // now, and not during a run
	}
	return b.scripts[key]
}

func (b *bench) playOnce(in *instance, w workload) error {
	pipeline := max(1, min(64, (8<<10)/max(1, w.bytes)))
	_, err := load.Run(b.script(in, w, pipeline), load.Plan{Target: in.target, Connections: 8})
	return err
}

// onFirstShard, as a prefix, stands for whichever byte puts each key in a slot of the first of two shards.
const onFirstShard = 0

// key is 16 bytes long.
func key(prefix byte, i int) string {
	name := []byte("k:00000000000000")
	name[0] = prefix
	for at := len(name) - 1; i > 0; at, i = at-1, i/10 {
		name[at] = byte('0' + i%10)
	}
	for prefix == onFirstShard && (name[0] < 'a' || control.SlotOf(name) >= firstShardSlots) {
		name[0] = max(name[0]+1, 'a')
	}
	return string(name)
}

// valueOf depends on the key, so that a reply shows whether the right value came back.
func valueOf(key string, size int) string { return strings.Repeat(key, size/len(key)+1)[:size] }

// stringKeys is a set of keys with values of one size.
type stringKeys struct {
	prefix      byte
	count, size int
}

func (s stringKeys) workload(verb string) workload {
	return workload{name: fmt.Sprint(verb, s), steps: s.count, bytes: s.size}
}

func (s stringKeys) set(options ...string) workload {
	w := s.workload("set" + strings.Join(options, " "))
	w.resp = func(i int, request, reply []byte) ([]byte, []byte) {
		k := key(s.prefix, i)
		return client.AppendCommand(request, append([]string{"SET", k, valueOf(k, s.size)}, options...)...), append(reply, okReply...)
	}
	w.memcached = func(i int, request, reply []byte) ([]byte, []byte) {
		k := key(s.prefix, i)
		return fmt.Appendf(request, "set %s 0 0 %d\r\n%s\r\n", k, s.size, valueOf(k, s.size)), append(reply, "STORED\r\n"...)
	}
	return w
}

func (s stringKeys) get() workload {
	w := s.workload("get")
	w.resp = func(i int, request, reply []byte) ([]byte, []byte) {
		k := key(s.prefix, i)
		return client.AppendCommand(request, "GET", k), redcon.AppendBulkString(reply, valueOf(k, s.size))
	}
	w.memcached = func(i int, request, reply []byte) ([]byte, []byte) {
		k := key(s.prefix, i)
		return fmt.Appendf(request, "get %s\r\n", k), fmt.Appendf(reply, "VALUE %s 0 %d\r\n%s\r\nEND\r\n", k, s.size, valueOf(k, s.size))
	}
	return w
}

// scattered returns the j-th key of step i, far from the step's other keys.
func (s stringKeys) scattered(i, j int) string { return key(s.prefix, (i*7919+j*104_729)%s.count) }

func (s stringKeys) mget(width int) workload {
	return workload{name: "mget", steps: max(1, s.count/width), resp: func(i int, request, reply []byte) ([]byte, []byte) {
		args := []string{"MGET"}
		reply = redcon.AppendArray(reply, width)
		for j := range width {
			args = append(args, s.scattered(i, j))
			reply = redcon.AppendBulkString(reply, valueOf(args[j+1], s.size))
		}
		return client.AppendCommand(request, args...), reply
	}}
}

// multi is a transaction of three SETs and two GETs, counted as its five commands.
func (s stringKeys) multi() workload {
	const width = 5
	step := func(i int, request, reply []byte) ([]byte, []byte) {
		request = client.AppendCommand(request, "MULTI")
		reply = redcon.AppendArray(append(reply, okReply+strings.Repeat("+QUEUED\r\n", width)...), width)
		for j := range width {
			if k := s.scattered(i, j); j%2 == 0 {
				request, reply = client.AppendCommand(request, "SET", k, valueOf(k, s.size)), append(reply, okReply...)
			} else {
				request, reply = client.AppendCommand(request, "GET", k), redcon.AppendBulkString(reply, valueOf(k, s.size))
			}
		}
		return client.AppendCommand(request, "EXEC"), reply
	}
	return workload{name: "multi", steps: max(1, s.count/width), operations: width, resp: step}
}

// counted is a workload of commands that answer with a number.
func counted(name string, steps int, command func(i int) []string) workload {
	return workload{name: name, steps: steps, resp: func(i int, request, reply []byte) ([]byte, []byte) {
		return client.AppendCommand(request, command(i)...), append(reply, numberReply...)
	}}
}

func incr(keys int) workload {
	return counted("incr", keys, func(i int) []string { return []string{"INCR", key('n', i)} })
}

// collections are keys of ten elements each.
type collections struct{ count int }

const elements = 10

func (c collections) each(name string, command func(key, element string, i int) []string) workload {
	return counted(name, c.count*elements, func(i int) []string {
		return command(key(name[0], i/elements), "field:"+strconv.Itoa(i%elements), i)
	})
}

func (c collections) hset() workload {
	return c.each("hset", func(k, field string, i int) []string { return []string{"HSET", k, field, key('v', i)} })
}

func (c collections) hsetex() workload {
	return c.each("hsetex", setTimedField)
}

func timedFields(count int) workload {
	return counted("timed fields", count, func(i int) []string { return setTimedField("big", key('f', i), i) })
}

func setTimedField(k, field string, i int) []string {
	return []string{"HSETEX", k, "EX", "3600", "FIELDS", "1", field, key('v', i)}
}

func (c collections) sadd() workload {
	return c.each("sadd", func(k, member string, _ int) []string { return []string{"SADD", k, member} })
}

// zadd gives each member a different score on each of two passes, so that writes do move members.
func (c collections) zadd() workload {
	return counted("zadd", 2*c.count*elements, func(i int) []string {
		return []string{"ZADD", key('z', i/2/elements), strconv.Itoa(i * 7919 % 1000), "field:" + strconv.Itoa(i/2%elements)}
	})
}

func (c collections) lpush() workload {
	return c.each("lpush", func(k, _ string, _ int) []string { return []string{"LPUSH", k, k} })
}

func (c collections) pushAndPop() workload {
	return workload{name: "pushpop", steps: c.count, operations: 2, resp: func(i int, request, reply []byte) ([]byte, []byte) {
		k := key('l', i)
		request = client.AppendCommand(client.AppendCommand(request, "LPUSH", k, k), "LPOP", k)
		return request, redcon.AppendBulkString(append(reply, numberReply...), k)
	}}
}
