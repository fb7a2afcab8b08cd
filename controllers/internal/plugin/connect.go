package plugin

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/portforward"
	"k8s.io/client-go/transport/spdy"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Dialer opens a connection to a pod's port.
type Dialer func(ctx context.Context, config *rest.Config, namespace, pod string, port int) (io.ReadWriteCloser, error)

func connectCommand(run runner) *cobra.Command {
	var port uint16
	command := &cobra.Command{
		Use: "connect CACHE", Short: "Forward a local port to the primary, and print its URI with the password", Args: cobra.ExactArgs(1),
		RunE: run(func(ctx context.Context, s *session) error { return s.connect(ctx, port) }),
	}
	command.Flags().Uint16Var(&port, "port", 0, "The local port (default: a free one)")
	return command
}

func (s *session) connect(ctx context.Context, port uint16) error {
	if count := len(s.cache.Status.Shards); count > 1 {
		return fmt.Errorf("%s has %d shards, and one forwarded port cannot follow their redirects; use a cluster client in a pod, with the Service %s",
			s.cache.Name, count, resources.ClusterServiceName(s.cache.Name))
	}
	secret, err := s.controlSecret(ctx)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	s.printf("%s\n", resources.URI(s.cache, listener.Addr().String(), string(secret[resources.PasswordKey])))
	for {
		local, err := listener.Accept()
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		go func() {
			if err := s.forward(ctx, local); err != nil {
				s.printf("A connection was not forwarded: %v\n", err)
			}
		}()
	}
}

// forward looks up the primary for each connection, so the local port outlives failovers.
func (s *session) forward(ctx context.Context, local net.Conn) error {
	defer func() { _ = local.Close() }()
	var cache v1alpha1.DragonflyCache
	if err := s.client.Get(ctx, client.ObjectKeyFromObject(s.cache), &cache); err != nil {
		return err
	}
	if cache.Status.Primary == "" {
		return fmt.Errorf("%s has no primary yet", cache.Name)
	}
	var pod corev1.Pod
	// A user who may forward ports need not be allowed to read pods.
	port := cmp.Or(int(cache.Spec.Service.TargetPort), control.DefaultPrimaryPort)
	if s.client.Get(ctx, client.ObjectKey{Namespace: cache.Namespace, Name: cache.Status.Primary}, &pod) == nil {
		_, port = resources.PortsOf(&pod)
	}
	remote, err := s.dial(ctx, s.config, cache.Namespace, cache.Status.Primary, port)
	if err == nil {
		relay(local, remote)
	}
	return err
}

// relay copies both ways until either side ends, and closes both.
func relay(a, b io.ReadWriteCloser) {
	pass := func(to, from io.ReadWriteCloser) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go pass(a, b)
	pass(b, a)
}

// PortForward is the Dialer that goes through the API server, as kubectl port-forward does.
func PortForward(_ context.Context, config *rest.Config, namespace, pod string, port int) (io.ReadWriteCloser, error) {
	core, err := corev1client.NewForConfig(config)
	if err != nil {
		return nil, err
	}
	url := core.RESTClient().Post().Namespace(namespace).Resource("pods").Name(pod).SubResource("portforward").URL()
	transport, upgrader, err := spdy.RoundTripperFor(config)
	if err != nil {
		return nil, err
	}
	webSocket, err := portforward.NewSPDYOverWebsocketDialer(url, config)
	if err != nil {
		return nil, err
	}
	older := spdy.NewDialer(upgrader, &http.Client{Transport: transport}, http.MethodPost, url)
	conn, _, err := portforward.NewFallbackDialer(webSocket, older, func(error) bool { return true }).Dial(portforward.PortForwardProtocolV1Name)
	if err != nil {
		return nil, err
	}
	// The kubelet waits for both streams of a pair.
	var stream io.ReadWriter
	for _, kind := range []string{corev1.StreamTypeError, corev1.StreamTypeData} {
		headers := http.Header{}
		headers.Set(corev1.StreamType, kind)
		headers.Set(corev1.PortHeader, strconv.Itoa(port))
		headers.Set(corev1.PortForwardRequestIDHeader, "0")
		stream, err = conn.CreateStream(headers)
		if err != nil {
			_ = conn.Close()
			return nil, err
		}
	}
	return struct {
		io.ReadWriter
		io.Closer
	}{stream, conn}, nil
}
