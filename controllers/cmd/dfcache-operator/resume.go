package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/discovery"
	"k8s.io/client-go/rest"
)

// resumedVariable marks a process that startAgain began.
const resumedVariable = "DFCACHE_OPERATOR_RESUMED"

// lostElection goes by the text, since controller-runtime exports no such error.
func lostElection(err error) bool {
	return err != nil && strings.Contains(err.Error(), "leader election lost")
}

// startAgain replaces the process with a new one. That ends a deposed leader's work as surely as an exit, but is no
// crash to the kubelet, whose back-off would leave the cluster without a standby for up to five minutes.
func startAgain() error {
	program, err := os.Executable()
	if err == nil {
		err = os.Setenv(resumedVariable, "true")
	}
	if err == nil {
		err = syscall.Exec(program, os.Args, os.Environ())
	}
	return fmt.Errorf("starting again after losing the leader election: %w", err)
}

// awaitAPIServer returns once the API server answers or ctx ends. Meanwhile the pod is alive and not ready.
func awaitAPIServer(ctx context.Context, config *rest.Config, probeAddr string) error {
	api, err := discovery.NewDiscoveryClientForConfig(config)
	if err != nil {
		return err
	}
	if probeAddr != "" && probeAddr != "0" {
		defer serveLiveness(probeAddr)()
	}
	for ctx.Err() == nil {
		err := api.RESTClient().Get().AbsPath("/version").Timeout(2 * time.Second).Do(ctx).Error()
		if err == nil || apierrors.IsUnauthorized(err) || apierrors.IsForbidden(err) {
			break
		}
		time.Sleep(500 * time.Millisecond)
	}
	return nil
}

// serveLiveness returns a function that frees the address again.
func serveLiveness(addr string) (stop func()) {
	routes := http.NewServeMux()
	routes.HandleFunc("/healthz", func(http.ResponseWriter, *http.Request) {})
	server, done := &http.Server{Addr: addr, Handler: routes, ReadHeaderTimeout: 5 * time.Second}, make(chan struct{})
	go func() {
		defer close(done)
		_ = server.ListenAndServe() // the manager reports an address that cannot be used
	}()
	return func() {
		_ = server.Close()
		<-done
	}
}
