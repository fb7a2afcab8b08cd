package aof

import (
	"bufio"
	"bytes"
	"errors"
	"hash/crc32"
	"slices"
	"sort"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

var commands = resp.AppendCommandStrings(resp.AppendCommandStrings(nil, "SET", "k", "a\r\n#dfc\x00b"), "INCR", "n")

// increment has so many frames, each of which says that the one before it was synced.
func increment(frames int) (file []byte, ends []int) {
	file = resp.AppendCommandStrings(nil, "SELECT", "0")
	file = (&annotation{isState: true, Position: replication.Position{History: "h", Offset: 7}}).appendTo(file)
	for i := range frames {
		frame := annotation{length: int64(len(commands)), checksum: crc32.Checksum(commands, castagnoli), synced: int64(len(file))}
		frame.Offset = int64(7 + i*len(commands))
		ends, file = append(ends, len(file)), append(frame.appendTo(file), commands...)
	}
	return file, append(ends, len(file))
}

// scanned returns the commands of a last file that would run, and whether it is damaged.
func scanned(t *testing.T, file []byte) (s *scanner, whole []byte, damaged bool) {
	var out bytes.Buffer
	end, err := withoutZeros(bytes.NewReader(file), 0, int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	s = &scanner{place: new(place), file: bytes.NewReader(file), in: bufio.NewReader(bytes.NewReader(file[:end])), out: &out, end: end}
	err = s.scan()
	found, isFlaw := errors.AsType[*flaw](err)
	if err != nil && !isFlaw {
		t.Fatal(err)
	}
	return s, out.Bytes()[:s.passed], isFlaw && !s.torn(found)
}

func TestEveryCutIsATornTail(t *testing.T) {
	file, ends := increment(3)
	for size := ends[0]; size <= len(file); size++ {
		for _, zeros := range []int{0, len(file) - size, 1000} {
			frames := sort.SearchInts(ends, size+1) - 1
			s, _, damaged := scanned(t, append(file[:size:size], make([]byte, zeros)...))
			if damaged || s.whole != int64(ends[frames]) || s.Offset != int64(7+frames*len(commands)) || !s.known {
				t.Fatalf("cut at %d with %d zeros: damaged %v, good up to %d, at %+v", size, zeros, damaged, s.whole, s.place)
			}
		}
	}
}

func TestEveryChangeOfASyncedByteIsDamage(t *testing.T) {
	file, ends := increment(4)
	for at := ends[0]; at < ends[2]; at++ {
		for _, wrong := range []byte{file[at] ^ 1, file[at] ^ 0x20, 0, '\n', '*', '9'} {
			changed := slices.Clone(file)
			changed[at] = wrong
			if _, _, damaged := scanned(t, changed); !damaged && wrong != file[at] {
				t.Errorf("%q in place of %q at %d is not noticed", wrong, file[at], at)
			}
		}
	}
}

func TestAFlippedBitInTheLastWriteIsNoHole(t *testing.T) {
	file, _ := increment(30)
	file[len(file)-3] ^= 1
	if _, _, damaged := scanned(t, file); !damaged {
		t.Error("it was cut off, for the zero in its value")
	}
}

func TestAWrongLengthInRedissLogIsNoTornTail(t *testing.T) {
	if _, _, damaged := scanned(t, slices.Concat(commands, []byte("*2\r\n$3\r\nDEL\r\n$9000\r\nk\r\n"), commands)); !damaged {
		t.Error("the commands after it were dropped")
	}
}

func FuzzScan(f *testing.F) {
	file, _ := increment(2)
	f.Add(file)
	f.Add(slices.Concat([]byte("#TS:1\r\n*1\r\n$5\r\nMULTI\r\n"), commands, []byte("*1\r\n$4\r\nEXEC\r\n")))
	f.Fuzz(func(t *testing.T, file []byte) {
		s, whole, _ := scanned(t, file)
		again, same, damaged := scanned(t, file[:s.whole])
		if damaged || again.whole != s.whole || *again.place != *s.place || !bytes.Equal(whole, same) {
			t.Fatalf("the good part gives %+v, and the file %+v", again.place, s.place)
		}
	})
}

func FuzzManifest(f *testing.F) {
	f.Add("\ufeff# note\r\nfile a.1.incr.aof seq 1 type i startoffset 0\r\n\r\nfile \"a b\" seq 2 type b\nfile old seq 1 type h\n")
	f.Fuzz(func(t *testing.T, text string) {
		m, err := parseManifest(text)
		if err != nil {
			return
		}
		if again, err := parseManifest(m.String()); err != nil || !slices.Equal(again, m) {
			t.Fatalf("%v is read back as %v, %v", m, again, err)
		}
	})
}

func TestManifests(t *testing.T) {
	for text, want := range map[string]string{
		"\ufeff# c\r\nfile i seq 1 type i endoffset 9\r\n\r\nseq 2 file 'a b' type b\r\nfile h seq 1 type h": "file \"a b\" seq 2 type b\nfile i seq 1 type i\n",
		"file ../x seq 1 type b":                   "line 1: it is not: file NAME seq NUMBER type TYPE",
		"file a seq 2 type i\nfile b seq 1 type i": "line 2 has a second base, an increment out of order, or an unknown type",
		"": "it lists no file",
	} {
		m, err := parseManifest(text)
		if got := m.String(); err == nil && got != want || err != nil && err.Error() != want {
			t.Errorf("%q gives %q, %v", text, got, err)
		}
	}
}
