package transfer

import (
	"bytes"
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A command that adds to a huge value ends at either of these, so that it takes the target little time.
const (
	partBytes     = 64 << 10
	partArguments = 1024
)

var errNotInParts = errors.New("this value cannot be sent in parts")

// rebuilder is the rdb.Sink that turns one huge value into many small commands.
type rebuilder struct {
	sender    *Sender
	out       commandWriter
	charge    *snapshot.Charge
	key       rdb.Key
	memcached []byte

	// The command that is being filled.
	name      string
	arguments resp.Writer
	count     int
	after     resp.Writer // commands that must follow it
}

func (r *rebuilder) Aux(name, value []byte) error {
	if string(name) == snapshot.AuxMemcached {
		r.memcached = bytes.Clone(value)
	}
	return nil
}

func (r *rebuilder) BeginKey(key rdb.Key) error {
	r.key = key
	r.out.selectDB(key.DB)
	r.out.command([]byte("DEL"), key.Name)
	return nil
}

func (r *rebuilder) EndKey() error {
	if r.key.ExpireAt != rdb.NoExpiry {
		r.after.Buf = resp.AppendCommand(r.after.Buf, []byte("PEXPIREAT"), r.key.Name, number(r.key.ExpireAt))
	}
	if r.memcached != nil {
		r.sender.service.WriteMemcached(&r.after, r.key.Name, r.memcached)
	}
	return r.end()
}

func (r *rebuilder) Element(data []byte) error {
	switch r.key.Kind {
	case rdb.String:
		return r.add("SET", data)
	case rdb.List:
		return r.add("RPUSH", data)
	default:
		return r.add("SADD", data)
	}
}

// StringPiece implements rdb.PieceSink.
func (r *rebuilder) StringPiece(size, offset uint64, data []byte) error {
	if offset == 0 { // so that it is allocated once
		r.out.command([]byte("SETRANGE"), r.key.Name, number(int64(size-1)), []byte{0})
	}
	return r.end([]byte("SETRANGE"), r.key.Name, number(int64(offset)), data)
}

func (r *rebuilder) Field(name, value []byte) error { return r.add("HSET", name, value) }

func (r *rebuilder) TimedField(name, value []byte, expireAt int64) error {
	if err := r.Field(name, value); err != nil || expireAt == 0 {
		return err
	}
	expire := [][]byte{[]byte("HPEXPIREAT"), r.key.Name, number(expireAt), []byte("FIELDS"), []byte("1"), name}
	if len(r.after.Buf)+len(r.key.Name)+len(name) > partBytes {
		return r.end(expire...)
	}
	r.after.Buf = resp.AppendCommand(r.after.Buf, expire...)
	return nil
}

func (r *rebuilder) Scored(member []byte, score float64) error {
	var text [32]byte
	return r.add("ZADD", resp.AppendDouble(text[:0], score), member)
}

func (r *rebuilder) add(name string, args ...[]byte) error {
	if len(args[0])+len(args[len(args)-1]) > partBytes {
		return r.end(append([][]byte{[]byte(name), r.key.Name}, args...)...)
	}
	r.name, r.count = name, r.count+len(args)
	for _, arg := range args {
		r.arguments.Bulk(arg)
	}
	if len(r.arguments.Buf) < partBytes && r.count < partArguments {
		return nil
	}
	return r.end()
}

// end writes the command that is being filled, those that must follow it, and then one more if there are arguments.
func (r *rebuilder) end(last ...[]byte) error {
	if r.count > 0 {
		r.out.header('*', 2+r.count)
		r.out.arguments([]byte(r.name), r.key.Name)
		_, _ = r.out.Write(r.arguments.Buf) // the next write reports it
	}
	_, err := r.out.Write(r.after.Buf)
	r.arguments.Buf, r.after.Buf, r.count = r.arguments.Buf[:0], r.after.Buf[:0], 0
	if len(last) > 0 {
		r.out.command(last...)
	}
	return err
}

// ReserveScratch implements rdb.ScratchSink.
func (r *rebuilder) ReserveScratch(bytes int64) error {
	r.charge.Add(bytes)
	return nil
}

// NewLongString implements rdb.LongSink.
func (r *rebuilder) NewLongString() rdb.LongString { return r.sender.service.newLongString(r.charge) }

func (*rebuilder) StreamNode(*rdb.StreamNode) error         { return errNotInParts }
func (*rebuilder) StreamEntry(rdb.StreamID, [][]byte) error { return errNotInParts }
func (*rebuilder) StreamState(*rdb.StreamState) error       { return errNotInParts }
func (*rebuilder) Function([]byte) error                    { return errNotInParts }
func (*rebuilder) ModuleData(string) error                  { return errNotInParts }
