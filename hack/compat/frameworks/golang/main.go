// Usage: workloads asynq|go-redis|redsync|rueidis PORT. It is a module of its own so that the product does not depend on these.
package main

import (
	"context"
	"log"
	"os"
	"time"
)

// patience replaces go-redis's read timeout of a few seconds, after which it would send a write again.
const patience = 2 * time.Minute

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	workloads := map[string]func(context.Context, string){"asynq": runAsynq, "go-redis": runGoRedis, "redsync": runRedsync, "rueidis": runRueidis}
	workloads[os.Args[1]](ctx, "127.0.0.1:"+os.Args[2])
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func expect[T comparable](what string, got, want T) {
	if got != want {
		log.Panicf("%s: got %v, want %v", what, got, want)
	}
}

func await(ctx context.Context, what string, holds func() bool) {
	for !holds() {
		time.Sleep(10 * time.Millisecond)
		if ctx.Err() != nil {
			log.Panicf("timed out before %s", what)
		}
	}
}
