//go:build compat && linux

package memory

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestIdleTLSClientsKeepNoBuffers(t *testing.T) {
	file := filepath.Join(t.TempDir(), "server.pem")
	config, errCertificate := servers.WriteCertificate(file)
	port, errPort := servers.FreePort()
	if err := errors.Join(errCertificate, errPort); err != nil {
		t.Fatal(err)
	}
	c := start(t, 256*mib, 2, servers.TLSFlags(port, file)...)
	keys := c.fill()
	value := strings.Repeat("v", 20_000)
	requests := client.AppendCommand(client.AppendCommand(nil, "SET", "k", value), "GET", "k")
	replies := make([]byte, len("+OK\r\n$20000\r\n"+value+"\r\n"))
	for range 4000 {
		socket := tls.Client(c.dial(fmt.Sprint("127.0.0.1:", port)), config)
		c.send(socket, "%s", requests)
		if _, err := io.ReadFull(socket, replies); err != nil || !bytes.Contains(replies, []byte(value)) {
			t.Fatalf("got %.40q, %v", replies, err)
		}
	}
	c.wantPeakWithin(c.bound(), "4,000 clients")
	c.wantKeysKept(keys, 85)
	c.wantLedgerAddsUp()
}
