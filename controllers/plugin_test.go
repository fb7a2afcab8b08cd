package controllers_test

import (
	"bufio"
	"context"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"k8s.io/client-go/rest"

	"github.com/dragonflycache/dragonflycache/controllers/internal/plugin"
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

func TestThePlugin(t *testing.T) {
	c := newSite(t).start("x")
	c.seed()
	run := func(args ...string) (string, error) {
		var out strings.Builder
		err := c.kubectl(t.Context(), &out, args...)
		return out.String(), err
	}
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

	rows := regexp.MustCompile(`x-0 +primary +Serving +node0 +- +2000 +\S+/32Mi +100.0%\nx-1 +replica +Synced +node1 +\d+B +2000 `)
	c.eventually("status shows every figure", func() bool { out, _ := run("status", "x"); return rows.MatchString(out) })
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
