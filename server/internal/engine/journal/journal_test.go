package journal

import (
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// record writes one op's effects, each as a database and a one-word command. The first atomic are its own.
func record(atomic int, dbs []int, names ...string) Piece {
	e, w := new(Effects), &resp.Writer{Buf: []byte("of an earlier op")}
	e.Begin(w)
	for i, name := range names {
		e.Add(w, dbs[i])
		w.Strings(name)
		if i+1 == atomic {
			e.EndAtomic(w)
		}
	}
	e.End(w)
	return Piece{e, &Record{w.Buf, w.Loans}}
}

func chunkOf(ops ...Piece) Chunk {
	k := NewChunk(nil, nil)
	for _, p := range ops {
		k.Append(p.Effects, p.Record)
	}
	return k
}

func TestChunksReachTheSinkInSequenceWithTheirDatabasesAndAtomicity(t *testing.T) {
	j := Journal{Guard: safety.New(1)}
	var stream []byte
	j.Start(7, func(data []byte, _ []resp.Loan) { stream = append(stream, data...) })
	split := NewChunk(nil, nil)
	evicting := record(1, []int{2}, "f")
	evicting.AddEviction(nil, 2, []byte("e"))
	split.AppendSplit([]Piece{record(1, []int{2}, "e"), record(0, nil), evicting})
	split.After = []func(int){func(int) { stream = append(stream, "snapshot\r\n"...) }}

	last := record(2, []int{2, 2}, "g", "h")
	last.AddEviction(nil, 3, []byte("room"))
	j.Commit(10, chunkOf(last))
	j.Commit(9, split)
	j.Commit(8, chunkOf(record(2, []int{0, 1, 1}, "b", "c", "evicted"), record(1, []int{2}, "d")))
	if len(stream) > 0 {
		t.Fatalf("%q came before the first batch", stream)
	}
	j.Commit(7, chunkOf(record(1, []int{0}, "a")))

	got := strings.Join(strings.Fields(regexp.MustCompile(`[*$]\d+`).ReplaceAllString(string(stream), "")), " ")
	if want := "SELECT 0 a MULTI b SELECT 1 c EXEC evicted SELECT 2 d MULTI e DEL e f EXEC snapshot SELECT 3 DEL room SELECT 2 MULTI g h EXEC"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestWritesWaitWhileTooMuchIsEarly(t *testing.T) {
	held, sunk := 0, 0
	j := Journal{Guard: safety.New(1), HoldWrites: func() func() {
		held++
		return func() { held-- }
	}}
	j.Start(1, func(data []byte, _ []resp.Loan) { sunk += len(data) })
	half := NewChunk(nil, nil)
	half.AppendRequests(make([]byte, maxEarly/2), NoDB)
	const reads = 100_000
	for seq := uint64(4); seq < 4+reads; seq++ {
		j.Commit(seq, NewChunk(nil, nil))
	}
	j.Commit(2, half)
	if held != 0 {
		t.Fatal("writes wait too soon")
	}
	j.Commit(3, half)
	j.Commit(4+reads, half)
	if held != 1 || sunk != 0 {
		t.Fatalf("%d holds, with %d bytes passed on", held, sunk)
	}
	j.Commit(1, NewChunk(nil, nil))
	if left := len(j.early.finished) + len(j.early.chunks); held != 0 || sunk != 3*maxEarly/2 || left != 0 {
		t.Errorf("%d holds, with %d bytes passed on and %d records left", held, sunk, left)
	}
}
