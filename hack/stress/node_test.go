//go:build stress && linux

package stress

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const (
	mib       = 1 << 20
	maxMemory = 256 * mib
	bound     = maxMemory*11/10 + 32*mib
	// containerLimit is what the operator gives a cache of that size.
	containerLimit = 330 * mib
	password       = "stress"
)

// node is a server in a cgroup of its own, with a TLS port and a Memcached port.
type node struct {
	*servers.Server
	t                      *testing.T
	name                   string
	cgroup                 *cgroup
	tls                    *tls.Config
	tlsPort, memcachedPort int
}

func startNode(t *testing.T, name string) *node {
	n := &node{t: t, name: name, cgroup: newCgroup(t, containerLimit)}
	certificate := filepath.Join(t.TempDir(), "server.pem")
	var errs [3]error
	n.tls, errs[0] = servers.WriteCertificate(certificate)
	n.tlsPort, errs[1] = servers.FreePort()
	n.memcachedPort, errs[2] = servers.FreePort()
	if err := errors.Join(errs[:]...); err != nil {
		t.Fatal(err)
	}
	n.Server = servers.RunWith(t, servers.Dfcache, servers.Options{Dir: t.TempDir(), Under: n.cgroup.launcher(), Args: append(
		servers.TLSFlags(n.tlsPort, certificate), "--memcached_port", strconv.Itoa(n.memcachedPort), "--masterauth", password,
		"--cache_mode", "true", "--maxmemory", strconv.Itoa(maxMemory), "--proactor_threads", "2",
	)})
	return n
}

func (n *node) dial(port int) net.Conn {
	socket, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { _ = socket.Close() })
	return socket
}

func (n *node) connect(secure bool) *client.Conn {
	var conn *client.Conn
	if secure {
		conn = client.Over(tls.Client(n.dial(n.tlsPort), n.tls))
	} else {
		conn = client.Over(n.dial(n.Port))
	}
	if _, err := conn.Do("AUTH", password); err != nil {
		n.t.Fatal(err)
	}
	return conn
}

func (n *node) peak() int {
	return numberIn(n.t, fmt.Sprintf("/proc/%d/status", n.PID()), "VmHWM:") << 10
}

// watch logs the ledger whenever the peak rises near the bound, which says what to look into.
func (n *node) watch(ctx context.Context, conn *client.Conn) {
	for seen := bound - 4*mib; ctx.Err() == nil && n.cgroup.oomKills() == 0; time.Sleep(20 * time.Millisecond) {
		if peak := n.peak(); peak > seen {
			seen = peak + mib
			n.t.Logf("%s: a peak of %d MiB; now %s", n.name, peak/mib, describeMemory(conn))
		}
	}
}

func describeMemory(conn *client.Conn) (text string) {
	fields, _ := conn.Info("memory")
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if bytes, _ := strconv.Atoi(fields[name]); bytes >= mib && (strings.HasPrefix(name, "mem_") || name == "used_memory_rss") {
			text += fmt.Sprintf("%s %d, ", strings.TrimPrefix(strings.TrimPrefix(name, "mem_"), "ledger_"), bytes/mib)
		}
	}
	return text
}

func (n *node) wantWithinBound() {
	if kills := n.cgroup.oomKills(); kills > 0 {
		n.t.Fatalf("the %s was killed for its memory", n.name)
	}
	if n.t.Logf("%s: at most %d MiB resident, of %d allowed", n.name, n.peak()/mib, bound/mib); n.peak() > bound {
		n.t.Fail()
	}
}

// wantAllReturned waits until nothing is reserved.
func (n *node) wantAllReturned(conn *client.Conn) {
	err := servers.Await(func() (bool, error) {
		fields, err := conn.Info("memory")
		return !slices.ContainsFunc([]string{"ledger_requests", "ledger_scratch", "ledger_transactions", "ledger_garbage", "room_for_writes", "deleted_being_sent"},
			func(part string) bool { return fields["mem_"+part] != "0" }), err
	})
	if err != nil {
		n.t.Errorf("the %s still has %s: %v", n.name, describeMemory(conn), err)
	}
}
