package server_test

import (
	"encoding/binary"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

// datagramClient has one request under way at a time, so that loopback loses nothing.
type datagramClient struct {
	*net.UDPConn
	t  *testing.T
	id uint16
}

func startUDP(t *testing.T, settings ...string) (redis *servertest.Client, tcp func() memcached, udp func() *datagramClient) {
	port := servertest.FreePort(t)
	s, tcp := startMemcached(t, append(settings, "memcached-udp-port", fmt.Sprint(port))...)
	return servertest.Dial(t, s.Addr()), tcp, func() *datagramClient {
		socket, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = socket.Close() })
		return &datagramClient{UDPConn: socket, t: t, id: 0xff00}
	}
}

func (c *datagramClient) send(sequence, total byte, payload string) {
	c.id++
	header := append(binary.BigEndian.AppendUint16(nil, c.id), 0, sequence, 0, total, 0, 0)
	if _, err := c.Write(append(header, payload...)); err != nil {
		c.t.Error(err)
	}
}

// receive checks the frames of the reply to the last request, and joins their payloads.
func (c *datagramClient) receive() (reply string) {
	c.t.Helper()
	_ = c.SetReadDeadline(time.Now().Add(servertest.Patience))
	datagram := make([]byte, 2000)
	for sequence, total := uint16(0), uint16(1); sequence < total; sequence++ {
		size, err := c.Read(datagram)
		total = binary.BigEndian.Uint16(datagram[4:])
		want := uint64(c.id)<<48 | uint64(sequence)<<32 | uint64(total)<<16
		if err != nil || size > 1400 || binary.BigEndian.Uint64(datagram) != want {
			c.t.Errorf("got %d bytes that start with %q, %v; want the header %016x", size, datagram[:40], err, want)
			return ""
		}
		reply += string(datagram[8:size])
	}
	return reply
}

func (c *datagramClient) ask(payload string) string {
	c.t.Helper()
	c.send(0, 1, payload)
	return c.receive()
}

// expect takes lines that are separated by |.
func (c *datagramClient) expect(request, want string) {
	c.t.Helper()
	if got := c.ask(strings.ReplaceAll(request+"|", "|", "\r\n")); got != strings.ReplaceAll(want+"|", "|", "\r\n") {
		c.t.Errorf("%.80s: got %.200q, want %.200q", request, got, want)
	}
}

func binaryRequest(opcode byte, key, value string) string {
	header := make([]byte, 24)
	header[0], header[1], header[3], header[11] = 0x80, opcode, byte(len(key)), byte(len(key+value))
	return string(header) + key + value
}

func (c *datagramClient) expectBinary(request string, status byte, body string) {
	c.t.Helper()
	if got := c.ask(request); len(got) < 24 || got[0] != 0x81 || got[7] != status || got[24:] != body {
		c.t.Errorf("got %q, want the status %d and %q", got, status, body)
	}
}

func TestUDPSpeaksAllThreeProtocols(t *testing.T) {
	for _, epoll := range []string{"yes", "no"} {
		r, dialTCP, dial := startUDP(t, "epoll", epoll)
		c := dial()
		c.expect("set k 7 0 2|hi|get k missing k|mg k f v|stats sizes|mn", "STORED|VALUE k 7 2|hi|VALUE k 7 2|hi|END|VA 2 f7|hi|STAT 32 1|END|MN")
		r.Expect(`"hi"`, "GET", "k")
		c.expectBinary(binaryRequest(0x00, "k", ""), 0, "\x00\x00\x00\x07hi")
		for _, size := range []int{1392 - 25, 1392 - 24, 1392 - 23, 60_000} { // around one full datagram, and beyond the usual buffer
			value := strings.Repeat("0123456789", size)[:size]
			c.expect(fmt.Sprintf("set big 0 0 %d|%s", size, value), "STORED")
			c.expect("get big", fmt.Sprintf("VALUE big 0 %d|%s|END", size, value))
		}
		c.send(0, 1, "set quiet 0 0 1 noreply\r\nv\r\n")
		servertest.Eventually(t, "the write is done", func() bool { return r.Do("EXISTS", "quiet").Int == 1 })
		c.expect("mn", "MN") // and not an empty reply to that write
		port := fmt.Sprint(c.RemoteAddr().(*net.UDPAddr).Port)
		dialTCP().expectStats("settings", "udpport "+port)
		dialTCP().expectStats("conns", "-1:addr udp:127.0.0.1:"+port)
	}
}

func TestABadDatagramDoesNotReachTheNext(t *testing.T) {
	r, _, dial := startUDP(t, "proactor_threads", "1")
	c := dial()
	r.Expect("OK", "SET", "huge", strings.Repeat("v", 3<<20))
	const truncated = "CLIENT_ERROR the datagram ends within a request"
	for range 3 { // so that each worker meets them
		c.expect("mn|set k 0 0 30|short", "MN|"+truncated)
		c.expect("nonsense", "ERROR")
		c.expect("mn|quit|mn", "MN")
		c.expect("set k 0 0 2000000000", "SERVER_ERROR object too large for cache")
		c.expect("get huge", "SERVER_ERROR the reply is too large for UDP; use TCP")
		c.expectBinary(binaryRequest(0x00, "key", "")[:25], 4, "Invalid arguments")
		if got := c.ask("get k"); got != truncated+"\r\n" {
			t.Errorf("a line with no end got %q", got)
		}
		c.send(0, 2, "get ")
		if got := c.receive(); got != "SERVER_ERROR multi-packet request not supported\r\n" {
			t.Errorf("the first of two datagrams got %q", got)
		}
		c.send(1, 2, "k\r\n")
		c.send(0, 1, "")
		c.send(0, 1, "ERROR\r\n")
		_, _ = c.Write([]byte("abc"))
		c.expect("get k", "END") // which is the first reply since
	}
	servertest.Eventually(t, "the large reply's memory is returned", func() bool { return r.InfoField("mem_ledger_scratch") == "0" })
}

func TestUDPClientsGetTheirOwnReplies(t *testing.T) {
	_, _, dial := startUDP(t)
	var clients sync.WaitGroup
	for n := range 20 {
		c := dial()
		clients.Go(func() {
			for i := range 100 {
				c.expect(fmt.Sprintf("ma n%d N0 J0 v", n), fmt.Sprintf("VA %d|%d", len(fmt.Sprint(i)), i))
			}
		})
	}
	clients.Wait()
}

func TestUDPGoesOnAfterItsClientsAreKilledOrRefused(t *testing.T) {
	r, _, dial := startUDP(t, "proactor_threads", "1")
	c := dial()
	c.expect("mn", "MN")
	r.Expect("1", "CLIENT", "KILL", "LADDR", c.RemoteAddr().String())
	r.Expect("OK", "CONFIG", "SET", "maxclients", "1")
	servertest.Eventually(t, "the limit applies", func() bool { return strings.Contains(c.ask("mn\r\nmn\r\n"), "max number of clients") })
	r.Expect("OK", "CONFIG", "SET", "maxclients", "10")
	for range 4 {
		c.expect("mn", "MN")
	}
}

func TestUDPIsClosedWhileClientsMustLogIn(t *testing.T) {
	r, _, dial := startUDP(t, "proactor_threads", "1")
	c := dial()
	for range 4 { // the workers' sessions are older than the password
		c.expect("set k 0 0 1|v", "STORED")
	}
	r.Expect("OK", "CONFIG", "SET", "requirepass", "pw")
	logIn := binaryRequest(0x21, "PLAIN", "\x00default\x00pw")
	for range 4 {
		c.expect("get k", "CLIENT_ERROR unauthenticated")
		c.expect("set login 0 0 10|default pw|get k", "CLIENT_ERROR unauthenticated")
		c.expectBinary(logIn+binaryRequest(0x00, "k", ""), 0x20, "Auth failure.")
	}
	r.Expect("OK", "CONFIG", "SET", "memcached-auth", "no")
	c.expect("get k", "VALUE k 0 1|v|END")
	c.expectBinary(logIn, 0x20, "Auth failure.")
	r.Expect("OK", "ACL", "SETUSER", "default", "-memcached_get")
	if got := c.ask("get k\r\n"); !strings.HasPrefix(got, "SERVER_ERROR NOPERM") {
		t.Errorf("a denied command got %q", got)
	}
}

func TestUDPClientsCannotAdminister(t *testing.T) {
	_, _, dial := startUDP(t, "memcached-shutdown", "yes")
	c := dial()
	for _, requests := range memcachedAdministration {
		for _, request := range requests {
			c.expect(request, "SERVER_ERROR NOPERM this command needs a TCP connection")
		}
	}
}

func TestMemcachedSettingsThatCannotWorkStopTheStart(t *testing.T) {
	certFile, keyFile := certtest.NewAuthority(t).Issue(t.TempDir(), "cache")
	for want, settings := range map[string]map[string]string{
		"no client can log in over UDP":          {"requirepass": "pw"},
		"datagrams cannot follow the primary":    {"cache-uid": "shop", "control-token": "t", "control-port": "0", "primary-port": "0"},
		"a way around memcached-tls":             {"memcached-tls": "yes", "tls-cert-file": certFile, "tls-key-file": keyFile, "tls-auth-clients": "no"},
		"memcached-tls needs tls-cert-file":      {"memcached-tls": "yes"},
		"to do without, set tls-auth-clients no": {"memcached-tls": "yes", "tls-cert-file": certFile, "tls-key-file": keyFile},
	} {
		maps.Copy(settings, map[string]string{"port": "0", "bind": "127.0.0.1", "memcached-udp-port": fmt.Sprint(servertest.FreePort(t))})
		s, err := server.Start(server.Config{Settings: settings, Logger: slog.New(slog.DiscardHandler)})
		if err == nil {
			_ = s.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLargeUDPRepliesTakeTurnsWithOneBuffer(t *testing.T) {
	r, _, dial := startUDP(t, "proactor_threads", "8")
	r.Expect("OK", "SET", "large", strings.Repeat("v", 1<<20))
	c := dial()
	for range 200 {
		c.send(0, 1, "get large\r\n")
		if reserved, err := strconv.Atoi(r.InfoField("mem_ledger_scratch")); err != nil || reserved > 2<<20 {
			t.Fatalf("%d bytes are reserved, %v", reserved, err)
		}
	}
}
