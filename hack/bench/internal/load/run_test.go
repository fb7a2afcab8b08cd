//go:build linux

package load

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
)

func echoServer(t *testing.T) int {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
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
	return listener.Addr().(*net.TCPAddr).Port
}

func TestEveryStepIsPlayedOnce(t *testing.T) {
	padding := strings.Repeat("x", 20_000) // batches outgrow the socket's buffer
	script := NewScript(1001, 64, 2, func(i int, request, reply []byte) ([]byte, []byte) {
		return fmt.Appendf(request, ":%d%s\n", i, padding), fmt.Appendf(reply, ":%s%s\n", AnyNumber, padding)
	})
	for _, rate := range []float64{0, 5000} {
		result, err := Run(script, Plan{Port: echoServer(t), Connections: 5, Threads: 2, Rate: rate, Timed: true})
		if err != nil || result.Operations != 2002 || len(result.Latencies) != 16 {
			t.Errorf("rate %v: %d operations, %d batches, %v", rate, result.Operations, len(result.Latencies), err)
		}
	}
}

func TestOneWrongReplyFailsTheRun(t *testing.T) {
	script := NewScript(1000, 8, 1, func(i int, request, reply []byte) ([]byte, []byte) {
		return fmt.Appendf(request, "%d\n", i), fmt.Appendf(reply, "%d\n", min(i, 998))
	})
	_, err := Run(script, Plan{Port: echoServer(t), Connections: 3})
	if err == nil || !strings.Contains(err.Error(), "wrong reply") {
		t.Fatalf("got %v", err)
	}
}
