package replication

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// keepAliveEvery is how often a replica that waits for its snapshot is sent a newline.
const keepAliveEvery = 500 * time.Millisecond

// fullSync sends a snapshot, and then the stream until the rest of that is in the backlog.
func (d *downstream) fullSync() error {
	n, started := d.node, time.Now()
	var capture *snapshot.Capture
	var reply string
	var err error
	d.whileKeepingAlive(func() { capture, reply, err = d.begin() })
	if err != nil {
		return d.refuse(err)
	}
	n.Log.Info("sending a snapshot to a replica", "replica", d.label())
	if !d.SnapshotOnly {
		var stop func()
		d.spooled, stop = d.startSpool(max(capture.DataBytes, minSpoolLimit))
		defer stop()
	}
	err = d.sendSnapshot(capture, reply)
	if err != nil {
		return err
	}
	n.Log.Info("sent the snapshot", "replica", d.label(), "took", time.Since(started).Round(time.Millisecond))
	// A replica finds the closing mark only at the end of a read, so nothing may follow the mark
	// until it has answered. Ours decodes as it reads and needs no such pause.
	if d.EOF && !d.Native && !d.SnapshotOnly {
		if err := n.await(d.ctx, func() bool { return d.state == ReplicaOnline }); err != nil {
			return context.Cause(d.ctx)
		}
	}
	if d.Legacy && !d.EOF {
		d.acknowledged(psync.Ack{}) // it never will
	}
	if d.SnapshotOnly {
		return nil
	}
	return d.spooled.CatchUp(progressWriter{d})
}

// begin starts the snapshot, and attaches the replica to the stream at the same moment.
func (d *downstream) begin() (capture *snapshot.Capture, reply string, err error) {
	n := d.node
	checkedAt := n.Status().Offset
	if err := d.requireNoNativeKey(); err != nil {
		return nil, "", err
	}
	if err := d.requireFeatures(n.Snapshots.NewerKeys); err != nil {
		return nil, "", err
	}
	capture, err = n.Snapshots.BeginIn(d.ctx, d.dialect(), replicaPatience, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.counters.FullSyncs++
		d.enter(ReplicaLoading)
		if !d.SnapshotOnly {
			d.attach(n.backlog.End)
			if !d.Native && n.nativeEnd > checkedAt {
				d.cancel(n.nativeCause)
			}
		}
		if !d.Legacy {
			reply = fmt.Sprintf("+FULLRESYNC %s %d\r\n", n.history.ID, n.backlog.End)
		}
	})
	if err != nil {
		return nil, "", fmt.Errorf("ERR %w", err)
	}
	if err := d.requireFeatures(capture.NewerKeys); err != nil { // one came since the first look
		capture.Close()
		return nil, "", err
	}
	return capture, reply, nil
}

func (d *downstream) whileKeepingAlive(work func()) {
	ctx, stop := context.WithCancel(d.ctx)
	var sending sync.WaitGroup
	sending.Go(func() {
		for sleep(ctx, keepAliveEvery) {
			_, _ = io.WriteString(d.conn, "\n") // the next real write reports a failure
		}
	})
	work()
	stop()
	sending.Wait()
}

// sendSnapshot sends the reply and the capture, which it closes.
func (d *downstream) sendSnapshot(capture *snapshot.Capture, reply string) error {
	if !d.EOF {
		return d.sendWithLength(capture, reply)
	}
	mark := psync.RandomID()
	if _, err := io.WriteString(d.conn, reply+"$EOF:"+mark+"\r\n"); err != nil {
		capture.Close()
		return err
	}
	if err := d.writeSnapshot(capture, progressWriter{d}); err != nil {
		return err
	}
	_, err := io.WriteString(d.conn, mark)
	return err
}

// sendWithLength serves an old replica or a tool, which must be told the size first.
func (d *downstream) sendWithLength(capture *snapshot.Capture, reply string) (err error) {
	file := d.node.newSpool()
	defer d.node.Snapshots.Charge(spoolCharge).Release()
	defer file.Reset()
	d.whileKeepingAlive(func() { err = d.writeSnapshot(capture, &file) })
	if err != nil {
		return d.refuse(fmt.Errorf("ERR %w", err))
	}
	_, err = fmt.Fprintf(d.conn, "%s$%d\r\n", reply, file.Len())
	if err == nil {
		_, err = io.Copy(progressWriter{d}, &file)
	}
	return err
}

func (d *downstream) writeSnapshot(capture *snapshot.Capture, w io.Writer) error {
	defer capture.Close()
	if d.FunctionsOnly {
		head := rdb.AppendFunctions(rdb.AppendHeader(nil), capture.Functions)
		_, err := w.Write(rdb.AppendFooter(head, rdb.Checksum(0, head)))
		return err
	}
	// A write to a dead replica would keep an abandoned capture, and its memory, for a long time.
	defer capture.OnFailure(d.cancel)()
	capture.Spill()
	if !d.Native || d.SnapshotOnly {
		return capture.Write(w, nil)
	}
	var record []byte
	// The stream gets at most half of the link, so that the snapshot ends however fast clients write.
	return capture.Write(w, func(out io.Writer, keyBytes int64) error {
		return d.spooled.Flush(keyBytes, func(data []byte) (int, error) {
			record = rdb.AppendAux(record[:0], auxStream, data)
			return out.Write(record)
		})
	})
}

// progressWriter counts a full sync's progress as the replica's, since the backlog must wait for that.
type progressWriter struct{ *downstream }

func (w progressWriter) Write(data []byte) (int, error) {
	n, err := w.conn.Write(data)
	w.gauge.Remove(0)
	return n, err
}
