package caching_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestWhatAWokenReadReturnsIsTracked(t *testing.T) {
	dial := servertest.Dialer(t)
	reader, writer := dial(), dial()
	reader.Run("HELLO 3", "CLIENT TRACKING ON")
	for range 50 {
		reader.Send("XREAD", "BLOCK", 0, "STREAMS", "s", "$")
		writer.AwaitInfo("blocked_clients", "1")
		writer.SendRaw([]byte("XADD s * f v\r\nDEL s\r\n"))
		writer.Receive()
		writer.Receive()
		// The first write invalidates what the read saw as it blocked. The second must follow its reply.
		var last string
		for range 3 {
			last = reader.Receive().String()
		}
		if !strings.Contains(last, "invalidate") {
			t.Fatalf("%s came after both invalidations", last)
		}
	}
}
