// Command kubectl-dfcache is the kubectl plugin for DragonflyCache resources.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	_ "k8s.io/client-go/plugin/pkg/client/auth" // kubeconfig files may name an auth provider

	"github.com/dragonflycache/dragonflycache/controllers/internal/plugin"
)

var version = "dev"

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := plugin.New(version, plugin.PortForward).ExecuteContext(ctx)
	stop()
	if err != nil {
		os.Exit(1)
	}
}
