package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

const (
	keyCount = 10_000
	waitFlag = "--timeout=5m"
)

// A route opens a local address that leads where the primary Service does.
type route func(context.Context) (address string, stop func(), err error)

// tour returns the cache's password.
func tour(ctx context.Context, open route) (string, error) {
	heading("Creating a cache of three pods")
	err := show(ctx,
		[]string{"apply", "-f", "config/samples/shop.yaml"},
		[]string{"wait", "dfc/shop", "--for=condition=Ready", waitFlag},
		[]string{"get", "dfc/shop"})
	if err != nil {
		return "", err
	}
	out, err := exec.CommandContext(ctx, "kubectl", "get", "secret/shop-auth", "-o", "go-template={{.data.password | base64decode}}").Output()
	if err != nil {
		return "", fmt.Errorf("reading the password: %w", err)
	}
	password := string(out)

	heading("Writing keys to the primary")
	if err := withClient(ctx, open, password, writeKeys); err != nil {
		return "", err
	}

	heading("Failing over")
	err = show(ctx,
		[]string{"patch", "dfc/shop", "--type=merge", "-p", `{"spec": {"failover": {"request": {"id": "demo"}}}}`},
		[]string{"wait", "dfc/shop", "--for=jsonpath={.status.lastFailover.id}=demo", waitFlag},
		[]string{"wait", "dfc/shop", "--for=jsonpath={.status.lastFailover.result}=Succeeded", waitFlag},
		[]string{"wait", "dfc/shop", "--for=jsonpath={.status.phase}=Healthy", waitFlag},
		[]string{"get", "dfc/shop"})
	if err != nil {
		return "", err
	}

	heading("Reading them from the new primary")
	return password, withClient(ctx, open, password, readKeys)
}

func heading(text string) { fmt.Printf("\n==> %s\n", text) }

// show runs kubectl commands, printing each as it would be typed.
func show(ctx context.Context, commands ...[]string) error {
	for _, args := range commands {
		typed := "kubectl"
		for _, arg := range args {
			if strings.Contains(arg, "{") {
				arg = "'" + arg + "'"
			}
			typed += " " + arg
		}
		fmt.Println("$", typed)
		cmd := exec.CommandContext(ctx, "kubectl", args...)
		cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
		if err := cmd.Run(); err != nil {
			return fmt.Errorf("%s: %w", typed, err)
		}
	}
	return nil
}

func withClient(ctx context.Context, open route, password string, use func(context.Context, *redis.Client) error) error {
	address, stop, err := open(ctx)
	if err != nil {
		return err
	}
	defer stop()
	client := redis.NewClient(&redis.Options{Addr: address, Password: password})
	defer client.Close()
	return use(ctx, client)
}

func key(i int) string { return "demo:" + strconv.Itoa(i) }

func writeKeys(ctx context.Context, client *redis.Client) error {
	pipe := client.Pipeline()
	for i := range keyCount {
		pipe.Set(ctx, key(i), i, 0)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return fmt.Errorf("writing keys: %w", err)
	}
	fmt.Printf("Wrote %d keys.\n", keyCount)
	return nil
}

func readKeys(ctx context.Context, client *redis.Client) error {
	keys := make([]string, keyCount)
	for i := range keys {
		keys[i] = key(i)
	}
	values, err := client.MGet(ctx, keys...).Result()
	if err != nil {
		return fmt.Errorf("reading keys: %w", err)
	}
	for i, value := range values {
		if value != strconv.Itoa(i) {
			return fmt.Errorf("%s holds %v", keys[i], value)
		}
	}
	fmt.Printf("All %d keys are there.\n", len(values))
	return nil
}
