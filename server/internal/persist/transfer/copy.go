package transfer

import (
	"bufio"
	"fmt"
	"io"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// exporter is a Sender as its capture sees it.
type exporter Sender

func (x *exporter) Wants(key []byte) bool { return x.slots.Has(control.SlotOf(key)) }

func (x *exporter) Barrier(each func(*keyspace.Shard), atMoment func(streamDB int)) {
	x.service.Host.PartialBarrier(func() (func(), error) { return x.service.Hold(x.slots) }, each, atMoment)
}

func (x *exporter) Append(dst []byte, db int, newDB bool, v *object.Value) []byte {
	w, entry := resp.Writer{Buf: dst}, v.Entry()
	if newDB {
		w.Buf = resp.AppendCommand(w.Buf, []byte("SELECT"), number(int64(db)))
	}
	switch expireAt := entry.ExpireAt(); {
	case entry.Type() != object.String:
		var payload []byte
		snapshot.Dump(&x.service.Host.Types, v, rdb.Redis, func(piece []byte) { payload = append(payload, piece...) })
		w.Buf = resp.AppendCommand(w.Buf, []byte("RESTORE"), entry.Key(), number(expireAt), payload, []byte("REPLACE"), []byte("ABSTTL"))
	case expireAt == 0:
		w.Buf = append(w.Buf, "*3\r\n$3\r\nSET\r\n"...)
		w.Bulk(entry.Key())
		w.Bulk(entry.Bytes())
	default:
		w.Buf = append(w.Buf, "*5\r\n$3\r\nSET\r\n"...)
		w.Bulk(entry.Key())
		w.Bulk(entry.Bytes())
		w.Buf = append(w.Buf, "$4\r\nPXAT\r\n"...)
		w.BulkInt(expireAt)
	}
	x.keys.Add(1)
	if field := entry.Field(object.Memcached); field != nil {
		return x.appendMemcached(w.Buf, entry.Key(), field)
	}
	return w.Buf
}

// appendMemcached has a writer of its own, which escapes to the heap.
func (x *exporter) appendMemcached(dst, key, field []byte) []byte {
	w := resp.Writer{Buf: dst}
	x.service.WriteMemcached(&w, key, field)
	return w.Buf
}

// copyKeys sends the capture, which it closes.
func (x *Sender) copyKeys(capture *snapshot.Capture) error {
	defer capture.Close()
	defer capture.OnFailure(x.fail)()
	capture.Spill()
	out := newCommandWriter(&x.out, rdb.BufferBytes)
	err := capture.EachRecord(func(record *snapshot.Exported) error {
		if record.Form == snapshot.Appended {
			_, err := out.ReadFrom(record)
			return err
		}
		defer x.keys.Add(1)
		charge := x.service.Snapshots.Charge(0)
		defer charge.Release()
		if record.Form == snapshot.Payload {
			return x.copyPayload(out, record, charge)
		}
		return rdb.Decode(bufio.NewReaderSize(record, rdb.BufferBytes), &rebuilder{sender: x, out: out, charge: charge})
	})
	if err != nil {
		return fmt.Errorf("copying the keys: %w", err)
	}
	return out.Flush()
}

// copyPayload keeps the value in a temporary file, since its length must go first.
func (x *Sender) copyPayload(out commandWriter, record *snapshot.Exported, charge *snapshot.Charge) error {
	long := x.service.newLongString(charge)
	defer long.Close()
	summed := summer{Writer: long}
	if _, err := io.Copy(&summed, record); err != nil {
		return err
	}
	if _, err := long.Write(record.Dialect.SealPayloadEnd(nil, summed.sum)); err != nil {
		return err
	}
	payload, err := long.Bytes()
	if err != nil {
		return err
	}
	out.selectDB(record.DB)
	out.command([]byte("RESTORE"), record.Key, number(record.ExpireAt), payload, []byte("REPLACE"), []byte("ABSTTL"))
	return out.Flush()
}

type summer struct {
	io.Writer
	sum uint64
}

func (s *summer) Write(data []byte) (int, error) {
	s.sum = rdb.Checksum(s.sum, data)
	return s.Writer.Write(data)
}
