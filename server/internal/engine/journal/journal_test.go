package journal

import (
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// record writes one op's effects, each as a database and a one-word command. The first atomic are its own.
func record(atomic int, dbs []int, names ...string) Piece {
	p := Piece{Effects: new(Effects), Buffer: []byte("of an earlier op")}
	p.Begin(p.Buffer)
	for i, name := range names {
		p.Buffer = resp.AppendCommandStrings(p.Add(p.Buffer, dbs[i]), name)
		if i+1 == atomic {
			p.EndAtomic(p.Buffer)
		}
	}
	p.End(p.Buffer)
	return p
}

func chunkOf(ops ...Piece) Chunk {
	k := NewChunk(nil)
	for _, p := range ops {
		k.Append(p.Effects, p.Buffer)
	}
	return k
}

func TestChunksReachTheSinkInSequenceWithTheirDatabasesAndAtomicity(t *testing.T) {
	var j Journal
	var stream []byte
	j.Start(7, func(data []byte) { stream = append(stream, data...) })
	split := NewChunk(nil)
	split.AppendSplit([]Piece{record(1, []int{2}, "e"), record(0, nil), record(1, []int{2}, "f")})
	split.After = []func(int){func(int) { stream = append(stream, "snapshot\r\n"...) }}

	j.Commit(10, chunkOf(record(1, []int{2}, "g")))
	j.Commit(9, split)
	j.Commit(8, chunkOf(record(2, []int{0, 1, 1}, "b", "c", "evicted"), record(1, []int{2}, "d")))
	if len(stream) > 0 {
		t.Fatalf("%q came before the first batch", stream)
	}
	j.Commit(7, chunkOf(record(1, []int{0}, "a")))

	got := strings.Join(strings.Fields(regexp.MustCompile(`[*$]\d+`).ReplaceAllString(string(stream), "")), " ")
	if want := "SELECT 0 a MULTI b SELECT 1 c EXEC evicted SELECT 2 d MULTI e f EXEC snapshot SELECT 2 g"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
