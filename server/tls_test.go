package server_test

import (
	"crypto/rand"
	"errors"
	"io"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

// tlsServers starts servers that have only a TLS port, and share an authority.
type tlsServers struct {
	t     *testing.T
	ca    *certtest.Authority
	epoll string
}

// start returns the server's port, and a way to connect to it.
func (s tlsServers) start(settings ...string) (port string, dial func() *servertest.Client) {
	port = strconv.Itoa(servertest.FreePort(s.t))
	certFile, keyFile := s.ca.Issue(s.t.TempDir(), "server")
	started := servertest.Start(s.t, append(settings, "epoll", s.epoll, "dir", s.t.TempDir(),
		"tls-port", port, "tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", s.ca.File)...)
	return port, func() *servertest.Client { return dialTLS(s.t, started.Addr(), s.ca.Client()) }
}

func withAndWithoutEpoll(t *testing.T, test func(t *testing.T, servers tlsServers)) {
	for _, epoll := range []string{"yes", "no"} {
		t.Run("epoll "+epoll, func(t *testing.T) { test(t, tlsServers{t, certtest.NewAuthority(t), epoll}) })
	}
}

func TestATLSClientMaySendALargePipelineBeforeItReads(t *testing.T) {
	withAndWithoutEpoll(t, func(t *testing.T, servers tlsServers) {
		_, dial := servers.start()
		c, values := dial(), make([]string, 24)
		for i := range values {
			values[i] = strings.Repeat(rand.Text(), 1+i*3000)
			c.Send("SET", i, values[i])
			c.Send("GET", i)
		}
		const tinyRecords = 2000
		for range tinyRecords {
			c.Send("INCR", "n")
		}
		c.Send("QUIT")
		for i, value := range values {
			if c.Receive().Str != "OK" || c.Receive().Str != value {
				t.Fatalf("value %d came back changed", i)
			}
		}
		for i := range tinyRecords {
			if got := c.Receive().String(); got != strconv.Itoa(i+1) {
				t.Fatalf("INCR %d got %s", i+1, got)
			}
		}
		last := c.Receive()
		if _, err := c.Reader.ReadByte(); last.Str != "OK" || !errors.Is(err, io.EOF) {
			t.Errorf("QUIT got %s, and then %v", last, err)
		}
	})
}

func TestABlockedTLSClientThatSaysCloseNotifyTakesNoElement(t *testing.T) {
	withAndWithoutEpoll(t, func(t *testing.T, servers tlsServers) {
		_, dial := servers.start()
		leaver, c := dial(), dial()
		blocked := func(count string) func() bool {
			return func() bool { return strings.Contains(c.Do("INFO", "clients").Str, "blocked_clients:"+count) }
		}
		leaver.Send("BLPOP", "jobs", 0)
		servertest.Eventually(t, "the client blocks", blocked("1"))
		if err := leaver.Conn.(interface{ CloseWrite() error }).CloseWrite(); err != nil {
			t.Fatal(err)
		}
		servertest.Eventually(t, "the client is gone", blocked("0"))
		c.Expect("1", "RPUSH", "jobs", "a")
		c.Expect("1", "LLEN", "jobs")
	})
}

func TestAReplicaFollowsOverTLS(t *testing.T) {
	withAndWithoutEpoll(t, func(t *testing.T, servers tlsServers) {
		port, dialPrimary := servers.start()
		primary, large := dialPrimary(), strings.Repeat(rand.Text(), 40_000)
		primary.Expect("OK", "SET", "in the snapshot", large)
		_, dialReplica := servers.start("tls-replication", "yes", "replicaof", "127.0.0.1 "+port)
		servertest.Eventually(t, "the replica is online", func() bool {
			return strings.Contains(primary.Do("INFO", "replication").Str, "state=online")
		})
		primary.Expect("OK", "SET", "in the stream", large)
		primary.Expect("1", "WAIT", 1, 0)
		replica := dialReplica()
		replica.Expect(strconv.Quote(large), "GET", "in the snapshot")
		replica.Expect(strconv.Quote(large), "GET", "in the stream")
	})
}
