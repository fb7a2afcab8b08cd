//go:build linux

package load

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"
)

func echoServer(t *testing.T, secure bool) Target {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	target := Target{Port: listener.Addr().(*net.TCPAddr).Port, Greeting: []byte("hello"), Welcome: []byte("hello")}
	if secure {
		web := httptest.NewTLSServer(nil) // for its certificate
		defer web.Close()
		listener = tls.NewListener(listener, web.TLS)
		target.TLS = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
		target.TLS.RootCAs.AddCert(web.Certificate())
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				_, _ = io.Copy(socket, socket)
				_ = socket.Close()
			}()
		}
	}()
	return target
}

func TestEveryStepIsPlayedOnce(t *testing.T) {
	padding := strings.Repeat("x", 20_000) // batches outgrow the socket's buffer
	script := NewScript(1001, 64, 2, func(i int, request, reply []byte) ([]byte, []byte) {
		return fmt.Appendf(request, ":%d%s\n", i, padding), fmt.Appendf(reply, ":%s%s\n", AnyNumber, padding)
	})
	for _, secure := range []bool{false, true} {
		for _, rate := range []float64{0, 5000} {
			result, err := Run(script, Plan{Target: echoServer(t, secure), Connections: 5, Threads: 2, Rate: rate, Timed: true})
			if err != nil || result.Operations != 2002 || result.Batches != 16 {
				t.Errorf("TLS %v, rate %v: %d operations, %d batches, %v", secure, rate, result.Operations, result.Batches, err)
			}
			if rate == 0 && len(result.Latencies) != 16 {
				t.Errorf("TLS %v: %d latencies", secure, len(result.Latencies))
			}
		}
	}
}

func TestOnlyTheGeneratorsOwnStallsAreLeftOut(t *testing.T) {
	const ms = time.Millisecond
	var clock timing
	for now := time.Duration(0); now < 30*ms; now += stallLength / 2 {
		if now <= 10*ms || now >= 14*ms {
			clock.running(now)
		}
	}
	clock.samples = []sample{
		{due: 20 * ms, latency: 7 * ms}, {due: 5 * ms, latency: 20 * ms},
		{due: 10*ms - stallMargin/2, latency: 4 * ms}, {due: 12 * ms, latency: 2 * ms}, {due: 17 * ms, latency: ms},
	}
	if got := clock.latencies(); !slices.Equal(got, []time.Duration{20 * ms, 7 * ms}) {
		t.Errorf("kept %v", got)
	}
}

func TestAWrongWelcomeFailsTheRun(t *testing.T) {
	target := echoServer(t, false)
	target.Welcome = []byte("howdy")
	script := NewScript(1, 1, 1, func(_ int, request, reply []byte) ([]byte, []byte) { return append(request, 'a'), append(reply, 'a') })
	if _, err := Run(script, Plan{Target: target, Connections: 1}); err == nil || !strings.Contains(err.Error(), "greeting") {
		t.Fatalf("got %v", err)
	}
}

func TestOneWrongReplyFailsTheRun(t *testing.T) {
	script := NewScript(1000, 8, 1, func(i int, request, reply []byte) ([]byte, []byte) {
		return fmt.Appendf(request, "%d\n", i), fmt.Appendf(reply, "%d\n", min(i, 998))
	})
	_, err := Run(script, Plan{Target: echoServer(t, false), Connections: 3})
	if err == nil || !strings.Contains(err.Error(), "wrong reply") {
		t.Fatalf("got %v", err)
	}
}
