package server_test

import (
	"cmp"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
)

// crashDisk is a disk in a real directory that knows what a loss of power would leave of it. It can also stall, fill up and fail.
type crashDisk struct {
	mu      sync.Mutex
	changed sync.Cond
	names   map[string]*inode
	durable map[string]*inode
	pending []func(map[string]*inode) // changes of names since the directory was synced

	stalled  bool
	capacity int // 0 is endless
	syncErr  error
	// before, if set, runs ahead of each change, while no other can happen.
	before func()
}

type inode struct {
	data   []byte
	synced int
}

func newCrashDisk() *crashDisk {
	d := &crashDisk{names: map[string]*inode{}, durable: map[string]*inode{}}
	d.changed.L = &d.mu
	return d
}

func (d *crashDisk) set(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
	d.changed.Broadcast()
}

func (d *crashDisk) do(change func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.stalled {
		d.changed.Wait()
	}
	if d.before != nil {
		d.before()
	}
	return change()
}

func (d *crashDisk) changeNames(change func(map[string]*inode)) {
	change(d.names)
	d.pending = append(d.pending, change)
}

// image returns the files after a crash, by their names. Any change of a name may be lost, and any sector that is not synced.
func (d *crashDisk) image(random *rand.Rand) map[string][]byte {
	names := maps.Clone(d.durable)
	for _, change := range d.pending {
		if random.IntN(2) == 0 {
			change(names)
		}
	}
	files := map[string][]byte{}
	for _, path := range slices.Sorted(maps.Keys(names)) {
		file := names[path]
		data := slices.Clone(file.data[:file.synced+random.IntN(len(file.data)-file.synced+1)])
		for sector := file.synced / 512 * 512; sector < len(data); sector += 512 {
			if random.IntN(4) == 0 {
				clear(data[max(sector, file.synced):min(sector+512, len(data))])
			}
		}
		files[filepath.Base(path)] = data
	}
	return files
}

func (d *crashDisk) used() (bytes int) {
	for _, file := range d.names {
		bytes += len(file.data)
	}
	return bytes
}

func (d *crashDisk) Append(path string, size int64) (file aof.File, err error) {
	err = d.do(func() error {
		real, err := aof.SystemDisk{}.Append(path, size)
		if err != nil {
			return err
		}
		node := d.names[path]
		if node == nil {
			node = new(inode)
			d.changeNames(func(names map[string]*inode) { names[path] = node })
		}
		node.data, node.synced = node.data[:size], min(node.synced, int(size))
		file = &crashFile{real, d, node}
		return nil
	})
	return file, err
}

func (d *crashDisk) Mkdir(path string) error { return aof.SystemDisk{}.Mkdir(path) }

func (d *crashDisk) Rename(from, to string) error {
	return d.do(func() error {
		if node := d.names[from]; node != nil {
			d.changeNames(func(names map[string]*inode) {
				delete(names, from)
				names[to] = node
			})
		}
		return os.Rename(from, to)
	})
}

func (d *crashDisk) Remove(path string) error {
	return d.do(func() error {
		d.changeNames(func(names map[string]*inode) { delete(names, path) })
		return os.Remove(path)
	})
}

func (d *crashDisk) SyncDir(path string) error {
	return d.do(func() error {
		if filepath.Base(path) == logFolder {
			d.durable, d.pending = maps.Clone(d.names), nil
		}
		return nil
	})
}

func (d *crashDisk) Free(string) (int64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return int64(max(cmp.Or(d.capacity, 1<<40)-d.used(), 0)), nil
}

type crashFile struct {
	aof.File
	disk *crashDisk
	node *inode
}

func (f *crashFile) Write(data []byte) (n int, err error) {
	err = f.disk.do(func() error {
		fits := data
		if f.disk.capacity > 0 {
			fits = data[:min(len(data), max(f.disk.capacity-f.disk.used(), 0))]
		}
		f.node.data = append(f.node.data, fits...)
		n, err = f.File.Write(fits)
		if err == nil && n < len(data) {
			return &fs.PathError{Op: "write", Path: "secret-path", Err: syscall.ENOSPC}
		}
		return err
	})
	return n, err
}

func (f *crashFile) Sync() error {
	return f.disk.do(func() error {
		if f.disk.syncErr != nil { // as Linux does, it forgets what it could not write
			clear(f.node.data[f.node.synced:])
		}
		f.node.synced = len(f.node.data)
		return f.disk.syncErr
	})
}

func (f *crashFile) Truncate(size int64) error {
	return f.disk.do(func() error {
		f.node.data, f.node.synced = f.node.data[:size], min(f.node.synced, int(size))
		return f.File.Truncate(size)
	})
}
