package aof

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

const (
	tempPrefix    = "temp-"
	damagedSuffix = ".damaged"
)

// errUnsure is the failure of a change to the manifest that may yet have taken effect.
var errUnsure = errors.New("the manifest may or may not have changed")

// folder is the log's files. A change takes effect with the rename of the manifest. It is safe for concurrent use,
// and every method may wait for the disk.
type folder struct {
	disk         Disk
	parent, path string
	name         string
	ours         *regexp.Regexp // the names of bases and increments

	mu       sync.Mutex
	listed   manifest
	lastSeq  map[string]int64 // by type; it never falls, so no file is written that some manifest may list
	oldStyle string           // the path of a log of one file, from before Redis 7, that has been loaded
	setAside bool             // the files are damaged, and hold what no other copy may have
}

func newFolder(disk Disk, settings *config.Settings) *folder {
	dir, name := settings.AppendLog.Names()
	return &folder{
		disk: disk, parent: settings.Dir, path: filepath.Join(settings.Dir, dir), name: name,
		ours:    regexp.MustCompile(`^` + regexp.QuoteMeta(strings.ToValidUTF8(name, "")) + `\.(\d{1,9})\.(base|incr)\.(rdb|aof)$`),
		lastSeq: map[string]int64{},
	}
}

func (f *folder) pathOf(name string) string { return filepath.Join(f.path, name) }
func (f *folder) manifestName() string      { return f.name + ".manifest" }
func (f *folder) tempManifest() string      { return f.pathOf(tempPrefix + f.manifestName()) }
func (f *folder) tempBase() string          { return f.pathOf(tempPrefix + f.name + ".base") }

// open returns the paths of the files to load, in order, or none if there is no log.
func (f *folder) open() (paths []string, damage *Damage) {
	f.mu.Lock()
	defer f.mu.Unlock()
	hasBase := f.noteSequences()
	path := f.pathOf(f.manifestName())
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		if hasBase && !exists(f.tempManifest()) { // else the log was being made or removed
			return nil, &Damage{File: path, Why: "it is missing"}
		}
		if single := filepath.Join(f.parent, f.name); exists(single) {
			return []string{single}, nil
		}
		return nil, nil
	}
	if err == nil {
		f.listed, err = parseManifest(string(text))
	}
	if err != nil {
		return nil, &Damage{File: path, Why: err.Error()}
	}
	for _, e := range f.listed {
		f.lastSeq[e.kind] = max(f.lastSeq[e.kind], e.seq)
		paths = append(paths, f.pathOf(e.name))
	}
	return paths, nil
}

func exists(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

func (f *folder) noteSequences() (hasBase bool) {
	for _, name := range f.names() {
		if match := f.ours.FindStringSubmatch(name); match != nil {
			seq, _ := strconv.ParseInt(match[1], 10, 64) // it is a few digits
			kind := match[2][:1]
			f.lastSeq[kind], hasBase = max(f.lastSeq[kind], seq), hasBase || kind == typeBase
		}
	}
	return hasBase
}

func (f *folder) names() (names []string) {
	entries, _ := os.ReadDir(f.path) // whatever next uses the folder reports that
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

// endsWithIncrement reports whether the log's last file can be appended to.
func (f *folder) endsWithIncrement() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.listed) > 0 && f.listed[len(f.listed)-1].kind == typeIncrement
}

func (f *folder) update(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *folder) create() error {
	if err := f.disk.Mkdir(f.path); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return f.disk.SyncDir(f.parent)
}

// next names a new file.
func (f *folder) next(kind string) entry {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastSeq[kind]++
	suffix := "incr.aof"
	if kind == typeBase {
		suffix = "base.rdb"
	}
	return entry{fmt.Sprintf("%s.%d.%s", f.name, f.lastSeq[kind], suffix), f.lastSeq[kind], kind}
}

// add lists one more increment, which is on the disk.
func (f *folder) add(increment entry) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.listed) == 0 {
		return errClosed // it has been removed meanwhile
	}
	next := append(slices.Clone(f.listed), increment)
	if err := f.prepare(next); err != nil {
		return err
	}
	return f.commit(next)
}

// replace makes the temporary base, and any increments that are on the disk, the whole log.
func (f *folder) replace(increments ...entry) error {
	next := append(manifest{f.next(typeBase)}, increments...)
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.prepare(next)
	if err == nil {
		err = f.disk.Rename(f.tempBase(), f.pathOf(next[0].name))
	}
	if err == nil {
		err = f.disk.SyncDir(f.path)
	}
	if err != nil {
		return err
	}
	before := f.listed
	if err := f.commit(next); err != nil {
		return err
	}
	f.sweep(before)
	return nil
}

func (f *folder) prepare(next manifest) error {
	file, err := f.disk.Append(f.tempManifest(), 0)
	if err != nil {
		return err
	}
	_, err = io.WriteString(file, next.String())
	if err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return f.disk.SyncDir(f.path)
}

func (f *folder) commit(next manifest) error {
	if err := f.disk.Rename(f.tempManifest(), f.pathOf(f.manifestName())); err != nil {
		return err
	}
	f.listed = next
	if err := f.disk.SyncDir(f.path); err != nil {
		return fmt.Errorf("%w: %w", errUnsure, err)
	}
	return nil
}

// remove deletes the log.
func (f *folder) remove() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	before := f.listed
	err := f.disk.Rename(f.pathOf(f.manifestName()), f.tempManifest())
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		err = f.disk.SyncDir(f.path)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	f.listed = nil
	f.sweep(before)
	if f.disk.SyncDir(f.path) == nil {
		_ = f.disk.Remove(f.tempManifest()) // it does no harm
	}
	return nil
}

// discardTempBase frees the room that a failed rewrite took.
func (f *folder) discardTempBase() { _ = f.disk.Remove(f.tempBase()) }

// discard deletes a file that was made for a failed rewrite, unless it is listed.
func (f *folder) discard(e entry) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.listed.lists(e.name) {
		_ = f.disk.Remove(f.pathOf(e.name)) // or the next sweep does
	}
}

// sweep gets rid of the files that are no longer listed. Any that stays is tried again the next time.
func (f *folder) sweep(before manifest) {
	var stale []string
	for _, name := range f.names() {
		earlier, isDamaged := strings.CutSuffix(name, damagedSuffix)
		switch {
		case f.setAside && isDamaged && f.ours.MatchString(earlier): // only the last set is kept
			_ = f.disk.Remove(f.pathOf(name))
		case (f.ours.MatchString(name) || before.lists(name)) && !f.listed.lists(name):
			stale = append(stale, f.pathOf(name))
		}
	}
	if f.oldStyle != "" {
		stale = append(stale, f.oldStyle)
	}
	for _, path := range stale {
		if f.setAside {
			_ = f.disk.Rename(path, path+damagedSuffix)
		} else {
			_ = f.disk.Remove(path)
		}
	}
	f.oldStyle, f.setAside = "", false
}

// sizes returns the bytes of the base, and of all the listed files.
func (f *folder) sizes() (base, all int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range f.listed {
		size := sizeOf(f.pathOf(e.name))
		all += size
		if e.kind == typeBase {
			base = size
		}
	}
	return base, all
}

// sizeOf is 0 for a file that cannot be looked at.
func sizeOf(paths ...string) (bytes int64) {
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			bytes += info.Size()
		}
	}
	return bytes
}
