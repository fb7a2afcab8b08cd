// Demo is the tour that `make demo` gives: it creates a cache, writes keys, fails over
// and reads them back. demo.sh provides the cluster, unless -embedded is given.
package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

func main() {
	embedded := flag.Bool("embedded", false, "start an API server, the operator and servers as local processes")
	prefix := flag.String("prefix", "", "what the user must type before kubectl to reach the cluster")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	var err error
	if *embedded {
		err = tourEmbedded(ctx)
	} else {
		err = tourCluster(ctx, *prefix)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func tourCluster(ctx context.Context, prefix string) error {
	if _, err := tour(ctx, portForward); err != nil {
		return err
	}
	printSuggestions(prefix)
	fmt.Printf(`  k get secret shop-auth -o 'go-template={{.data.password | base64decode}}'
  k port-forward service/shop 6379 &
  %s redis-cli -a PASSWORD get demo:1

To tear it down:

  make demo-down
`, prefix)
	return nil
}

// portForward opens a local port to the pod that the primary Service leads to now.
func portForward(ctx context.Context) (address string, stop func(), err error) {
	cmd := exec.CommandContext(ctx, "kubectl", "port-forward", "--address", "127.0.0.1", "service/shop", ":6379")
	cmd.Stderr = os.Stderr
	out, err := cmd.StdoutPipe()
	if err != nil {
		return "", nil, err
	}
	if err := cmd.Start(); err != nil {
		return "", nil, err
	}
	stop = func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
	if _, err := fmt.Fscanf(out, "Forwarding from %s", &address); err != nil {
		stop()
		return "", nil, fmt.Errorf("kubectl port-forward: %w", err)
	}
	return address, stop, nil
}

func tourEmbedded(ctx context.Context) (err error) {
	dir, err := os.MkdirTemp("", "dfcache-demo")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	bed, err := testbed.Start(ctx, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, bed.Stop()) }()
	operator, err := bed.StartOperator()
	if err != nil {
		return err
	}
	defer operator.Kill()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	go bed.Expose(ctx, listener, "default", "shop")
	if err := os.Setenv("KUBECONFIG", bed.Kubeconfig); err != nil {
		return err
	}

	address := listener.Addr().String()
	password, err := tour(ctx, func(context.Context) (string, func(), error) { return address, func() {}, nil })
	if err != nil {
		return err
	}
	printSuggestions("env KUBECONFIG=" + bed.Kubeconfig)
	fmt.Printf("  redis-cli -u redis://default:%s@%s get demo:1\n\nUse another terminal for those. Enter or Ctrl-C here tears it down.\n", password, address)
	awaitEnter(ctx)
	return nil
}

func awaitEnter(ctx context.Context) {
	ctx, pressed := context.WithCancel(ctx)
	go func() {
		defer pressed()
		_, _ = bufio.NewReader(os.Stdin).ReadString('\n')
	}()
	<-ctx.Done()
}

func printSuggestions(prefix string) {
	// kubectl may be one that make installed, which is not on the user's PATH.
	path, err := exec.LookPath("kubectl")
	if err != nil {
		path = "kubectl"
	}
	fmt.Printf(`
To keep playing:

  k() { %s "$@"; }
  k get dfc,pods
  k delete pod shop-1
  k scale dfc shop --replicas 4
  k patch dfc shop --type merge -p '{"spec": {"maxMemory": "128Mi"}}'
`, strings.TrimSpace(prefix+" "+path))
}
