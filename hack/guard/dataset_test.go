//go:build guard

package guard

import (
	_ "embed"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const databases = 16

// memcachedKeys are the keys that store and change write through the Memcached port.
var memcachedKeys = []string{"flagged", "flagged-expiring", "flagged-later"}

//go:embed testdata/library.lua
var variedLibrary string

func library(name string) string {
	return fmt.Sprintf("#!lua name=%[1]s\nredis.register_function('%[1]s', function(keys) return redis.call('INCR', keys[1]) end)", name)
}

// store gives the server every type in every encoding, and uses no feature that a release lacks.
func (s *server) store() {
	s.t.Helper()
	c := s.connect()
	// Packed, unpacked, and large enough to be saved in pieces.
	for _, size := range []int{3, 700, 9000} {
		s.storeCollections(c, size)
	}
	c.Must("SET", "huge", strings.Repeat("\x00\xff\r\n.", 1<<20))
	c.Must("SET", "", "")
	c.Must("FUNCTION", "LOAD", library("increment"))
	c.Must("FUNCTION", "LOAD", variedLibrary)
	s.play(c, "testdata/stored.txt")

	items := s.memcached()
	check(s.t, items.Set(&memcache.Item{Key: "flagged", Value: []byte("v"), Flags: 1<<32 - 1}))
	check(s.t, items.Set(&memcache.Item{Key: "flagged-expiring", Value: []byte("5"), Flags: 7, Expiration: 100_000}))

	for key, want := range map[string]string{
		"hash:3": "listpack", "hash:700": "hashtable", "zset:3": "listpack", "zset:700": "skiplist",
		"integers:3": "intset", "set:3": "listpack", "set:700": "hashtable", "list:3": "listpack", "list:9000": "quicklist",
	} {
		if got := c.Must("OBJECT", "ENCODING", key).Text; got != want {
			s.t.Errorf("%s is a %s, so the data set may have no %s", key, got, want)
		}
	}
}

func (s *server) storeCollections(c servers.Client, size int) {
	suffix := ":" + strconv.Itoa(size)
	arguments := map[string][]string{}
	var entries [][]string
	for i := range size {
		number, text := strconv.Itoa(i*i-5), fmt.Sprint(i, strings.Repeat("\x00é", i%40))
		for command, more := range map[string][]string{
			"RPUSH list": {number, text}, "HSET hash": {number, text}, "ZADD zset": {number + ".25", text},
			"SADD integers": {number}, "SADD set": {text}, "PFADD hll": {text},
		} {
			arguments[command] = append(arguments[command], more...)
		}
		entries = append(entries, []string{"XADD", "stream" + suffix, fmt.Sprint(i+1, "-1"), fmt.Sprint("field", i%3/2), text})
	}
	for command, rest := range arguments {
		c.Must(append(strings.Fields(command+suffix), rest...)...)
	}
	for batch := range slices.Chunk(entries, 500) {
		_, err := c.Pipeline(batch...)
		check(s.t, err)
	}
	if length := c.Must("XLEN", "stream"+suffix).Int(); length != int64(size) {
		s.t.Fatalf("the stream took %d of %d entries", length, size)
	}
	c.Must("PEXPIRE", "list"+suffix, "100000000")
}

// change runs every write command but FLUSHALL on what store wrote.
func (s *server) change() {
	s.t.Helper()
	c := s.connect()
	for _, file := range s.writes {
		s.play(c, file)
	}
	c.Must("RESTORE", "restored", "90000000", c.Must("DUMP", "zset:700").Text)
	libraries := c.Must("FUNCTION", "DUMP").Text
	c.Must("FUNCTION", "FLUSH")
	c.Must("FUNCTION", "RESTORE", libraries)
	c.Must("FUNCTION", "LOAD", library("kept"))
	c.Must("FUNCTION", "LOAD", library("deleted"))
	c.Must("FUNCTION", "DELETE", "deleted")

	items := s.memcached()
	check(s.t, items.Add(&memcache.Item{Key: "flagged-later", Value: []byte("v"), Flags: 9}))
	check(s.t, items.Append(&memcache.Item{Key: "flagged", Value: []byte("w")}))
	_, err := items.Get("flagged") // which gives it a token, for the touch to replicate
	check(s.t, err)
	check(s.t, items.Touch("flagged", 200_000))
	_, err = items.Increment("flagged-expiring", 2)
	check(s.t, err)
}

func (s *server) play(c servers.Client, file string) {
	s.t.Helper()
	for line := range strings.Lines(readFile(s.t, file)) {
		if words := strings.Fields(line); len(words) > 0 && words[0] != "#" {
			c.Must(words...)
		}
	}
}

func (s *server) memcached() *memcache.Client {
	items := memcache.New(s.memcachedAddr)
	items.Timeout = servers.Patience
	s.t.Cleanup(func() { _ = items.Close() })
	return items
}

// contents describes all that users have stored, in a form that is equal on two servers that hold the same.
func (s *server) contents() map[string]string {
	s.t.Helper()
	c, all := s.connect(), map[string]string{}
	for db := range databases {
		c.Must("SELECT", strconv.Itoa(db))
		keys, err := c.Contents()
		check(s.t, err)
		for key, value := range keys {
			all[fmt.Sprintf("db%d %s", db, key)] = value
		}
	}
	for _, entry := range c.Must("FUNCTION", "LIST", "WITHCODE").Items {
		all["library "+entry.Field("library_name").Text] = entry.Field("library_code").Text
		if entry.Field("library_name").Text == "varied" {
			all["result of describe"] = c.Must("FCALL_RO", "describe", "1", "huge", "a", "b").Text
		}
	}
	items, err := s.memcached().GetMulti(memcachedKeys)
	check(s.t, err)
	for key, item := range items {
		all["flags of "+key] = fmt.Sprint(item.Flags)
	}
	return all
}

// expectContents also asks a Bloom filter, since equal bits are no use if items now hash to others.
func (s *server) expectContents(want map[string]string) {
	s.t.Helper()
	if differences := client.Differences(want, s.contents()); differences != "" {
		s.t.Fatalf("of %d keys, libraries and flags, these differ:\n%.3000s", len(want), differences)
	}
	found := s.connect().Must("BF.MEXISTS", "layered", "a", "j", "t").Strings()
	if slices.Contains(found, "0") {
		s.t.Fatalf("a Bloom filter has forgotten its items: %v", found)
	}
}
