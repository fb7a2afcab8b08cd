//go:build compat && linux

package memory

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// fill returns the number of keys in a cache that it has filled.
func (c *cache) fill() int64 {
	c.write(c.limit*9/8, 2000, set)
	return c.Must("DBSIZE").Int()
}

func (c *cache) wantKeysKept(before, percent int64) {
	c.Helper()
	if keys := c.Must("DBSIZE").Int(); keys < before*percent/100 {
		c.Errorf("%d of %d keys are left", keys, before)
	}
}

func TestAMessageIsHeldOnce(t *testing.T) {
	c := start(t, 256*mib, 2)
	keys := c.fill()
	const subscribers = 2000
	message := strings.Repeat("m", 1_000_000)
	var readers sync.WaitGroup
	turns := make(chan struct{}, 50) // keeps this process's own memory down
	published := make(chan struct{})
	for i := range subscribers {
		conn := c.server.Connect(t)
		conn.Must([]string{"SUBSCRIBE", "PSUBSCRIBE"}[i%2], "news")
		readers.Go(func() {
			<-published
			turns <- struct{}{}
			defer func() { <-turns }()
			got, err := conn.Receive()
			if parts := got.Strings(); err != nil || parts[len(parts)-1] != message {
				t.Errorf("a subscriber did not get the message: %v", err)
			}
		})
	}
	if reached := c.Must("PUBLISH", "news", message).Int(); reached != subscribers {
		t.Errorf("reached %d subscribers", reached)
	}
	close(published)
	readers.Wait()
	c.wantPeakWithin(c.bound(), "2,000 subscribers")
	c.wantKeysKept(keys, 97)
}

func TestManyClientsGetOneLargeValue(t *testing.T) {
	c := start(t, 256*mib, 2)
	value := strings.Repeat("v", 20_000_000)
	c.write(c.limit*3/4, 2000, set)
	c.Must("SETRANGE", "large", "19999999", "v") // SET would show what a large request takes
	for at := 0; at < len(value); at += 1_000_000 {
		c.Must("SETRANGE", "large", strconv.Itoa(at), value[:1_000_000])
	}
	for range 10 {
		c.write(c.limit/20, 2000, set)
		c.Must("TOUCH", "large")
	}
	keys := c.Must("DBSIZE").Int()
	var readers sync.WaitGroup
	for range 16 {
		conn := c.server.Connect(t)
		readers.Go(func() {
			for range 3 {
				if got, err := conn.Do("GET", "large"); err != nil || got.Text != value {
					t.Errorf("read %d bytes: %v", len(got.Text), err)
				}
			}
		})
	}
	readers.Wait()
	c.wantPeakWithin(c.bound(), "16 readers")
	c.wantKeysKept(keys, 99)
}

func TestSortingAMillionElementsForTheFirstTen(t *testing.T) {
	c := start(t, 256*mib, 2)
	for batch := range 1000 {
		push := []string{"RPUSH", "million"}
		for i := range 1000 {
			push = append(push, "element:"+strconv.Itoa((batch*1000+i)*7919%1_000_000))
		}
		c.Must(push...)
	}
	for c.number("used_memory") < c.limit-4*mib {
		c.write(2*mib, 2000, set)
	}
	if got := c.Must("SORT", "million", "ALPHA", "LIMIT", "0", "10").Strings(); len(got) != 10 || got[3] != "element:100" {
		t.Errorf("got %q", got)
	}
	c.wantPeakWithin(c.bound(), "SORT")
}

func TestFourClientsAskForAMillionElements(t *testing.T) {
	c := start(t, 256*mib, 2)
	const million = 1_000_000
	for batch := range million / 1000 {
		hset, mset, commands := []string{"HSET", "hash"}, []string{"MSET"}, [][]string(nil)
		for i := range 1000 {
			name := "element:" + strconv.Itoa(batch*1000+i)
			hset, mset = append(hset, name, "value"), append(mset, name, "v")
			commands = append(commands, []string{"XADD", "stream", "*", "field", name})
		}
		if _, err := c.Pipeline(append(commands, hset, mset)...); err != nil {
			t.Fatal(err)
		}
	}
	for c.number("used_memory") < c.limit-8*mib {
		c.write(2*mib, 2000, set)
	}
	for want, command := range map[int][]string{2 * million: {"HGETALL", "hash"}, million: {"KEYS", "element:*"}, million - 1: {"XRANGE", "stream", "-", "+", "COUNT", "999999"}} {
		var readers sync.WaitGroup
		for range 4 {
			conn := c.server.Connect(t)
			readers.Go(func() {
				if got, err := conn.Do(command...); err != nil || len(got.Items) != want {
					t.Errorf("%s gave %d items: %v", command[0], len(got.Items), err)
				}
			})
		}
		readers.Wait()
		c.wantPeakWithin(c.bound(), command[0])
	}
}

func TestSubscribersThatStallEvictNothing(t *testing.T) {
	for _, size := range []int{200, 300_000} {
		c := start(t, 256*mib, 2)
		keys := c.fill()
		for channel := range 10 {
			c.server.Connect(t).Must("SUBSCRIBE", strconv.Itoa(channel))
		}
		c.write(150*mib, size, func(n, value string) []string { return []string{"PUBLISH", n[15:], value} })
		c.wantPeakWithin(c.bound(), fmt.Sprint("messages of ", size))
		c.wantKeysKept(keys, 90)
	}
}

func TestOneEntryWakesAThousandReaders(t *testing.T) {
	c := start(t, 128*mib, 2)
	keys, value := c.fill(), strings.Repeat("v", 300_000)
	readers := make([]servers.Client, 1000)
	for i := range readers {
		readers[i] = c.server.Connect(t)
		if err := readers[i].Send([]string{"XREAD", "BLOCK", "0", "STREAMS", "news", "$"}); err != nil {
			t.Fatal(err)
		}
	}
	servers.Eventually(t, "all are blocked", func() bool { return strings.Contains(c.Must("INFO", "clients").Text, "blocked_clients:1000\r") })
	c.Must("XADD", "news", "*", "text", value)
	for _, reader := range readers {
		if got, err := reader.Receive(); err != nil || got.Items[0].Items[1].Items[0].Items[1].Items[1].Text != value {
			t.Fatal("a reader did not get the entry: ", err)
		}
	}
	c.wantPeakWithin(c.bound(), "1,000 readers")
	c.wantKeysKept(keys, 80)
}
