package controllers_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"k8s.io/client-go/rest"

	"github.com/dragonflycache/dragonflycache/controllers/internal/plugin"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// kubectl runs the plugin. There is no kubelet to forward ports, so it dials pods directly.
func (s *site) kubectl(ctx context.Context, out io.Writer, args ...string) error {
	command := plugin.New("test", func(ctx context.Context, _ *rest.Config, _, pod string, port int) (io.ReadWriteCloser, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(s.pod(pod).Status.PodIP, strconv.Itoa(port)))
	})
	command.SetArgs(append(args, "--kubeconfig", bed.Kubeconfig, "-n", s.namespace))
	command.SetOut(out)
	command.SetErr(io.Discard)
	return command.ExecuteContext(ctx)
}

// plugin returns what a run of the plugin prints.
func (s *site) plugin(args ...string) (string, error) {
	var out strings.Builder
	err := s.kubectl(s.t.Context(), &out, args...)
	return out.String(), err
}

func (s *site) pluginShows(pattern string) (out string) {
	s.t.Helper()
	s.eventually("the plugin shows "+pattern, func() bool {
		out, _ = s.plugin("status", "x")
		return regexp.MustCompile(pattern).MatchString(out)
	})
	return out
}

func TestWithNoOperatorThePluginAndTheLogTellTheTruth(t *testing.T) {
	c := newSite(t).start("x", hasty)
	c.operator.Kill()
	c.pluginShows(`(?s)^x: NoOperator\nNo operator is at work.*x-0 +primary +Serving`)
	out, err := c.plugin("failover", "x", "--target", "x-9", "--timeout", "8s")
	contains(t, err, "not finished")
	contains(t, out, "No operator is at work")

	c.deletePods("x-1")
	out = c.pluginShows(`(?s)^x: x-0 has no lease, and refuses clients.*x-0 +primary +LeaseLapsed.*x-1 +none +Unassigned`)
	contains(t, out, "No operator is at work")
	c.eventually("the log says why", func() bool {
		log, _ := os.ReadFile(bed.PodLog(c.namespace, "x-0"))
		return strings.Contains(string(log), "start the operator")
	})
	equal(t, "the metric", c.metric(fmt.Sprint(c.pod("x-0").Status.PodIP, ":", resources.MetricsPort), `dfcache_lease_lapsed`), 1)

	c.startOperator()
	c.event("LeaseLapsed", "refused clients for")
	c.pluginShows(`^x: Healthy\n`)
	c.check(c.client().Set(t.Context(), "k", "v", 0).Err())
}

func TestThePlugin(t *testing.T) {
	c := newSite(t).start("x")
	c.seed()
	run := c.plugin
	printed, connected := io.Pipe()
	go func() { connected.CloseWithError(c.kubectl(t.Context(), connected, "connect", "x")) }()
	uri, err := bufio.NewReader(printed).ReadString('\n')
	c.check(err)
	c.check(printed.Close())
	options, err := redis.ParseURL(strings.TrimSpace(uri))
	c.check(err)
	options.ReadTimeout = patience
	local := redis.NewClient(options)
	defer func() { _ = local.Close() }()
	equal(t, "a key through the local port", local.Get(t.Context(), "seed7").Val(), "7")

	c.pluginShows(`x-0 +primary +Serving +node0 +- +2000 +\S+/32Mi +100.0%\nx-1 +replica +Synced +node1 +\d+B +2000 `)
	_, err = run("status", "y")
	contains(t, err, `"y" not found`)
	_, err = run("failover", "x", "--target", "x-9")
	contains(t, err, "not a pod of this cache")
	out, err := run("failover", "x")
	c.check(err)
	contains(t, out, "x-0 handed over to x-1")

	out, err = run("restart", "x")
	c.check(err)
	contains(t, out, "Every pod has restarted; x-0 is the primary")
	equal(t, "the key after both", local.Get(t.Context(), "seed7").Val(), "7")
}
