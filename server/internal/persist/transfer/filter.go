package transfer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/catchup"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// filterBytes is the size of the largest command that is filtered in memory.
const filterBytes = 256 << 10

// filter passes on those commands of a primary's stream that write to some slots. It drops MULTI and EXEC, since
// nobody sees the keys before the end mark.
type filter struct {
	server *exec.Server
	slots  *control.Slots
	in     *bufio.Reader
	out    commandWriter
	// long returns a place for a command that is larger than in's buffer, and what frees it.
	long func(argc int64) (*spool.Mapped, func())

	db, selected int // in the stream, and at the target
	framer       resp.Framer
	args         [][]byte
	positions    []int
}

func (x *Sender) filter(t *tail) error {
	s := x.service
	f := filter{server: &s.Host.Server, slots: &x.slots, in: bufio.NewReaderSize(t, filterBytes), out: newCommandWriter(t, catchup.PieceBytes)}
	f.long = func(argc int64) (*spool.Mapped, func()) {
		const argumentBytes = 64 // with room for the slices to grow
		charge := s.Snapshots.Charge(argc * argumentBytes)
		long := s.newLongString(charge)
		return long, func() {
			long.Close()
			charge.Release()
		}
	}
	return f.run()
}

// run returns nil at the end of the stream.
func (f *filter) run() error {
	f.selected, f.framer.MaxBulk = -1, math.MaxInt64
	for {
		unread, _ := f.in.Peek(f.in.Buffered()) // cannot fail
		size, err := f.take(unread)
		switch {
		case err != nil:
		case size > 0:
			_, err = f.in.Discard(size)
		case len(unread) == f.in.Size():
			err = f.takeLong()
		default:
			if err = f.out.Flush(); err == nil {
				_, err = f.in.Peek(len(unread) + 1)
			}
			if errors.Is(err, io.EOF) && len(unread) == 0 {
				return nil
			}
		}
		if err != nil {
			return err
		}
	}
}

// take deals with the command at the start of in, and returns its size, which is 0 if it is incomplete.
func (f *filter) take(in []byte) (size int, err error) {
	if len(in) == 0 {
		return 0, nil
	}
	f.args, size, err = f.framer.Next(in, f.args[:0])
	if err != nil || size == 0 || len(f.args) == 0 {
		return size, err
	}
	command, refusal := f.server.ResolveStreamed(f.args)
	switch {
	case refusal != "":
		return 0, fmt.Errorf("the stream has a command that cannot be moved: %.32q", f.args[0])
	case command.Name == "select":
		db, _ := resp.ParseInt(f.args[1])
		f.db = int(db)
	case command.Name == "flushall" || command.Name == "flushdb" || command.Name == "swapdb":
		return 0, ErrFlushed
	case command.Flags&exec.PubSub == 0:
		err = f.pass(command, in[:size])
	}
	return size, err
}

func (f *filter) pass(command *exec.Command, request []byte) error {
	f.positions = command.KeyPositions(f.args, f.positions[:0])
	moving := 0
	for _, at := range f.positions {
		if f.moves(at) {
			moving++
		}
	}
	if moving == 0 {
		return nil
	}
	if f.selected != f.db {
		f.out.selectDB(f.db)
		f.selected = f.db
	}
	if moving == len(f.positions) {
		_, err := f.out.Write(request)
		return err
	}
	if command.Split == resp.NoSplit {
		return fmt.Errorf("%s named keys both in and outside the slots that are moving", strings.ToUpper(command.Name))
	}
	for _, at := range f.positions {
		if f.moves(at) {
			f.out.command(append([][]byte{f.args[0]}, f.args[at:][:command.Keys.Step]...)...)
		}
	}
	return nil
}

func (f *filter) moves(at int) bool { return f.slots.Has(control.SlotOf(f.args[at])) }

// takeLong is take for a command that does not fit in the buffer.
func (f *filter) takeLong() error {
	line, argc, err := f.readLength()
	if err != nil {
		return err
	}
	long, free := f.long(argc)
	defer free()
	copied := bufio.NewWriterSize(long, catchup.PieceBytes)
	_, _ = copied.Write(line) // Flush reports it
	for range argc {
		line, size, err := f.readLength()
		if err != nil {
			return err
		}
		_, _ = copied.Write(line)
		if _, err := io.CopyN(copied, f.in, size+int64(len("\r\n"))); err != nil {
			return err
		}
	}
	if err := copied.Flush(); err != nil {
		return err
	}
	request, err := long.Bytes()
	if err != nil {
		return err
	}
	f.framer.Reset()
	size, err := f.take(request)
	f.args, f.positions = nil, nil
	if err == nil && size != len(request) {
		err = errNoLength
	}
	return err
}

var errNoLength = errors.New("the stream has a command with a wrong length")

func (f *filter) readLength() (line []byte, n int64, err error) {
	line, err = f.in.ReadSlice('\n')
	n, ok := resp.ParseInt(bytes.Trim(line, "*$\r\n"))
	if err == nil && (!ok || n < 0 || n > math.MaxInt32) {
		err = errNoLength
	}
	return line, n, err
}
