package rdb

import (
	"bufio"
	"bytes"
	"flag"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

var fill = flag.String("fill", "", "host:port of an empty server to fill with the sample and SAVE, to make a file for testdata")

// sample is a data set that reaches every encoding, with the commands that build it.
type sample struct {
	keys     map[string]*value
	commands [][]string
}

// awkward has a number of each stored width, near-numbers, and strings at each size boundary.
func awkward(longest int) []string {
	items := strings.Fields("0 12 13 127 128 -1 -128 4095 4096 -4096 -4097 32767 -32768 32768 8388607 -8388608 8388608 " +
		"2147483647 -2147483648 2147483648 9223372036854775807 -9223372036854775808 9223372036854775808 007 +1 -0 1.5")
	items = append(items, "", "\x00\xff\r\n")
	for _, n := range []int{63, 64, 125, 126, 253, 254, 4095, 4096, 16377, 16378, 16379, 16384} {
		if n <= longest {
			items = append(items, strings.Repeat("abc", n)[:n])
		}
	}
	return items
}

func (s *sample) run(args ...string) { s.commands = append(s.commands, args) }

func (s *sample) add(kind Kind, key string, parts ...[]string) *value {
	for _, part := range parts {
		if kind == SortedSet {
			part = []string{part[1], part[0]}
		}
		verb := [...]string{String: "SET", List: "RPUSH", Set: "SADD", SortedSet: "ZADD", Hash: "HSET"}[kind]
		s.run(append([]string{verb, key}, part...)...)
	}
	m := model{current: &value{Kind: kind, ExpireAt: NoExpiry, Parts: parts}}
	_ = m.EndKey()
	s.keys["0:"+key] = m.current
	return m.current
}

func parts(items []string, second func(i int) string) (out [][]string) {
	for i, item := range items {
		out = append(out, []string{item})
		if second != nil {
			out[i] = append(out[i], second(i))
		}
	}
	return out
}

func newSample() *sample {
	s := &sample{keys: map[string]*value{}}
	scores := strings.Fields("0 1 -1.5 1e+100 +Inf -Inf 0.1 123456")
	for size, items := range map[string][]string{"small": awkward(64), "large": awkward(math.MaxInt)} {
		s.add(List, size+"-list", parts(items, nil)...)
		s.add(Set, size+"-set", parts(items, nil)...)
		s.add(Hash, size+"-hash", parts(items, func(i int) string { return items[len(items)-1-i] })...)
		s.add(SortedSet, size+"-zset", parts(items, func(i int) string { return scores[i%len(scores)] })...)
	}
	for i, item := range awkward(math.MaxInt) {
		s.add(String, strconv.Itoa(i), []string{item})
	}
	for _, n := range []string{"-5", "70000", "-5000000000"} {
		s.add(Set, "ints"+n, []string{"1"}, []string{n})
	}
	s.add(String, "expiring", []string{"v"}).ExpireAt = 32503680000123
	s.run("PEXPIREAT", "expiring", "32503680000123")
	s.addStream()
	s.add(List, "elsewhere", []string{"v"})
	s.run("MOVE", "elsewhere", "9")
	s.keys["9:elsewhere"] = s.keys["0:elsewhere"]
	delete(s.keys, "0:elsewhere")
	return s
}

func (s *sample) addStream() {
	v := &value{Kind: Stream, ExpireAt: NoExpiry}
	items := awkward(math.MaxInt)
	for i := range 250 {
		id, fields := StreamID{uint64(1+i/3) << 33, uint64(i % 3 * (300 - i/3))}, []string{"n", strconv.Itoa(i)}
		if i < len(items) {
			fields = append(fields, "item", items[i])
		}
		text := fmt.Sprintf("%d-%d", id.Ms, id.Seq)
		if s.run(append([]string{"XADD", "stream", text}, fields...)...); i == 120 {
			s.run("XDEL", "stream", text)
			v.State = &StreamState{MaxDeletedID: id, EntriesAdded: 250}
			continue
		}
		v.IDs, v.Parts = append(v.IDs, id), append(v.Parts, fields)
	}
	v.State.LastID = v.IDs[len(v.IDs)-1]
	group := StreamGroup{Name: "g", EntriesRead: -1, Consumers: []StreamConsumer{{Name: "a"}, {Name: "b"}}}
	s.run("XGROUP", "CREATE", "stream", "g", "0")
	for i, id := range v.IDs[:3] {
		owner := (i + 1) % 2
		s.run("XCLAIM", "stream", "g", group.Consumers[owner].Name, "0", fmt.Sprintf("%d-%d", id.Ms, id.Seq),
			"TIME", "1000", "RETRYCOUNT", "7", "FORCE", "JUSTID")
		group.Pending = append(group.Pending, StreamPending{ID: id, Consumer: owner, DeliveredAt: 1000, Deliveries: 7})
	}
	v.State.Groups = []StreamGroup{group}
	s.keys["0:stream"] = v
}

func (s *sample) sendTo(t *testing.T, addr string) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	in := bufio.NewReader(conn)
	for _, command := range append(s.commands, []string{"SAVE"}) {
		if _, err := conn.Write(resp.AppendCommandStrings(nil, command...)); err != nil {
			t.Fatal(err)
		}
		if reply, err := resp.ReadReply(in, 1<<20); err != nil || reply.Err() != nil {
			t.Fatalf("%.40q: %v %v", command, reply, err)
		}
	}
}

func readFixture(t testing.TB, name string) []byte {
	t.Helper()
	file, err := os.ReadFile(filepath.Join("testdata", name+".rdb"))
	if err != nil {
		t.Fatal(err)
	}
	return file
}

var peers = []string{"redis-6.2", "redis-7.0", "redis-8.8", "valkey-9.1"}

func TestReadsFilesSavedByPeers(t *testing.T) {
	if *fill != "" {
		newSample().sendTo(t, *fill)
		return
	}
	for _, peer := range peers {
		t.Run(peer, func(t *testing.T) {
			want := newSample().keys
			if state := want["0:stream"].State; peer == "redis-6.2" { // it keeps neither counter
				state.MaxDeletedID, state.EntriesAdded, state.Uncounted = StreamID{}, 249, true
			}
			// One byte a read puts a buffer boundary inside every field.
			got, err := decode(iotest.OneByteReader(bytes.NewReader(readFixture(t, peer))))
			if err != nil {
				t.Fatal(err)
			}
			if peer == "redis-8.8" {
				want["0:stream"].State.Idempotence = &StreamIdempotence{Seconds: 100, Size: 100}
			}
			consumers := got.keys["0:stream"].State.Groups[0].Consumers
			for i, c := range consumers {
				if c.SeenAt < 1.7e12 || c.ActiveAt < 1.7e12 {
					t.Errorf("consumer times are lost: %+v", c)
				}
				consumers[i] = StreamConsumer{Name: c.Name}
			}
			requireSameKeys(t, want, got.keys)
		})
	}
}

func TestReadsWhatItWrites(t *testing.T) {
	keys := newSample().keys
	keys["3:bloom"] = &value{Kind: Module, ExpireAt: 5, Parts: [][]string{{"head"}, {"bits"}}}
	keys["3:empty"] = &value{Kind: Stream, ExpireAt: NoExpiry, State: &StreamState{LastID: StreamID{1, 2}}}
	file := encode(keys)
	requireSameKeys(t, keys, mustDecode(t, file).keys)

	path := filepath.Join(t.TempDir(), "dump.rdb")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, checker := range []string{"redis-check-rdb", "valkey-check-rdb"} {
		if out, err := exec.Command(checker, path).CombinedOutput(); err != nil || !bytes.Contains(out, []byte("RDB looks OK")) {
			t.Errorf("%s: %v\n%s", checker, err, out[max(0, len(out)-800):])
		}
	}
}

func TestPayloadsRoundTrip(t *testing.T) {
	for name, want := range newSample().keys {
		payload, err := OpenPayload(SealPayload(appendValue(AppendKind(nil, want.Kind), want)))
		got := newModel()
		if err == nil {
			err = payload.Decode(got)
		}
		if err != nil || payload.Kind != want.Kind || !slices.EqualFunc(got.current.Parts, want.Parts, slices.Equal) {
			t.Errorf("%s came back as %.200s, %v", name, describe(got.current), err)
		}
	}
}
