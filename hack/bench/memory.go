//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const mebibyte = 1 << 20

// bytesPerKeyRow averages over several key counts, since a table's cost a key swings as it grows.
func (b *bench) bytesPerKeyRow(name, title string, target float64, counts []int, fill func(keys int) workload) row {
	return row{
		name: name, title: title, rounds: 1,
		metrics: []metric{{unit: "resident B/key", lowerWins: true, target: target}},
		measure: b.onFresh(&setup{}, func(in *instance) ([]float64, error) {
			empty, mean := residentBytes(in.PID()), 0.0
			for _, count := range counts {
				keys := b.scaled(count)
				if err := b.playOnce(in, fill(keys)); err != nil {
					return nil, err
				}
				time.Sleep(3 * b.duration) // the peers finish rehashing in the background
				mean += (residentBytes(in.PID()) - empty) / float64(keys*len(counts))
			}
			return []float64{mean}, nil
		}),
	}
}

func evicting(limit int) func(server string) []string {
	return func(server string) []string {
		if server == ours {
			return []string{"--maxmemory", strconv.Itoa(limit), "--cache_mode=true"}
		}
		return []string{"--maxmemory", strconv.Itoa(limit), "--maxmemory-policy", "allkeys-lru"}
	}
}

// shiftingSizesRow replaces the cache's contents with values of one size after another.
func (b *bench) shiftingSizesRow() row {
	limit := max(8*mebibyte, b.scaled(256*mebibyte))
	sizes := []int{200, 4000, mebibyte, 600, 40_000, 200}
	if b.quick {
		sizes = sizes[:4]
	}
	return row{
		name: "memory-shifting", title: fmt.Sprintf("values shifting between 200 B and 1 MiB, limit %d MiB", limit/mebibyte), rounds: 1,
		metrics: []metric{
			{unit: "peak resident / limit", lowerWins: true, absolute: true, target: 1.1 + 32*mebibyte/float64(limit)},
			{unit: "final data / limit"},
		},
		measure: b.onFresh(&setup{args: evicting(limit)}, func(in *instance) ([]float64, error) {
			for i, size := range sizes {
				clear(b.scripts)
				if err := b.playOnce(in, stringKeys{byte('a' + i), limit * 5 / 4 / size, size}.set()); err != nil {
					return nil, err
				}
			}
			peak := peakResidentBytes(in.PID())
			held, err := in.do("EVAL", sumOfSizes, "0")
			return []float64{peak / float64(limit), float64(held.Int()) / float64(limit)}, err
		}),
	}
}

const sumOfSizes = `local cursor, sum = '0', 0
repeat
  local page = redis.call('SCAN', cursor, 'COUNT', 1000)
  cursor = page[1]
  for _, key in ipairs(page[2]) do sum = sum + #key + redis.call('STRLEN', key) end
until cursor == '0'
return sum`

// backgroundSave returns when the snapshot is on disk, calling watch while it waits.
func backgroundSave(in *instance, watch func()) error {
	if _, err := in.do("BGSAVE"); err != nil {
		return err
	}
	return servers.Await(func() (bool, error) {
		watch()
		time.Sleep(40 * time.Millisecond)
		info, err := in.do("INFO", "persistence")
		if strings.Contains(info.Text, "rdb_last_bgsave_status:err") {
			return false, errors.New("BGSAVE failed")
		}
		return strings.Contains(info.Text, "rdb_bgsave_in_progress:0"), err
	})
}

// uncompressed keeps the peers from compressing the benchmark's repetitive values, which real ones would not allow.
func uncompressed(server string) []string {
	if server == ours {
		return nil
	}
	return []string{"--rdbcompression", "no"}
}

var savingMemory = metric{unit: "% more memory in BGSAVE under overwrites", lowerWins: true, absolute: true, target: 3}

// growthInSave overwrites data at full speed, and returns by what percentage a BGSAVE then adds to the server's memory.
func (b *bench) growthInSave(in *instance, data stringKeys) (float64, error) {
	var before, peak float64
	_, err := runWhile(b.script(in, data.set(), 8), b.plan(in), func() error {
		before = familyBytes(in.PID())
		return backgroundSave(in, func() { peak = max(peak, before, familyBytes(in.PID())) })
	})
	return 100 * (peak - before) / before, err
}

func (b *bench) snapshotAfterFillRow() row {
	data := stringKeys{'k', b.scaled(500_000), 1024}
	return row{
		name: "snapshot-1k", title: fmt.Sprintf("snapshot of %d values of 1 KiB, two threads, a second after the fill", data.count),
		rounds: b.slowRounds(), metrics: []metric{savingMemory},
		measure: b.onFresh(&setup{threads: 2, args: uncompressed, fill: []workload{data.set()}}, func(in *instance) ([]float64, error) {
			time.Sleep(time.Second)
			growth, err := b.growthInSave(in, data)
			return []float64{growth}, err
		}),
	}
}

func (b *bench) snapshotRow() row {
	size := b.scaled(500_000_000)
	if b.quick {
		size /= 2
	}
	data := stringKeys{'k', size / 512, 512}
	return row{
		name: "snapshot", title: fmt.Sprintf("snapshot of %d MB", size/1_000_000), rounds: b.slowRounds(),
		metrics: []metric{
			savingMemory,
			{unit: "ms to SAVE", lowerWins: true, target: 1},
			{unit: "ms to load", lowerWins: true, target: 1},
		},
		measure: func(column *instance) ([]float64, error) {
			dir, err := os.MkdirTemp("", "bench-snapshot-")
			if err != nil {
				return nil, err
			}
			defer func() { _ = os.RemoveAll(dir) }()
			figures, err := b.save(column.name, dir, data)
			if err != nil {
				return nil, err
			}
			took, err := b.loadSaved(column.name, &setup{}, dir, data)
			return append(figures, took), err
		},
	}
}

func (b *bench) save(name, dir string, data stringKeys) ([]float64, error) {
	in, err := b.start(name, &setup{args: uncompressed, fill: []workload{data.set()}}, servers.Options{Dir: dir})
	if err != nil {
		return nil, err
	}
	defer in.Stop()
	growth, err := b.growthInSave(in, data)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	_, err = in.do("SAVE")
	return []float64{growth, float64(time.Since(start).Milliseconds())}, err
}

func (b *bench) loadSaved(name string, s *setup, dir string, data stringKeys) (float64, error) {
	start := time.Now()
	in, err := b.start(name, s, servers.Options{Dir: dir})
	if err != nil {
		return 0, err
	}
	defer in.Stop()
	took := float64(time.Since(start).Milliseconds())
	keys, err := in.do("DBSIZE")
	if err == nil && keys.Int() != int64(data.count) {
		err = fmt.Errorf("loaded %d of %d keys", keys.Int(), data.count)
	}
	return took, err
}
