package rdb

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// fileOf wraps a type byte and a value as the key "k" of a file.
func fileOf(magic string, typed []byte) []byte {
	return seal(slices.Concat([]byte(magic), typed[:1], []byte("\x01k"), typed[1:]))
}

const (
	redis8  = "REDIS0014"
	valkey9 = "VALKEY080"
	// oneEntryStream is a stream of Redis 8.8 up to its groups.
	oneEntryStream = "1b 01 10 0000000000000001 0000000000000001 1d 1d0000000a00 0101 0001 0101 816102 0001 0201 0001 0001 816202 0401 ff 01 0101 0101 0000 01"
	entryID        = "0000000000000001 0000000000000001"
)

func TestRareEncodings(t *testing.T) {
	for _, c := range []struct{ name, magic, value, want string }{
		{"plain list", "REDIS0006", "01 02 0161 c005", "[[a] [5]]"},
		{"scores as text", "REDIS0006", "03 02 0161 03312e35 0162 fe", "[[a 1.5] [b +Inf]]"},
		{"zipmap with slack", "REDIS0006", "09 09 01 0161 0102 62 0000 ff", "[[a b]]"},
		{"ziplist", "REDIS0006", "0a 10 10000000 0d000000 0200 000161 03f6 ff", "[[a] [5]]"},
		{"plain list node", redis8, "12 01 01 026869", "[[hi]]"},
		{"hash whose TTL was removed", redis8, "19 e08be5a9a2010000 0f 0f0000000300 816102 816202 0001 ff", "[[a b 0]]"},
		{"large hash with no TTL", redis8, "18 e18be5a9a2010000 01 00 0161 0162", "[[a b 0]]"},
		{"Valkey hash with no TTL", valkey9, "16 01 0161 0162 ffffffffffffffff", "[[a b 0]]"},
		{"hash with a TTL", redis8, "19 e08be5a9a2010000 17 170000000300 816102 816202 f4e08be5a9a201000009 ff", "[[a b 1798146722784]]"},
		{"large hash with a TTL", redis8, "18 e08be5a9a2010000 01 02 0161 0162", "[[a b 1798146722785]]"},
		{"Valkey hash with a TTL", valkey9, "16 01 0161 0162 e08be5a9a2010000", "[[a b 1798146722784]]"},
		{"known type in a later version", "REDIS0099", "00 0161", "[[a]]"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := fmt.Sprint(mustDecode(t, fileOf(c.magic, unhex(t, c.value))).keys["0:k"].Parts); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestRefusalsNameKeyAndFeature(t *testing.T) {
	for _, c := range []struct{ magic, value, feature string }{
		{valkey9, "18 00", "Valkey's type 24"},
		{redis8, "07 81bde72da2bb1eb400 0201 00", "module type vectorset"},
		{redis8, "1c 01 00 00 03 0178", "an array"},
		{redis8, "63 00", "type 99"},
	} {
		_, err := decode(bytes.NewReader(fileOf(c.magic, unhex(t, c.value))))
		var refusal *UnsupportedError
		if !errors.As(err, &refusal) || !strings.Contains(err.Error(), c.feature) || !strings.Contains(err.Error(), `key "k"`) {
			t.Errorf("%s: got %v", c.feature, err)
		}
	}
}

func TestExtendedStreams(t *testing.T) {
	const (
		onePending = oneEntryStream + "01 0167 0101 01 01" + entryID + "0000000000000000 01"
		producers  = "4064 05 02 027030 00 027031 01 026931 0101 07 02"
		consumer   = "01 0163 0000000000000000 0000000000000000 01" + entryID
	)
	state := mustDecode(t, fileOf(redis8, unhex(t, onePending+"00 01"+entryID+producers))).keys["0:k"].State
	if got := fmt.Sprint(state.Groups[0].Pending, state.Groups[0].Released, *state.Idempotence); got != "[{{1 1} -2 0 1}] [0] {100 5 [{p1 [{i1 {1 1}}]}] 7 2}" {
		t.Errorf("got %s", got)
	}
	for name, rest := range map[string]string{
		"neither owned nor released": "00 00", "released twice": "00 02" + entryID + entryID, "owned and released": consumer + "01" + entryID,
	} {
		if _, err := decode(bytes.NewReader(fileOf(redis8, unhex(t, onePending+rest+producers)))); !errors.Is(err, ErrCorrupt) {
			t.Errorf("an entry that is %s: got %v", name, err)
		}
	}
}

func TestRecordsBetweenKeys(t *testing.T) {
	file := AppendFunction(AppendAux(AppendHeader(nil), "name", []byte("v")), []byte("code"))
	file = append(file, unhex(t, "f7 81bde72da2bb1eb400 0202 050161 040000000000000000 00"+
		"f4 01 02 03 fb 01 01 fd 10000000 f8 05 f9 06 00 016b 0176 00 016c 0176")...)
	m := mustDecode(t, seal(file))
	if want := []string{"aux name v", "function code", "module vectorset"}; !slices.Equal(m.notes, want) {
		t.Errorf("got %q, want %q", m.notes, want)
	}
	if k, l := m.keys["0:k"].ExpireAt, m.keys["0:l"].ExpireAt; k != 16000 || l != NoExpiry {
		t.Errorf("expiries are %d and %d", k, l)
	}
}

func TestLeavesWhatFollowsUnread(t *testing.T) {
	in := bufio.NewReader(bytes.NewReader(append(readFixture(t, "redis-8.8"), "stream"...)))
	if err := Decode(in, newModel()); err != nil {
		t.Fatal(err)
	}
	if rest, _ := io.ReadAll(in); string(rest) != "stream" {
		t.Errorf("left %q", rest)
	}
}

func TestDamageIsAlwaysAnError(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, peer := range peers {
		file := readFixture(t, peer)
		for range 300 {
			at := random.IntN(len(file))
			if _, err := decode(bytes.NewReader(file[:at])); !errors.Is(err, ErrCorrupt) {
				t.Fatalf("%s cut at byte %d: %v", peer, at, err)
			}
			damaged := bytes.Clone(file)
			damaged[at] ^= byte(1 + random.IntN(255))
			if _, err := decode(bytes.NewReader(damaged)); err == nil {
				t.Fatalf("%s with byte %d changed to %#x loaded", peer, at, damaged[at])
			}
		}
	}
}

func TestDeclaredSizesAllocateNothing(t *testing.T) {
	for _, value := range []string{"00 81ffffffffffffffff", "00 807fffffff", "00 c3 01 807fffffff 00", "02 81ffffffffffffffff", "0f 807fffffff"} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := decode(bytes.NewReader(fileOf(redis8, unhex(t, value))))
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, ErrCorrupt) || used > 1<<20 {
			t.Errorf("%s: allocated %d bytes and returned %v", value, used, err)
		}
	}
}

func TestBadPayloads(t *testing.T) {
	good := SealPayload([]byte("\x00\x01v"))
	for _, data := range [][]byte{nil, good[2:], good[:len(good)-1], SealPayload(nil)} {
		if _, err := OpenPayload(data); !errors.Is(err, ErrPayloadFooter) {
			t.Errorf("%q: got %v", data, err)
		}
	}
	for _, body := range []string{"00 05", "00 8040000000 00", "00 c3 01 8040000000 00", "00 c3 8040000000 8040000000 00"} {
		if _, err := OpenPayload(SealPayload(unhex(t, body))); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s was opened (%v)", body, err)
		}
	}
	for _, body := range []string{"00 0176 00", "00 02", "05 01 0161 000000000000f87f", "0b 0a 03000000 01000000 0000", "10 0a 0a0000000100 816102 ff"} {
		payload, err := OpenPayload(SealPayload(unhex(t, body)))
		if err != nil || !errors.Is(payload.Decode(newModel()), ErrCorrupt) {
			t.Errorf("%s was not found corrupt (%v)", body, err)
		}
	}
}

// FuzzDecode checks that whatever decodes also survives being written and read again.
func FuzzDecode(f *testing.F) {
	for _, peer := range peers {
		file := readFixture(f, peer)
		clear(file[len(file)-8:]) // no checksum, so that changed files can pass
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		if m, err := decode(bytes.NewReader(file)); err == nil {
			if again := mustDecode(t, encode(m.keys)); len(again.keys) != len(m.keys) {
				t.Errorf("%d keys became %d", len(m.keys), len(again.keys))
			}
		}
	})
}
