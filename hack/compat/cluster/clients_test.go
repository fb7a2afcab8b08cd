//go:build compat

package cluster

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// A library runs one round of a workload each time that it is called, on the same client. Round n increments a hundred
// counters to n, also in pipelines, transactions and scripts, and passes messages.
type library func(round int) error

const counters = 100

// The clients' maps are out of date at the start of each round but the first.
func TestClientsFollowTheShards(t *testing.T) {
	t.Parallel()
	c := startCache(t, 3, 2)
	c.reshard(1)
	seed := c.primaries[0]
	node := func(name string) *exec.Cmd {
		program, err := servers.NodeProgram("cluster.js", name)
		c.check(err)
		return program
	}
	libraries := map[string]library{
		"go-redis": goRedis(t, seed.Addr), "rueidis": rueidisClient(t, seed.Addr),
		"ioredis": start(t, node("ioredis"), seed.Port), "valkey-glide": start(t, node("glide"), seed.Port),
		"redis-py": start(t, exec.Command("python-redis-py", "../frameworks/python/cluster.py"), seed.Port),
	}
	for i, shards := range []int{1, 3, 2} {
		if i < 2 {
			c.reshard(shards)
		} else {
			c.drain(shards)
		}
		var running sync.WaitGroup
		for name, run := range libraries {
			running.Go(func() {
				if err := run(i + 1); err != nil {
					t.Errorf("%s, with %d shards: %v", name, shards, err)
				}
			})
		}
		running.Wait()
		if t.Failed() {
			return
		}
		if i < 2 {
			checkWithRedisCLI(t, c.primaries[shards-1].Addr, shards)
		}
	}
}

func checkWithRedisCLI(t *testing.T, addr string, shards int) {
	path, err := servers.RedisTool("redis-cli")
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command(path, "--cluster", "check", addr).CombinedOutput()
	for _, want := range []string{fmt.Sprint(" keys in ", shards, " masters"), "All nodes agree", "All 16384 slots covered", "1 additional replica"} {
		if err != nil || !bytes.Contains(out, []byte(want)) {
			t.Fatalf("redis-cli --cluster check does not say %q: %v\n%s", want, err, out)
		}
	}
}

// start runs a program that reads the number of each round, and answers "done".
func start(t *testing.T, program *exec.Cmd, port int) library {
	var failure bytes.Buffer
	program.Args, program.Env = append(program.Args, strconv.Itoa(port)), append(os.Environ(), "PYTHONDONTWRITEBYTECODE=1")
	program.Stderr, program.WaitDelay = &failure, time.Second
	input, errInput := program.StdinPipe()
	output, errOutput := program.StdoutPipe()
	servers.DieWithParent(program)
	if err := errors.Join(errInput, errOutput, program.Start()); err != nil {
		t.Fatal(err)
	}
	stop := sync.OnceFunc(func() {
		_ = program.Process.Kill()
		_ = program.Wait()
	})
	t.Cleanup(stop)
	lines := bufio.NewScanner(output)
	return func(round int) error {
		defer time.AfterFunc(2*servers.Patience, stop).Stop()
		fmt.Fprintln(input, round)
		if lines.Scan() && lines.Text() == "done" {
			return nil
		}
		stop()
		return fmt.Errorf("%s\n%.4000s", lines.Text(), &failure)
	}
}

func expect[T comparable](what string, got T, err error, want T) error {
	if err != nil || got != want {
		return fmt.Errorf("%s gave %v, %w; want %v", what, got, err, want)
	}
	return nil
}

func goRedis(t *testing.T, addr string) library {
	ctx, c := t.Context(), redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{addr}})
	replicas := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{addr}, ReadOnly: true})
	t.Cleanup(func() { _, _ = c.Close(), replicas.Close() })
	script := redis.NewScript("return redis.call('incr', KEYS[1])")
	return func(round int) (err error) {
		check := func(what string, result *redis.IntCmd) {
			err = cmp.Or(err, expect(what, result.Val(), result.Err(), int64(round)))
		}
		pipeline := c.Pipeline()
		var piped []*redis.IntCmd
		for i := range counters {
			key := fmt.Sprint("{go-redis", i, "}")
			piped = append(piped, pipeline.Incr(ctx, key+"piped"))
			check("INCR", c.Incr(ctx, key))
			transaction := c.TxPipeline()
			first, second := transaction.Incr(ctx, key+"a"), transaction.Incr(ctx, key+"b")
			_, _ = transaction.Exec(ctx) // the commands have its error
			check("EXEC", first)
			check("EXEC", second)
			count, failure := script.Run(ctx, c, []string{key + "script"}).Int()
			err = cmp.Or(err, expect("a script", count, failure, round))
			err = cmp.Or(err, servers.Await(func() (bool, error) {
				value, failure := replicas.Get(ctx, key).Result()
				if errors.Is(failure, redis.Nil) {
					return false, nil
				}
				return value == strconv.Itoa(round), failure
			}))
		}
		_, _ = pipeline.Exec(ctx)
		for _, result := range piped {
			check("a pipeline", result)
		}
		return cmp.Or(err, goRedisMessages(ctx, c))
	}
}

func goRedisMessages(ctx context.Context, c *redis.ClusterClient) error {
	ctx, cancel := context.WithTimeout(ctx, servers.Patience)
	defer cancel()
	c.ReloadState(ctx)
	listener := c.Subscribe(ctx, "go-redis")
	defer listener.Close()
	if _, err := listener.Receive(ctx); err != nil {
		return err
	}
	var published atomic.Int64
	err := c.ForEachShard(ctx, func(ctx context.Context, node *redis.Client) error {
		published.Add(1)
		return node.Publish(ctx, "go-redis", "hello").Err()
	})
	for i := int64(0); i < published.Load() && err == nil; i++ {
		_, err = listener.ReceiveMessage(ctx)
	}
	return err
}

func rueidisClient(t *testing.T, addr string) library {
	c, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{addr}})
	if err != nil || c.Mode() != rueidis.ClientModeCluster {
		t.Fatalf("rueidis is no cluster client: %v", err)
	}
	t.Cleanup(c.Close)
	ctx, script := t.Context(), rueidis.NewLuaScript("return redis.call('incr', KEYS[1])")
	return func(round int) (err error) {
		check := func(what string, result rueidis.RedisResult) {
			count, failure := result.AsInt64()
			err = cmp.Or(err, expect(what, count, failure, int64(round)))
		}
		var piped rueidis.Commands
		for i := range counters {
			key := fmt.Sprint("{rueidis", i, "}")
			piped = append(piped, c.B().Incr().Key(key+"piped").Build())
			check("INCR", c.Do(ctx, c.B().Incr().Key(key).Build()))
			check("a script", script.Exec(ctx, c, []string{key + "script"}, nil))
			// The last round's value is in the client's cache, and came from a shard that may have lost the key since.
			err = cmp.Or(err, servers.Await(func() (bool, error) {
				value, failure := c.DoCache(ctx, c.B().Get().Key(key).Cache(), time.Hour).AsInt64()
				return value == int64(round), failure
			}))
		}
		for _, result := range c.DoMulti(ctx, piped...) {
			check("a pipeline", result)
		}
		return err
	}
}
