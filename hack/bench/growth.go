//go:build linux

package main

import (
	"fmt"
	"strconv"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// growthRows show that ten times the data costs the same for each operation and each item.
func (b *bench) growthRows() []row {
	keys := b.scaled(2_000_000)
	if b.quick {
		keys /= 10
	}
	keys = max(keys, connections*deepPipeline)
	size := max(b.scaled(100_000), connections*deepPipeline)
	inOne := func(name string, command func(element string) []string) row {
		return b.tenfoldRow("growth-"+name, fmt.Sprintf("one %s, from %d elements to ten times that", name, size), size, func(batch, count int) workload {
			return counted(fmt.Sprint(name, batch), count, func(i int) []string { return command(key(byte('a'+batch), i)) })
		})
	}
	return []row{
		b.tenfoldRow("growth-keys", fmt.Sprintf("SET, from %d keys to ten times that", keys), keys, func(batch, count int) workload {
			return stringKeys{byte('a' + batch), count, 32}.set()
		}),
		inOne("hash", func(element string) []string { return []string{"HSET", "big", element, element} }),
		inOne("set", func(element string) []string { return []string{"SADD", "big", element} }),
		inOne("zset", func(element string) []string { return []string{"ZADD", "big", element[2:], element} }),
		inOne("list", func(element string) []string { return []string{"RPUSH", "big", element} }),
		b.idleConnectionsRow(),
	}
}

// tenfoldRow writes ten batches of new items, and compares the last with the first.
func (b *bench) tenfoldRow(name, title string, count int, write func(batch, count int) workload) row {
	const batches = 10
	return row{
		name: name, title: title, rounds: 1,
		metrics: []metric{
			{unit: "CPU time a write, large / small", lowerWins: true, absolute: true, target: 1.5},
			{unit: "resident B/item, large / small", lowerWins: true, absolute: true, target: 1.2},
		},
		measure: b.onFresh(&setup{}, func(in *instance) ([]float64, error) {
			empty := residentBytes(in.PID())
			var seconds, bytes [batches]float64
			for batch := range batches {
				clear(b.scripts)
				spent, err := cpuSpent(in, func() error { return b.playOnce(in, write(batch, count)) })
				if err != nil {
					return nil, err
				}
				seconds[batch], bytes[batch] = spent.Seconds(), (residentBytes(in.PID())-empty)/float64(batch+1)
			}
			return []float64{seconds[batches-1] / seconds[0], bytes[batches-1] / bytes[0]}, nil
		}),
	}
}

func (b *bench) idleConnectionsRow() row {
	count := b.scaled(10_000)
	roomy := &setup{args: func(string) []string { return []string{"--maxclients", strconv.Itoa(count + 100)} }}
	return row{
		name: "idle-connections", title: fmt.Sprint(count, " idle connections"), rounds: 1,
		metrics: []metric{
			{unit: "resident B/connection", lowerWins: true, absolute: true, target: 10 << 10},
			{unit: "% of a core", lowerWins: true, absolute: true, target: 1},
		},
		measure: b.onFresh(roomy, func(in *instance) ([]float64, error) {
			empty := residentBytes(in.PID())
			for range count {
				conn, err := client.Dial(in.Addr)
				if err != nil {
					return nil, err
				}
				defer conn.Close()
				if _, err := conn.Do("GET", "k"); err != nil {
					return nil, err
				}
			}
			busy, err := b.idleRow(nil).measure(in)
			return append([]float64{(residentBytes(in.PID()) - empty) / float64(count)}, busy...), err
		}),
	}
}
