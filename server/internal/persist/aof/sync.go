package aof

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (a *appender) syncEverySecond(ended <-chan struct{}) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ended:
			return
		case <-ticker.C:
		}
		var since time.Time
		a.update(func() { since = a.unsynced })
		if !since.IsZero() && time.Since(since) >= syncAfter && a.service.Config.Current().AppendLog.Fsync != config.FsyncNo {
			_ = a.sync() // the tap has the error
		}
	}
}

// sync gives the tap up if it fails. The system may then have dropped the pages, and a later sync would not say so.
func (a *appender) sync() error {
	a.syncing.Lock()
	defer a.syncing.Unlock()
	if err := a.tap.Err(); err != nil || a.file == nil {
		return err
	}
	var reached point
	a.update(func() { reached, a.beingSynced, a.unsynced = a.written, a.unsynced, time.Time{} })
	if err := a.file.Sync(); err != nil {
		a.tap.Close(err)
		a.service.applyDemands()
		return err
	}
	a.update(func() {
		a.synced, a.beingSynced = reached, time.Time{}
		a.report()
	})
	return nil
}

// report is called with a.mu held, so that the node hears of syncs in order.
func (a *appender) report() {
	if a.listed {
		a.tap.Synced(a.synced.offset, a.synced.serial)
	}
}

// cut is a rewrite's request for a new increment.
type cut struct {
	entry
	db     int64
	listed bool // the manifest is to list it at once, as the log goes on in it
	done   chan error
}

// awaitCut gives up on an appender that cannot write, since a rewrite keeps every other snapshot waiting.
func (a *appender) awaitCut(ctx context.Context, c *cut) error {
	for {
		select {
		case err := <-c.done:
			return cmp.Or(err, a.tap.Err())
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(tick):
		}
		if err := cmp.Or(a.tap.Err(), a.writeError()); err != nil {
			return err
		}
	}
}

// cut changes to a new file. If that fails, the rewrite does, and the old file goes on if it can.
func (a *appender) cut(c *cut, mark replication.Mark) error {
	if err := a.sync(); err != nil {
		return err
	}
	folder := a.service.folder
	head := resp.AppendCommandStrings(nil, "SELECT", strconv.FormatInt(c.db, 10))
	head = (&annotation{isState: true, Position: mark.Position}).appendTo(head)
	file, err := a.createWith(folder.pathOf(c.name), head)
	if err == nil && c.listed {
		err = folder.add(c.entry)
		if err != nil {
			_ = file.Close() // it is given up
		}
	}
	defer func() { c.done <- err }()
	switch {
	case err == nil:
	case a.file == nil || errors.Is(err, errUnsure):
		return err
	default:
		return nil
	}
	a.syncing.Lock()
	defer a.syncing.Unlock()
	if a.file != nil {
		_ = a.file.Close() // it has been synced
	}
	a.file, a.reached = file, point{offset: mark.Offset, serial: mark.Serial, size: int64(len(head))}
	a.appended.Add(a.reached.size)
	a.update(func() { a.written, a.synced = a.reached, a.reached })
	return nil
}

func (a *appender) createWith(path string, head []byte) (File, error) {
	file, err := a.service.Disk.Append(path, 0)
	if err != nil {
		return nil, err
	}
	_, err = file.Write(head)
	if err == nil {
		err = file.Sync()
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// settle syncs what has been written, so that the last annotation can say so. Damage to that is then never taken for a torn tail.
func (a *appender) settle() {
	for waiting := true; waiting && a.tap.Err() == nil; time.Sleep(gatherFor) {
		p, _ := a.tap.Next() // the loop ends with the tap
		a.update(func() { waiting = (p.Start < p.End || a.written.offset < p.Start) && a.writeErr == nil })
	}
	_ = a.sync() // the tap has the error
}
