//go:build guard

package guard

import (
	"strconv"
	"testing"
)

func TestSnapshotsLoadWhole(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		dir := t.TempDir()
		writer := from.start(t, dir)
		writer.store()
		writer.change()
		stored := writer.contents()
		check(t, writer.Terminate())
		to.start(t, dir, "--proactor_threads", "2").expectContents(stored)
	})
}

func TestDumpsAreRestoredWhole(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		source, target := from.start(t, t.TempDir()), to.start(t, t.TempDir())
		source.store()
		reader, writer := source.connect(), target.connect()
		// A dump holds no Memcached flags.
		reader.Must(append([]string{"DEL"}, memcachedKeys...)...)
		writer.Must("FUNCTION", "RESTORE", reader.Must("FUNCTION", "DUMP").Text)
		for db := range databases {
			reader.Must("SELECT", strconv.Itoa(db))
			writer.Must("SELECT", strconv.Itoa(db))
			for _, key := range reader.Must("KEYS", "*").Strings() {
				expiry := max(reader.Must("PEXPIRETIME", key).Int(), 0)
				writer.Must("RESTORE", key, strconv.FormatInt(expiry, 10), reader.Must("DUMP", key).Text, "ABSTTL")
			}
		}
		target.expectContents(source.contents())
	})
}

// An election after a full restart ranks pods by what their snapshots say.
func TestManagedSnapshotsKeepTheirEpochAndOffset(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		dir := t.TempDir()
		writer := from.startPod(t, dir, "shop-0")
		writer.Lead(5)
		c := writer.connect()
		c.Must("SET", "k", "v")
		written := writer.Status().Offset
		c.Must("SAVE")
		writer.Stop()
		loaded := to.startPod(t, dir, "shop-0").Status()
		if !loaded.Whole || loaded.DataEpoch != 5 || loaded.Offset < written || written == 0 {
			t.Errorf("saved in epoch 5 at offset %d, and loaded as %+v", written, loaded)
		}
	})
}
