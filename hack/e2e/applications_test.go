//go:build e2e && linux

package e2e

import (
	"bufio"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestApplicationsRunThroughHandoversAndARollout(t *testing.T) {
	spec := threePods()
	spec.CacheMode = new(false)
	c := newCache(t, spec)
	c.connect()
	node, err := servers.NodeProgram("steady.js")
	check(t, err)
	applications := []*application{
		c.startApplication(node, "flows", "transactions", "events"),
		// Debian's libraries are installed for Debian's interpreter.
		c.startApplication(exec.Command("/usr/bin/ruby", "../compat/frameworks/ruby/steady.rb"), "sidekiq"),
	}
	expectWork := func(reconnectsAllowed int) {
		t.Helper()
		for _, a := range applications {
			a.awaitProgress()
			a.expectUnharmed(reconnectsAllowed)
		}
	}
	expectWork(0)

	// The role ends on the pod that holds the connections. A rollout ends that one last, so each sees one pod end.
	first := c.primary().Name
	others := slices.DeleteFunc(c.pods(), func(pod corev1.Pod) bool { return pod.Name == first })
	for _, target := range []string{others[0].Name, others[1].Name, others[0].Name, others[1].Name, first} {
		c.failOver(target)
		c.awaitHealthy()
		expectWork(0)
	}
	c.roll()
	expectWork(1)
	for _, a := range applications {
		a.finish()
		a.expectUnharmed(1)
	}
}

// An application is a program that works against $REDIS_URL until its input ends, and then checks its
// results. It prints "progress WORKLOAD" and "reconnect CONNECTION". Any other line is an error.
type application struct {
	t         testing.TB
	workloads []string
	input     io.Closer
	exited    chan struct{}
	exit      error

	mu                   sync.Mutex
	progress, reconnects map[string]int
	errors               []string
}

func (c *cache) startApplication(program *exec.Cmd, workloads ...string) *application {
	var secret corev1.Secret
	c.read(cacheName+"-auth", &secret)
	program.Env = append(os.Environ(), "REDIS_URL="+string(secret.Data["uri"]))
	input, err := program.StdinPipe()
	check(c.t, err)
	output, err := program.StdoutPipe()
	check(c.t, err)
	program.Stderr = program.Stdout
	servers.DieWithParent(program)
	check(c.t, program.Start())

	a := &application{
		t: c.t, workloads: workloads, input: input, exited: make(chan struct{}),
		progress: map[string]int{}, reconnects: map[string]int{},
	}
	go func() {
		defer close(a.exited)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			a.record(lines.Text())
		}
		a.exit = program.Wait()
	}()
	c.t.Cleanup(func() {
		_ = program.Process.Kill() // it may have ended
		<-a.exited
		c.t.Logf("rounds %v, reconnects %v", a.progress, a.reconnects)
	})
	return a
}

func (a *application) record(line string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch kind, name, _ := strings.Cut(line, " "); kind {
	case "progress":
		a.progress[name]++
	case "reconnect":
		a.reconnects[name]++
	default:
		a.errors = append(a.errors, line)
	}
}

// awaitProgress waits until each workload has done ten more rounds, or there is an error.
func (a *application) awaitProgress() {
	a.t.Helper()
	var before map[string]int
	eventually(a.t, strings.Join(a.workloads, ", ")+" to go on", func() error {
		a.mu.Lock()
		defer a.mu.Unlock()
		if before == nil {
			before = maps.Clone(a.progress)
		}
		behind := slices.ContainsFunc(a.workloads, func(name string) bool { return a.progress[name] < before[name]+10 })
		return expect(!behind || len(a.errors) > 0, a.progress)
	})
}

func (a *application) expectUnharmed(reconnectsAllowed int) {
	a.t.Helper()
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.errors) > 0 {
		a.t.Fatalf("%v saw errors:\n%.4000s", a.workloads, strings.Join(a.errors, "\n"))
	}
	for connection, count := range a.reconnects {
		if count > reconnectsAllowed {
			a.t.Fatalf("%s reconnected %d times; want at most %d", connection, count, reconnectsAllowed)
		}
	}
}

func (a *application) finish() {
	a.t.Helper()
	check(a.t, a.input.Close())
	select {
	case <-a.exited:
	case <-time.After(patience):
		a.t.Fatalf("%v still wait for a job or an event", a.workloads)
	}
	if a.exit != nil {
		a.t.Errorf("%v: %v", a.workloads, a.exit)
	}
}
