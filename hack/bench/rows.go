//go:build linux

package main

import (
	"fmt"
	"slices"
)

func (b *bench) rows() []row {
	small := stringKeys{'k', b.scaled(2_000_000), 32}
	side := small // for rows that need servers of their own
	if b.quick {
		side.count /= 4
	}
	return slices.Concat(
		b.smallValueRows(small), b.managedRows(small), b.clusterRows(small), b.tlsRows(small), b.memcachedRows(side), b.largeValueRows(), b.evictionRows(small), b.collectionRows(), b.scriptRows(),
		[]row{b.growthRow(side), b.replicaRow(side), b.instructionsRow()}, b.durabilityRows(side), b.threadRows(side), b.memoryRows(), b.joinRows(), b.moveRows(), b.growthRows(),
	)
}

func on(r row, servers ...string) row {
	r.servers = servers
	return r
}

func (b *bench) smallValueRows(data stringKeys) []row {
	s := &setup{fill: []workload{data.set()}}
	crossCheck := b.crossCheckRow(data)
	crossCheck.setup = s
	duringSave := b.latencyRow("latency-bgsave", "during BGSAVE", s, data.set(), func(in *instance) error {
		return backgroundSave(in, func() {})
	})
	duringSave.rounds = b.slowRounds()
	return []row{
		on(b.speedRow("get", "GET, pipeline 32", s, data.get(), deepPipeline, 2.3), columns...),
		on(b.speedRow("set", "SET, pipeline 32", s, data.set(), deepPipeline, 2.6), columns...),
		on(b.speedRow("get-single", "GET, no pipeline", s, data.get(), 1, 1.1), columns...),
		on(b.speedRow("set-single", "SET, no pipeline", s, data.set(), 1, 1.1), columns...),
		b.speedRow("mget", "MGET of 10, pipeline 8", s, data.mget(10), 8, 1.3),
		b.speedRow("multi", "MULTI of 5 commands, 6 in a pipeline", s, data.multi(), deepPipeline, 1.3),
		crossCheck,
		on(b.latencyRow("latency", "steady", s, data.set(), nil), ours, valkey, redis, noWork),
		b.idleRow(s),
		duringSave,
	}
}

func (b *bench) tlsRows(data stringKeys) []row {
	s := &setup{mode: overTLS, fill: []workload{data.set()}}
	return []row{
		b.tlsRow("tls-get", "GET over TLS, pipeline 32", s, data.get(), deepPipeline, 1.8),
		b.tlsRow("tls-get-single", "GET over TLS, no pipeline", s, data.get(), 1, 1.1),
	}
}

func (b *bench) memcachedRows(data stringKeys) []row {
	s := &setup{mode: overMemcached, fill: []workload{data.set()}}
	speed := func(name, title string, w workload, pipeline int) row {
		title = fmt.Sprintf("Memcached protocol, %s, %d keys", title, data.count)
		return on(b.speedRow("memcached-"+name, title, s, w, pipeline, 0), ours, memcached)
	}
	return []row{
		speed("get", "get, pipeline 32", data.get(), deepPipeline), speed("set", "set, pipeline 32", data.set(), deepPipeline),
		speed("get-single", "get, no pipeline", data.get(), 1), speed("set-single", "set, no pipeline", data.set(), 1),
	}
}

func (b *bench) largeValueRows() []row {
	var rows []row
	for _, shape := range []struct{ kibibytes, pipeline int }{{1, 8}, {64, 1}, {1024, 1}} {
		size := shape.kibibytes << 10
		data := stringKeys{'k', max(connections, b.scaled(200*mebibyte)/size), size}
		s := &setup{fill: []workload{data.set()}}
		name, title := fmt.Sprintf("-%dk", shape.kibibytes), fmt.Sprintf(" of %d KiB, pipeline %d", shape.kibibytes, shape.pipeline)
		rows = append(rows,
			b.speedRow("get"+name, "GET"+title, s, data.get(), shape.pipeline, 1.1),
			b.speedRow("set"+name, "SET"+title, s, data.set(), shape.pipeline, 1.1))
	}
	return rows
}

// evictionRows write about four times as many keys as fit.
func (b *bench) evictionRows(data stringKeys) []row {
	filler := stringKeys{'f', data.count / 2, data.size}
	s := &setup{args: evicting(max(8*mebibyte, data.count*24)), fill: []workload{filler.set("EX", "3600")}}
	w := data.set("EX", "3600")
	return []row{
		b.speedRow("set-evicting", "SET with TTL, evicting, pipeline 32", s, w, deepPipeline, 2),
		b.latencyRow("latency-evicting", "evicting", s, w, nil),
	}
}

func (b *bench) collectionRows() []row {
	c := collections{b.scaled(100_000)}
	if b.quick {
		c.count = max(1, c.count/2)
	}
	speed := func(name, title string, fill, w workload, target float64) row {
		return b.speedRow(name, title+", pipeline 32", &setup{fill: []workload{fill}}, w, deepPipeline, target)
	}
	const size = ", 10 elements a key"
	counters := incr(c.count * elements)
	return []row{
		speed("incr", "INCR", counters, counters, 2.2),
		speed("hset", "HSET"+size, c.hset(), c.hset(), 2.2),
		speed("list", "LPUSH and LPOP"+size, c.lpush(), c.pushAndPop(), 2.2),
		speed("sadd", "SADD"+size, c.sadd(), c.sadd(), 2.2),
		speed("zadd", "ZADD"+size, c.zadd(), c.zadd(), 1.3),
	}
}

// threadRows double the threads up to the machine's cores. The last steps share cores with the generator, which
// leaves only the figure per CPU-second meaningful.
func (b *bench) threadRows(data stringKeys) []row {
	var rows []row
	for threads := 1; threads <= max(2, len(b.cpus)); threads *= 2 {
		s := &setup{threads: threads, fill: []workload{data.set()}}
		title := fmt.Sprintf(", pipeline 32, %d keys, threads: %d", data.count, threads)
		rows = append(rows,
			b.scalingRow(fmt.Sprint("threads-get-", threads), "GET"+title, s, data.get()),
			b.scalingRow(fmt.Sprint("threads-set-", threads), "SET"+title, s, data.set()))
		if threads == 2 {
			rows = append(rows, b.roundTripRow(s, data.get()))
		}
	}
	return rows
}

func (b *bench) memoryRows() []row {
	counts := []int{1_000_000, 1_500_000, 2_000_000}
	strings := func(options ...string) func(int) workload {
		return func(keys int) workload { return stringKeys{'k', keys, 32}.set(options...) }
	}
	hashes := func(keys int) workload { return collections{keys}.hset() }
	timedHashes := func(keys int) workload { return collections{keys}.hsetex() }
	return []row{
		b.bytesPerKeyRow("memory", "16-byte keys, 32-byte values", 0.9, counts, strings()),
		b.bytesPerKeyRow("memory-ttl", "the same with a TTL", 0.75, counts, strings("EX", "3600")),
		b.bytesPerKeyRow("memory-hashes", "hashes of ten fields", 1, []int{100_000}, hashes),
		b.bytesPerKeyRow("memory-field-ttl", "the same with a TTL on each field", 1, []int{100_000}, timedHashes),
		b.bytesPerKeyRow("memory-field-ttl-large", "fields with a TTL in one hash, each counted as a key", 1, counts[:2], timedFields),
		on(b.shiftingSizesRow(), ours, valkey), // Redis 8.8 refuses some of these writes
		b.snapshotRow(),
		b.snapshotAfterFillRow(),
	}
}
