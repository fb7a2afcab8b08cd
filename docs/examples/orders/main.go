// Orders is the tutorial's application. It stores numbered orders until it is stopped, retries
// each write that fails, and then checks that the cache holds every order that it acknowledged:
//
//	go run ./docs/examples/orders redis://localhost:6379
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	key = "orders"
	// Longer than a handover may pause writes. Only a time-out ends a connection to a dead node.
	readTimeout = 2 * time.Second
	// Longer than the slowest failover.
	retryFor      = 30 * time.Second
	retryInterval = 250 * time.Millisecond
	orderInterval = 10 * time.Millisecond
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: orders redis://[default:PASSWORD@]HOST:PORT")
	}
	stopped, _ := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	if err := run(stopped.Done(), os.Args[1], os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(stop <-chan struct{}, uri string, out io.Writer) error {
	options, err := redis.ParseURL(uri)
	if err != nil {
		// The parser's message would quote the password.
		return errors.New("the argument is not a redis:// URI")
	}
	options.ReadTimeout = readTimeout
	options.MaxRetries = -1 // store retries instead, so that you can watch it
	client := redis.NewClient(options)
	defer client.Close()

	ctx := context.Background()
	if err := client.Del(ctx, key).Err(); err != nil {
		return err
	}
	fmt.Fprintln(out, "orders: writing")
	for order := int64(1); ; order++ {
		if err := store(ctx, client, order, out); err != nil {
			return err
		}
		select {
		case <-stop:
			return report(ctx, client, order, out)
		case <-time.After(orderInterval):
		}
	}
}

// store retries a write. A write whose reply was lost may have been applied,
// so it must be safe to repeat: SADD is, and INCR would not be.
func store(ctx context.Context, client *redis.Client, order int64, out io.Writer) error {
	start := time.Now()
	firstErr := client.SAdd(ctx, key, order).Err()
	if firstErr == nil {
		return nil
	}
	for {
		time.Sleep(retryInterval)
		err := client.SAdd(ctx, key, order).Err()
		if err == nil {
			took := time.Since(start).Round(time.Millisecond)
			fmt.Fprintf(out, "orders: order %d was stored after %v of retries (%v)\n", order, took, firstErr)
			return nil
		}
		if time.Since(start) > retryFor {
			return fmt.Errorf("order %d: %w", order, err)
		}
	}
}

func report(ctx context.Context, client *redis.Client, acknowledged int64, out io.Writer) error {
	held, err := client.SCard(ctx, key).Result()
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "orders: %d acknowledged, %d in the cache\n", acknowledged, held)
	return nil
}
