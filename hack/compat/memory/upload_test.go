//go:build compat && linux

package memory

import (
	"bufio"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func (c *cache) dial(addr string) net.Conn {
	socket, err := net.Dial("tcp", addr)
	if err != nil {
		c.Fatal(err)
	}
	c.Cleanup(func() { _ = socket.Close() })
	return socket
}

func (c *cache) send(socket net.Conn, format string, args ...any) {
	if _, err := fmt.Fprintf(socket, format, args...); err != nil {
		c.Fatal(err)
	}
}

// wantFull checks that data takes so much of the limit.
func (c *cache) wantFull(percent int) {
	c.Helper()
	held := c.number("used_memory_dataset")
	if c.Logf("data is %d%% of maxmemory", 100*held/c.limit); held < c.limit*percent/100 {
		c.Fail()
	}
}

func TestLargeValuesAreSetWithinTheBound(t *testing.T) {
	for _, load := range []struct{ clients, size, each int }{{1, 20_000_000, 16}, {20, 5_000_000, 3}, {3, 100_000_000, 1}} {
		c := start(t, 256*mib, 2)
		replica := c.startReplica()
		c.fill()
		value := strings.Repeat("v", load.size)
		var writers sync.WaitGroup
		for writer := range load.clients {
			conn := c.server.Connect(t)
			writers.Go(func() {
				for n := range load.each {
					if _, err := conn.Do("SET", fmt.Sprint("large", writer, "-", n), value); err != nil {
						t.Error(err)
					}
				}
			})
		}
		writers.Wait()
		c.wantFollowed()
		c.wantPeakWithin(c.bound(), fmt.Sprint(load.clients, " clients with ", load.size, " bytes"))
		replica.wantPeakWithin(c.bound(), "the replica")
		c.wantFull(min(80, 100-100*2*load.size/c.limit))
	}
}

func TestLargeRequestsOfManyArguments(t *testing.T) {
	c := start(t, 256*mib, 2)
	replica := c.startReplica()
	c.fill()
	for _, name := range []string{"MSET", "HSET", "RPUSH", "SADD", "DEL", "MGET"} {
		command := []string{name, "big" + name}
		if name == "MSET" {
			command = command[:1]
		}
		for n := range 400_000 {
			command = append(command, "an element of some thirty bytes "+strconv.Itoa(n))
		}
		c.Must(command...)
		c.wantPeakWithin(c.bound(), name)
	}
	block := [][]string{{"MULTI"}}
	for n := range 40 {
		block = append(block, set(fmt.Sprint("queued", n), strings.Repeat("v", mib)))
	}
	if replies, err := c.Pipeline(append(block, []string{"EXEC"})...); err != nil || len(replies[len(block)].Items) != 40 {
		t.Errorf("EXEC gave %v, %v", replies, err)
	}
	c.wantFollowed()
	c.wantPeakWithin(c.bound(), "EXEC")
	replica.wantPeakWithin(c.bound(), "the replica")
}

func TestLargeMemcachedValues(t *testing.T) {
	port, err := servers.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	c := start(t, 256*mib, 2, "--memcached_port", strconv.Itoa(port))
	c.fill()
	value := strings.Repeat("v", mib-100)
	var writers sync.WaitGroup
	for writer := range 200 {
		socket := c.dial(fmt.Sprint("127.0.0.1:", port))
		writers.Go(func() {
			_, _ = fmt.Fprintf(socket, "set large%d 0 0 %d\r\n%s\r\n", writer, len(value), value)
			if reply, err := bufio.NewReader(socket).ReadString('\n'); reply != "STORED\r\n" {
				t.Errorf("got %q, %v", reply, err)
			}
		})
	}
	writers.Wait()
	c.wantPeakWithin(c.bound(), "200 clients")
	c.wantFull(85)
}

func TestDeclaredAndSlowUploadsEvictNothingAndBlockNobody(t *testing.T) {
	c := start(t, 256*mib, 2)
	keys := c.fill()
	for n := range 50 {
		c.send(c.dial(c.server.Addr), "*3\r\n$3\r\nSET\r\n$4\r\nk%03d\r\n$100000000\r\n%s", n, strings.Repeat("v", 10_000))
	}
	slow := c.dial(c.server.Addr)
	c.send(slow, "*3\r\n$3\r\nSET\r\n$4\r\nslow\r\n$%d\r\n%s", 2*mib, strings.Repeat("v", mib))
	c.Must("SET", "quick", strings.Repeat("v", 3*mib))
	c.send(slow, "%s\r\n", strings.Repeat("v", mib))
	if reply, err := client.Read(bufio.NewReader(slow)); reply.Text != "OK" {
		t.Errorf("the slow client got %v, %v", reply, err)
	}
	c.wantKeysKept(keys, 96)
	c.wantPeakWithin(c.bound(), "51 unfinished uploads")
}

func TestAnUploadThatCannotFitIsRefusedAndLosesNothing(t *testing.T) {
	c := start(t, 128*mib, 2)
	c.write(110*mib, 2000, set)
	c.Must("CONFIG", "SET", "maxmemory-policy", "noeviction")
	keys := c.Must("DBSIZE").Int()
	replies, err := c.Pipeline(set("large", strings.Repeat("v", 60*mib)), []string{"PING"})
	if err != nil || !strings.HasPrefix(replies[0].Text, "OOM ") || replies[1].Text != "PONG" {
		t.Errorf("got %v, %v", replies, err)
	}
	c.Must("SET", "smaller", strings.Repeat("v", 4*mib))
	c.wantKeysKept(keys, 100)
	c.wantPeakWithin(c.bound(), "refused")
}

func TestTheLedgerShowsAnUploadOnItsWay(t *testing.T) {
	c := start(t, 128*mib, 2)
	c.fill()
	socket := c.dial(c.server.Addr)
	c.send(socket, "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n%s", 50*mib, strings.Repeat("v", 40*mib))
	servers.Eventually(t, "it has been read", func() bool { return c.number("mem_ledger_requests")+c.number("spilled_reply_bytes") >= 40*mib })
	c.wantLedgerAddsUp()
	servers.Eventually(t, "it waits in the file", func() bool { return c.number("mem_ledger_requests") == 0 })
	c.wantLedgerAddsUp()
	c.send(socket, "%s\r\n", strings.Repeat("w", 10*mib))
	if reply, err := client.Read(bufio.NewReader(socket)); reply.Text != "OK" || c.Must("GETRANGE", "k", strconv.Itoa(40*mib-1), strconv.Itoa(40*mib)).Text != "vw" {
		t.Errorf("got %v, %v", reply, err)
	}
	c.wantPeakWithin(c.bound(), "half an upload")
}

func TestThousandsOfClientsAreHalfWayThroughARequest(t *testing.T) {
	c := start(t, 128*mib, 2)
	c.fill()
	half := strings.Repeat("v", 15_000)
	sockets := make([]net.Conn, 6000)
	for i := range sockets {
		sockets[i] = c.dial(c.server.Addr)
	}
	for i, socket := range sockets {
		c.send(socket, "*3\r\n$3\r\nSET\r\n$1\r\n%d\r\n$%d\r\n%s", i%10, 2*len(half), half)
	}
	for _, socket := range sockets {
		c.send(socket, "%s\r\n", half)
	}
	for _, socket := range sockets {
		if reply, err := client.Read(bufio.NewReaderSize(socket, 16)); reply.Text != "OK" {
			t.Fatalf("got %v, %v", reply, err)
		}
	}
	c.wantPeakWithin(c.bound(), "6,000 clients")
	c.wantFull(40)
}
