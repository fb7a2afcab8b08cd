package server_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// The disk takes nothing until the reads are done: not the snapshot, and no temporary file.
func TestReadsDoNotWaitForASnapshotsDisk(t *testing.T) {
	const keys = 150
	for _, c := range []struct {
		threads string
		size    int
	}{{"1", 1 << 20}, {"4", 200 << 10}} {
		t.Run(c.threads, func(t *testing.T) {
			dir, copied := t.TempDir(), t.TempDir()
			s := servertest.Start(t, "proactor_threads", c.threads, "dir", dir, "save", "")
			writer, reader := servertest.Dial(t, s.Addr()), servertest.Dial(t, s.Addr())
			writer.Expect("OK", "SET", "unrelated", "v")
			var pipeline []byte
			for key := range keys {
				writer.Expect("OK", "SET", key, strings.Repeat("v", c.size))
				pipeline = append(pipeline, servertest.Encode("EXPIRE", key, 3600)...)
			}
			t.Setenv("TMPDIR", dir)
			if err := os.Remove(dir); err != nil {
				t.Fatal(err)
			}
			capture, err := server.SnapshotsOf(s).Begin(t.Context(), time.Hour, func() {})
			if err != nil {
				t.Fatal(err)
			}
			defer capture.Close()

			writer.SendRaw(pipeline)
			servertest.Eventually(t, "writes fill the buffer", func() bool { return server.SnapshotFull(s) })
			for range 100 {
				reader.Expect(`"v"`, "GET", "unrelated")
			}
			var file bytes.Buffer
			if err := capture.Write(&file, nil); err != nil {
				t.Fatal(err)
			}
			for range keys {
				if reply := writer.Receive(); reply.Int != 1 {
					t.Fatalf("EXPIRE got %v", reply)
				}
			}
			if err := os.WriteFile(filepath.Join(copied, "dump.rdb"), file.Bytes(), 0o600); err != nil {
				t.Fatal(err)
			}
			loaded := servertest.Dial(t, servertest.Start(t, "dir", copied, "save", "").Addr())
			if keyspace := loaded.Do("INFO", "keyspace").Str; !strings.Contains(keyspace, "keys=151,expires=0") {
				t.Errorf("the snapshot has %s", keyspace)
			}
		})
	}
}
