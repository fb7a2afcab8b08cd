//go:build guard

package guard

import (
	"net"
	"slices"
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// A server is a running dfcache of one build.
type server struct {
	*servers.Server
	t             *testing.T
	memcachedAddr string
	writes        []string
	// password is empty unless the server is managed.
	password string
}

// start runs the build's server with its snapshots in dir.
func (b build) start(t *testing.T, dir string, args ...string) *server {
	t.Helper()
	return b.startWith(t, servers.Options{Dir: dir, Args: args})
}

func (b build) startWith(t *testing.T, options servers.Options) *server {
	t.Helper()
	port := freePort(t)
	options.Path = b.programs["dfcache"]
	// Several threads spread the keys, even on one core.
	options.Args = slices.Concat([]string{"--proactor_threads", "3", "--memcached_port", port, "--memcached-auth", "no"}, options.Args)
	return &server{Server: servers.RunWith(t, servers.Dfcache, options), t: t, memcachedAddr: loopback(port), writes: b.writes}
}

func freePort(t *testing.T) string {
	t.Helper()
	port, err := servers.FreePort()
	check(t, err)
	return strconv.Itoa(port)
}

func loopback(port string) string { return net.JoinHostPort("127.0.0.1", port) }

func (s *server) connect() servers.Client { return s.connectTo(s.Addr) }

// connectTo logs in on any of the server's RESP ports.
func (s *server) connectTo(addr string) servers.Client {
	s.t.Helper()
	c := (&servers.Server{Addr: addr}).Connect(s.t)
	if s.password != "" {
		c.Must("AUTH", s.password)
	}
	return c
}

// info returns one field of INFO.
func (s *server) info(field string) string {
	s.t.Helper()
	c := s.connect()
	defer c.Close()
	fields, err := c.Info("default")
	check(s.t, err)
	return fields[field]
}

func (s *server) follow(primary *server) {
	s.t.Helper()
	s.connect().Must("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
	s.catchUp(primary)
}

// catchUp waits until the server has applied all that its primary had written at the call.
func (s *server) catchUp(primary *server) {
	s.t.Helper()
	written := primary.offset()
	servers.Eventually(s.t, "the replica has caught up", func() bool {
		if s.info("master_link_stopped") == "1" {
			s.t.Fatal(s.info("master_link_error"))
		}
		return s.info("master_link_status") == "up" && s.offset() >= written
	})
}

func (s *server) offset() int {
	s.t.Helper()
	offset, err := strconv.Atoi(s.info("master_repl_offset"))
	check(s.t, err)
	return offset
}

// expectSyncs checks how many syncs of each kind the server has served.
func (s *server) expectSyncs(full, partial string) {
	s.t.Helper()
	if f, p := s.info("sync_full"), s.info("sync_partial_ok"); f != full || p != partial {
		s.t.Fatalf("%s full and %s partial syncs, want %s and %s", f, p, full, partial)
	}
}
