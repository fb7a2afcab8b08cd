package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
)

// shardsAtOnce bounds the port-forwards that are open together.
const shardsAtOnce = 8

// row describes a shard. Shard 0 exists without spec.clusterProtocol too.
func (s *session) row(index int) (row v1alpha1.Shard, found bool) {
	status := &s.cache.Status
	switch {
	case index == 0:
		shards.Describe(&row, status)
		return row, true
	case index > 0 && index < len(status.Shards):
		return status.Shards[index], true
	}
	return row, false
}

// askShards joins what the pods of every shard say. The primary is shard 0's.
func (s *session) askShards(ctx context.Context) podReport {
	reports := make([]podReport, max(1, len(s.cache.Status.Shards)))
	var asking sync.WaitGroup
	turns := make(chan struct{}, shardsAtOnce)
	for index := range reports {
		turns <- struct{}{}
		asking.Go(func() {
			reports[index] = s.askShard(ctx, index)
			<-turns
		})
	}
	asking.Wait()
	all := reports[0]
	for _, r := range reports[1:] {
		all.said, all.lines, all.changed = append(all.said, r.said...), append(all.lines, r.lines...), append(all.changed, r.changed...)
		all.trouble = errors.Join(all.trouble, r.trouble)
	}
	return all
}

func (s *session) askShard(ctx context.Context, index int) podReport {
	shard := *s
	if index > 0 {
		if err := shard.read(ctx, s.cache.Namespace, shards.Resource(s.cache.Name, index)); err != nil {
			return podReport{trouble: err}
		}
	}
	return shard.askPods(ctx)
}

func (s *session) printShards() error {
	status := &s.cache.Status
	if len(status.Shards) == 0 {
		return nil
	}
	var lines []string
	for _, row := range status.Shards {
		lines = append(lines, fmt.Sprintf("%d\t%s\t%s\t%d/%d\t%d\t%s", row.Index, cmp.Or(row.Phase, "-"), cmp.Or(row.Primary, "-"),
			row.ReadyReplicas, s.cache.Spec.Replicas, row.SlotCount, cmp.Or(shorten(row.Slots), "-")))
	}
	if err := s.printTable("SHARD\tSTATUS\tPRIMARY\tSYNCED\tSLOTS\tRANGES", lines); err != nil {
		return err
	}
	for _, move := range shards.Moves(status.Shards) {
		s.printf("%s\n", move)
	}
	return nil
}

// shorten keeps a list of ranges to the width of a column.
func shorten(ranges string) string {
	const most = 4
	if all := strings.Split(ranges, ","); len(all) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(all[:most], ","), len(all)-most)
	}
	return ranges
}
