package bloom_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestReplies(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "maxmemory", "8mb", "cache_mode", "true").Addr())
	for line := range strings.Lines(`BF.EXISTS f a -> 0
		BF.MEXISTS f a b -> [0 0]
		BF.CARD f -> 0
		BF.INFO f -> -ERR not found
		BF.INSERT f NOCREATE ITEMS a -> -ERR not found
		BF.ADD f a -> 1
		BF.MADD f a b b -> [0 1 0]
		BF.RESERVE f 0.1 10 -> -ERR item exists
		BF.INFO f capacity -> [100]
		BF.INFO f colour -> -ERR Invalid information value
		TYPE f -> MBbloom--
		COPY f g -> 1
		RENAME g h -> OK
		BF.MEXISTS h a b c -> [1 1 0]
		BF.INSERT full CAPACITY 2 ERROR 1e-6 NONSCALING ITEMS a b c d -> [1 1 -ERR non scaling filter is full]
		BF.ADD full c -> -ERR non scaling filter is full
		BF.INFO full -> [Capacity 2 Size 16 Number of filters 1 Number of items inserted 2 Expansion rate nil]
		BF.RESERVE x 0 10 -> -ERR error rate must be in the range (0.000000, 1.000000)
		BF.RESERVE x nan 10 -> -ERR bad error rate
		BF.RESERVE x 0.1 ten -> -ERR bad capacity
		BF.RESERVE x 0.1 0 -> -ERR capacity must be in the range [1, 1073741824]
		BF.RESERVE x 0.1 10 EXPANSION -> -ERR no expansion
		BF.RESERVE x 0.1 10 EXPANSION 2 NONSCALING -> -ERR Nonscaling filters cannot expand
		BF.RESERVE x 0.001 100000000 -> -ERR insufficient memory to create filter
		BF.INSERT x CAPACITY 5 ITEMS -> -ERR wrong number of arguments for 'bf.insert' command
		BF.INSERT x SOON ITEMS a -> -ERR Unknown argument received
		EXISTS x -> 0
		SET s v -> OK
		BF.ADD s a -> -WRONGTYPE Operation against a key holding the wrong kind of value
		BF.RESERVE s 0.1 10 -> -WRONGTYPE Operation against a key holding the wrong kind of value`) {
		command, want, _ := strings.Cut(strings.TrimSpace(line), " -> ")
		var args []any
		for word := range strings.FieldsSeq(command) {
			args = append(args, word)
		}
		c.Expect(want, args...)
	}
}

func TestGoRedisMethodsWorkInBothProtocols(t *testing.T) {
	for _, protocol := range []int{2, 3} {
		c, ctx := redis.NewClient(&redis.Options{Addr: servertest.Start(t).Addr(), Protocol: protocol, ReadTimeout: servertest.Patience}), t.Context()
		defer c.Close()
		pipe := c.Pipeline()
		pipe.BFReserveExpansion(ctx, "f", 0.0001, 2, 3)
		one, many := pipe.BFAdd(ctx, "f", "a"), pipe.BFMAdd(ctx, "f", "a", "b")
		pipe.BFInsert(ctx, "f", &redis.BFInsertOptions{NoCreate: true}, "c")
		has, have := pipe.BFExists(ctx, "f", "c"), pipe.BFMExists(ctx, "f", "a", "z")
		card, info, layers := pipe.BFCard(ctx, "f"), pipe.BFInfo(ctx, "f"), pipe.BFInfoFilters(ctx, "f")
		commands, err := pipe.Exec(ctx)
		want := redis.BFInfo{Capacity: 8, Size: info.Val().Size, Filters: 2, ItemsInserted: 3, ExpansionRate: 3}
		if err != nil || !one.Val() || !has.Val() || card.Val() != 3 || info.Val() != want || layers.Val().Filters != 2 ||
			!slices.Equal(many.Val(), []bool{false, true}) || !slices.Equal(have.Val(), []bool{true, false}) {
			t.Errorf("RESP%d: %v: %v", protocol, err, commands)
		}
	}
}
