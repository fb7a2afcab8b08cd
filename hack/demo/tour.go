package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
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

func withClient(ctx context.Context, open route, password string, use func(*client.Conn) error) error {
	address, stop, err := open(ctx)
	if err != nil {
		return err
	}
	defer stop()
	conn, err := client.Dial(address)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.Do("AUTH", password); err != nil {
		return err
	}
	return use(conn)
}

func key(i int) string { return "demo:" + strconv.Itoa(i) }

func writeKeys(conn *client.Conn) error {
	command := []string{"MSET"}
	for i := range keyCount {
		command = append(command, key(i), strconv.Itoa(i))
	}
	if _, err := conn.Do(command...); err != nil {
		return fmt.Errorf("writing keys: %w", err)
	}
	fmt.Printf("Wrote %d keys.\n", keyCount)
	return nil
}

func readKeys(conn *client.Conn) error {
	command := []string{"MGET"}
	for i := range keyCount {
		command = append(command, key(i))
	}
	reply, err := conn.Do(command...)
	if err != nil {
		return fmt.Errorf("reading keys: %w", err)
	}
	for i, value := range reply.Items {
		if value.Text != strconv.Itoa(i) {
			return fmt.Errorf("%s holds %v", key(i), value)
		}
	}
	fmt.Printf("All %d keys are there.\n", len(reply.Items))
	return nil
}
