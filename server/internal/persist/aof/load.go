package aof

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// Every snapshot and base has a serial, which rises even if the clock does not. A snapshot also says whether the log
// was following the data, and so has at least as much.
const (
	noteSerial = "dfcache-serial"
	noteLogged = "dfcache-logged"
)

func (s *Service) annotate(notes snapshot.Notes, _ int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.serial = max(s.serial+1, time.Now().UnixMicro())
	notes[noteSerial] = strconv.FormatInt(s.serial, 10)
	if s.following() {
		notes[noteLogged] = "1"
	}
}

func (s *Service) noteSerialOf(notes snapshot.Notes) {
	serial, _ := notes.Int(noteSerial)
	s.update(func() { s.serial = max(s.serial, serial) })
}

// saved removes a log that a new snapshot has made obsolete, unless it is another program's and was never loaded.
func (s *Service) saved(notes snapshot.Notes) {
	s.mu.Lock()
	obsolete := s.owned && notes[noteLogged] == ""
	s.mu.Unlock()
	if obsolete {
		s.removeLog()
	}
}

func (s *Service) removeLog() {
	s.settleDamage()
	if err := s.folder.remove(); err != nil {
		s.Log.Warn("could not remove the append-only log, which is out of date", "error", err)
		return
	}
	s.Node.ForgetClaim()
	s.update(func() { s.owned = false })
}

// rivals are the two places that the data may be in.
type rivals struct {
	snapshot, base snapshot.Notes // nil if there is none
	paths          []string
}

// logIsNewer may be overruled by snapshotIsAhead. expected says that the server is set up to load a log.
func (r *rivals) logIsNewer(expected bool) bool {
	baseSerial, ourLog := r.base.Int(noteSerial)
	serial, ourSnapshot := r.snapshot.Int(noteSerial)
	savedAt, _ := r.snapshot.Int(snapshot.NoteSavedAt)
	switch {
	case !expected && !ourLog: // as in Redis
		return false
	case ourSnapshot && r.snapshot[noteLogged] != "":
		return true
	case ourSnapshot && ourLog:
		return baseSerial > serial
	}
	return len(r.paths) == 0 || savedAt <= writtenAt(r.paths).Unix()
}

// snapshotIsAhead is true if the log has lost a tail that the snapshot has.
func (r *rivals) snapshotIsAhead(end *place) bool {
	baseSerial, _ := r.base.Int(noteSerial)
	serial, _ := r.snapshot.Int(noteSerial)
	offset, _ := r.snapshot.Int(snapshot.NoteOffset)
	return r.snapshot[noteLogged] != "" && serial > baseSerial && end.known && (!end.stated || offset > end.Offset)
}

// Load reads the log or the snapshot, whichever is newer, and ends the loading.
func (s *Service) Load(ctx context.Context) error {
	paths, damage := s.folder.open()
	files, present := rivals{paths: paths}, len(paths) > 0 || damage != nil
	if present {
		files.snapshot = s.Snapshots.FileNotes()
	}
	if len(paths) > 0 {
		files.base = snapshot.NotesOf(paths[0])
	}
	s.noteSerialOf(files.snapshot)
	s.noteSerialOf(files.base)
	s.update(func() { s.owned = files.base[noteSerial] != "" })

	var err error
	switch {
	case present && files.logIsNewer(s.Managed || s.Config.Current().AppendLog.On):
		err = s.loadLog(ctx, &files, damage)
	case present:
		s.Log.Warn("not loading the append-only log, since the snapshot is newer or appendonly is off", "folder", s.folder.path)
		fallthrough
	default:
		err = s.Snapshots.LoadFile(ctx, s.Node.Resume)
	}
	if err != nil {
		return err
	}
	s.start()
	s.Snapshots.EndLoading()
	return nil
}

func (s *Service) loadLog(ctx context.Context, files *rivals, damage *Damage) error {
	r, started := &replay{service: s, ctx: ctx, paths: files.paths, damage: damage}, time.Now()
	useSnapshot := true
	if damage == nil {
		s.Log.Info("loading the append-only log", "folder", s.folder.path, "bytes", sizeOf(r.paths...))
		r.run(func(notes snapshot.Notes) {
			useSnapshot = files.snapshotIsAhead(&r.place)
			r.annotate(notes)
			if useSnapshot || r.damage != nil {
				r.Copy = ""
			}
			s.Node.ResumeFromLog(notes, r.streamBytes, r.Copy)
		})
	}
	if err := cmp.Or(context.Cause(ctx), s.mayGoOn(r)); err != nil {
		return err
	}
	s.update(func() { s.owned = true })
	s.folder.update(func() {
		s.folder.setAside = r.damage != nil
		if s.folder.listed == nil && len(r.paths) > 0 {
			s.folder.oldStyle = r.paths[0]
		}
	})
	if useSnapshot {
		if err := s.Snapshots.LoadFile(ctx, s.Node.Resume); err != nil && (r.damage == nil || ctx.Err() != nil) {
			return err
		}
	}
	switch {
	case r.damage != nil:
		s.noteDamage(r.damage)
	case !useSnapshot:
		s.Log.Info("loaded the append-only log", "took", time.Since(started).Round(time.Millisecond))
		s.resume(r)
	}
	return nil
}

// mayGoOn returns why the server must not start with what it could load. One that is managed always does, and reports.
func (s *Service) mayGoOn(r *replay) error {
	settings := s.Config.Current().AppendLog
	if r.damage == nil && r.torn > 0 {
		last := r.paths[len(r.paths)-1]
		if !settings.LoadTruncated && !s.Managed {
			return fmt.Errorf("%s ends inside a write, at byte %d; to start without that write, set aof-load-truncated yes", last, r.whole)
		}
		s.Log.Warn("the append-only log ends inside a write, which is left out", "file", last, "at", r.whole, "bytes", r.torn)
	}
	switch d := r.damage; {
	case d == nil || s.Managed || d.Lost > 0 && d.Lost <= settings.MaxCorruptTail:
		return nil
	case d.Lost > 0:
		return fmt.Errorf("%w; to start without the %d bytes from there on, set aof-load-corrupt-tail-max-size to that", d, d.Lost)
	default:
		return fmt.Errorf("%w; to start without the log, move it away", d)
	}
}

func (s *Service) noteDamage(damage *Damage) {
	s.Log.Error("the append-only log was loaded only in part", "error", damage)
	s.Snapshots.SetWhole(!s.Managed)
	partial := s.Node.Status().Copy
	s.update(func() { s.damage, s.damagedCopy = damage, partial })
}

// settleDamage ends the report once the server has gone on, and keeps the files unless a peer's data has replaced theirs.
func (s *Service) settleDamage() {
	status := s.Node.Status()
	var replaced bool
	s.update(func() {
		replaced = s.damage != nil && status.Copy != s.damagedCopy
		if replaced || status.Whole {
			s.damage = nil
		}
	})
	if replaced {
		s.folder.update(func() { s.folder.setAside = false })
	}
}

// resume goes on with the log that has been loaded. If it cannot, the keeper makes a new one.
func (s *Service) resume(r *replay) {
	if !s.folder.endsWithIncrement() {
		return
	}
	file, err := s.Disk.Append(r.paths[len(r.paths)-1], r.whole)
	if err != nil {
		s.Log.Warn("cannot append to the log that was loaded", "error", err)
		return
	}
	tap := s.Node.Tap(nil)
	a := s.startAppender(tap, file, r.whole, s.Node.Status().Offset)
	if a.sync() == nil { // the last process may have left it in the system's cache
		s.adopt(a)
	}
}
