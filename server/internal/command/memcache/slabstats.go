package memcache

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

// eachTally visits the counters of each shard while it holds that shard.
func (s *Service) eachTally(visit func(*tally.Shard)) error {
	for index := range s.tallies {
		if err := s.engine.BesideShard(index, func(*exec.Call) { visit(&s.tallies[index]) }); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) talliesByClass() (*tally.ByClass, error) {
	sum := new(tally.ByClass)
	return sum, s.eachTally(func(counts *tally.Shard) { counts.AddTo(sum) })
}

func (s *Service) itemStats(ctx context.Context, add addStat) error {
	census, err := s.crawler.Census(ctx)
	if err != nil {
		return err
	}
	tallies, err := s.talliesByClass()
	if err != nil {
		return err
	}
	now := s.server.Clock().Unix()
	for class, items := range census.Classes {
		figures, prefix := &tallies[class], fmt.Sprintf("items:%d:", class)
		if items.Items == 0 && figures.Counts[tally.Evicted] == 0 {
			continue
		}
		add(prefix+"number", items.Items)
		if items.OldestAccess != 0 {
			add(prefix+"age", max(now-items.OldestAccess, 0))
		}
		add(prefix+"mem_requested", items.Bytes)
		add(prefix+"evicted_time", figures.EvictedIdle)
		add(prefix+"outofmemory", figures.Counts[tally.StoresWithoutMemory])
		for _, e := range []tally.Event{tally.Evicted, tally.EvictedWithTTL, tally.EvictedUnfetched, tally.Expired, tally.ExpiredUnfetched} {
			add(prefix+e.String(), figures.Counts[e])
		}
	}
	return nil
}

func (s *Service) sizeStats(ctx context.Context, add addStat) error {
	census, err := s.crawler.Census(ctx)
	if err != nil {
		return err
	}
	for _, size := range slices.Sorted(maps.Keys(census.Sizes)) {
		add(strconv.Itoa(size), census.Sizes[size])
	}
	return nil
}

// slabStats describes the allocator, whose slabs also hold tables, collections and the other databases.
func (s *Service) slabStats(_ context.Context, add addStat) error {
	uses, err := s.surveySlabs()
	if err != nil {
		return err
	}
	tallies, err := s.talliesByClass()
	if err != nil {
		return err
	}
	active := 0
	for i, use := range uses {
		if use.Slabs == 0 {
			continue
		}
		active++
		class, chunks := i+1, use.Slabs*use.BlocksPerSlab
		prefix := fmt.Sprint(class, ":")
		add(prefix+"chunk_size", use.BlockSize)
		add(prefix+"chunks_per_page", use.BlocksPerSlab)
		add(prefix+"total_pages", use.Slabs)
		add(prefix+"total_chunks", chunks)
		add(prefix+"used_chunks", use.Blocks)
		add(prefix+"free_chunks", chunks-use.Blocks)
		for _, e := range []tally.Event{
			tally.GetHits, tally.Sets, tally.DeleteHits, tally.IncrHits, tally.DecrHits, tally.CASHits, tally.CASConflicts, tally.TouchHits,
		} {
			add(prefix+e.String(), tallies[class].Counts[e])
		}
	}
	add("active_slabs", active)
	add("total_malloced", s.server.KeyspaceStats().Resident)
	return nil
}

func (s *Service) surveySlabs() (*[arena.Classes]arena.ClassUse, error) {
	sum := new([arena.Classes]arena.ClassUse)
	for index, cursor := 0, 0; index < s.server.Threads; {
		err := s.engine.BesideShard(index, func(c *exec.Call) { cursor = c.Shard(index).Arena.Survey(cursor, sum) })
		if err != nil {
			return nil, err
		}
		if cursor == 0 {
			index++
		}
	}
	return sum, nil
}
