// Command dfcache-operator runs DragonflyCache resources in a Kubernetes cluster.
package main

import (
	"flag"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/klog/v2"
	ctrl "sigs.k8s.io/controller-runtime"

	"github.com/dragonflycache/dragonflycache/controllers"
)

var version = "dev"

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "dfcache-operator:", err)
		os.Exit(1)
	}
}

func run() error {
	options := controllers.Options{PodName: os.Getenv("POD_NAME")}
	options.OperatorNamespace = os.Getenv("POD_NAMESPACE")
	var level slog.Level
	showVersion := flag.Bool("version", false, "print the version and exit")
	flag.TextVar(&level, "log-level", slog.LevelInfo, "debug, info, warn or error")
	defineFlags(&options)
	flag.Parse()
	if flag.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q; see --help", flag.Arg(0))
	}
	if *showVersion {
		fmt.Println("dfcache-operator", version)
		return nil
	}

	logger := logr.FromSlogHandler(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
	ctrl.SetLogger(logger)
	klog.SetLogger(logger)
	config, err := ctrl.GetConfig()
	if err != nil {
		return err
	}
	logger.Info("Starting", "version", version)
	ctx := ctrl.SetupSignalHandler()
	if os.Getenv(resumedVariable) != "" {
		logger.Info("Waiting for the API server")
		if err := awaitAPIServer(ctx, config, options.ProbeAddr); err != nil || ctx.Err() != nil {
			return err
		}
	}
	err = controllers.Run(ctx, config, options)
	if lostElection(err) && ctx.Err() == nil {
		logger.Info("Lost the leader election; starting again as a standby")
		return startAgain()
	}
	return err
}

func defineFlags(options *controllers.Options) {
	list := func(into *[]string) func(string) error {
		return func(value string) error {
			*into = append(*into, strings.Fields(strings.ReplaceAll(value, ",", " "))...)
			return nil
		}
	}
	flag.BoolVar(&options.LeaderElect, "leader-elect", false, "elect a leader among the operator's pods, by a Lease in POD_NAMESPACE")
	flag.StringVar(&options.Image, "default-image", "", "`image` of new caches (default: that of the pod POD_NAME in POD_NAMESPACE)")
	flag.Func("image-pull-policy", "pull `policy` of cache pods: Always, IfNotPresent or Never", func(value string) error {
		options.PullPolicy = corev1.PullPolicy(value)
		switch options.PullPolicy {
		case "", corev1.PullAlways, corev1.PullIfNotPresent, corev1.PullNever:
			return nil
		}
		return fmt.Errorf("must be %s, %s or %s", corev1.PullAlways, corev1.PullIfNotPresent, corev1.PullNever)
	})
	flag.Func("image-pull-secrets", "comma-separated `names` of pull Secrets, in each cache's namespace", list(&options.PullSecrets))
	flag.Func("watch-namespaces", "comma-separated `namespaces` to manage (default: all)", list(&options.Namespaces))
	flag.StringVar(&options.MetricsAddr, "metrics-bind-address", ":8080", "`address` of /metrics, or 0 for none")
	flag.StringVar(&options.ProbeAddr, "health-probe-bind-address", ":8081", "`address` of /healthz and /readyz, or 0 for none")
}
