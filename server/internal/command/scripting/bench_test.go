package scripting_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// BenchmarkRateLimiter is for profiles; make bench has the comparison.
func BenchmarkRateLimiter(b *testing.B) {
	const pipeline = 500
	addr := servertest.Start(b, "proactor_threads", "1").Addr()
	sha := servertest.Dial(b, addr).Do("SCRIPT", "LOAD", `local used = redis.call('INCR', KEYS[1])
		if used == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
		if used > tonumber(ARGV[1]) then return 0 end
		return 1`).Str
	var requests []byte
	for i := range pipeline {
		requests = append(requests, servertest.Encode("EVALSHA", sha, 1, fmt.Sprint("user:", i), 1<<30, 60_000)...)
	}
	socket, err := net.Dial("tcp", addr)
	if err != nil {
		b.Fatal(err)
	}
	defer socket.Close()
	want := bytes.Repeat([]byte(":1\r\n"), pipeline)
	got := bytes.Clone(want)
	b.ReportAllocs()
	b.ResetTimer()
	for done := 0; done < b.N; done += pipeline {
		_, _ = socket.Write(requests) // a failure shows in the read
		if _, err := io.ReadFull(socket, got); err != nil || !bytes.Equal(got, want) {
			b.Fatalf("%v: %.100q", err, got)
		}
	}
}
