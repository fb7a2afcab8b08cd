package transfer

import (
	"bufio"
	"bytes"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func FuzzParseRecord(f *testing.F) {
	for _, seed := range []string{"", "0-5 note with spaces", " note", "7 ", "x y"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if r, err := parseRecord(text); err == nil {
			if again, err := parseRecord(r.text()); err != nil || again.Hidden != r.Hidden || !bytes.Equal(again.Note, r.Note) {
				t.Errorf("%q became %q: %v", text, r.text(), err)
			}
		}
	})
}

// A command is filtered alike whether it fits in the buffer or not.
func FuzzFilter(f *testing.F) {
	f.Add([]byte("a"), []byte("value"), []byte("b"))
	f.Add([]byte("b"), bytes.Repeat([]byte("\r\n*3"), 40), []byte("{b}x"))
	server, slots := new(exec.Server), control.SlotRange(0, control.SlotCount/2)
	run := func(*exec.Call) {}
	server.Table.Add(exec.Command{Name: "select", Arity: 2, Run: run},
		exec.Command{Name: "mset", Arity: -3, Keys: exec.KeyRange{First: 1, Last: -1, Step: 2}, Split: resp.SplitOK, Run: run})
	f.Fuzz(func(t *testing.T, first, value, second []byte) {
		stream := resp.AppendCommand(resp.AppendCommandStrings(nil, "SELECT", "3"), []byte("MSET"), first, value, second, value)
		var want []byte
		switch in := func(key []byte) bool { return slots.Has(control.SlotOf(key)) }; {
		case in(first) && in(second):
			want = stream
		case in(first):
			want = resp.AppendCommand(resp.AppendCommandStrings(nil, "SELECT", "3"), []byte("MSET"), first, value)
		case in(second):
			want = resp.AppendCommand(resp.AppendCommandStrings(nil, "SELECT", "3"), []byte("MSET"), second, value)
		}
		for _, size := range []int{16, len(stream)} {
			var out bytes.Buffer
			filter := filter{server: server, slots: &slots, in: bufio.NewReaderSize(bytes.NewReader(stream), size), out: newCommandWriter(&out, 64)}
			filter.long = func(int64) (*spool.Mapped, func()) {
				long := &spool.Mapped{Dir: t.TempDir(), OnHeap: func(int64) {}}
				return long, long.Close
			}
			if err := filter.run(); err != nil || !bytes.Equal(out.Bytes(), want) {
				t.Errorf("with a buffer of %d: got %q and %v, want %q", size, out.Bytes(), err, want)
			}
		}
	})
}
