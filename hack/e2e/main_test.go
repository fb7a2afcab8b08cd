//go:build e2e && linux

package e2e

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-logr/logr"
	"github.com/redis/go-redis/v9/logging"
	"k8s.io/client-go/kubernetes/scheme"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/config"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

const (
	clusterScript     = "../cluster/cluster.sh"
	operatorChart     = "../../charts/dfcache-operator"
	operatorName      = "dfcache-operator"
	operatorNamespace = "dfcache-system"

	// patience bounds every wait. No test asserts a speed; the benchmarks measure those.
	patience = 3 * time.Minute
)

// Clean-up functions still need a context after the test's own has ended.
var ctx = context.Background()

var kube client.Client

func TestMain(m *testing.M) {
	if err := setUp(); err != nil {
		fmt.Fprintln(os.Stderr, "e2e:", err)
		os.Exit(1)
	}
	m.Run()
}

func setUp() error {
	if dir := os.Getenv("DFC_CLUSTER"); dir == "" || os.Getenv("KUBECONFIG") != filepath.Join(dir, "pki/admin.conf") {
		return fmt.Errorf("these tests break the cluster they run in; start them with `make e2e`")
	}
	logging.Disable()
	log.SetLogger(logr.FromSlogHandler(slog.DiscardHandler))
	if err := v1alpha1.AddToScheme(scheme.Scheme); err != nil {
		return err
	}
	rest, err := config.GetConfig()
	if err != nil {
		return err
	}
	if kube, err = client.New(rest, client.Options{}); err != nil {
		return err
	}
	if _, err := output(helmInstall(operatorChart)...); err != nil {
		return err
	}
	return nil
}

// helmInstall is the command that installs or upgrades the operator.
func helmInstall(chart string, flags ...string) []string {
	return append([]string{"helm", "upgrade", "--install", operatorName, chart, "--namespace", operatorNamespace,
		"--create-namespace", "--reset-values", "--force-conflicts", "--wait", "--timeout", patience.String()}, flags...)
}

func output(command ...string) (string, error) {
	out, err := exec.Command(command[0], command[1:]...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, out)
	}
	return strings.TrimSpace(string(out)), err
}

func run(t testing.TB, command ...string) string {
	t.Helper()
	out, err := output(command...)
	check(t, err)
	return out
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits until attempt returns nil, and otherwise fails with its last error.
func eventually(t testing.TB, what string, attempt func() error) {
	t.Helper()
	within(t, patience, what, attempt)
}

// within is eventually for a wait that is known to be long.
func within(t testing.TB, limit time.Duration, what string, attempt func() error) {
	t.Helper()
	for deadline := time.Now().Add(limit); ; time.Sleep(200 * time.Millisecond) {
		err := attempt()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}
	}
}

// expect returns an error that shows what was seen, unless the condition holds.
func expect(holds bool, seen any) error {
	if holds {
		return nil
	}
	return fmt.Errorf("saw %+v", seen)
}
