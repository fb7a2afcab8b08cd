package managed

import (
	"strconv"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

const (
	// noteLastOf is control.Snapshot.LastOf. It is there, and empty, in a snapshot that is not a server's last.
	noteLastOf = "dfcache-last-of"
	// noteShows keeps control.Snapshot.SavedAt when a snapshot is saved again with no write in between.
	noteShows = "dfcache-shows"
)

// origin tells a clean stop from a crash, by what the next process finds in the snapshot.
type origin struct {
	// loaded describes the file, until the server takes a role and its data moves on.
	loaded   atomic.Pointer[control.Snapshot]
	fromLog  atomic.Bool
	assigned atomic.Bool
	stopping atomic.Bool
}

func (o *origin) noteLoad(notes snapshot.Notes) {
	if o.assigned.Load() {
		return
	}
	var file control.Snapshot
	file.LastOf, file.Known = notes[noteLastOf]
	file.SavedAt, _ = notes.Int(snapshot.NoteSavedAt)
	fromLog := notes[snapshot.NoteLogBase] == "1"
	if at, ok := notes.Int(noteShows); ok && !fromLog {
		file.SavedAt = at
	}
	o.fromLog.Store(fromLog)
	o.loaded.Store(&file)
}

func (o *origin) noteRole() {
	o.assigned.Store(true)
	o.loaded.Store(nil)
}

func (o *origin) annotate(notes snapshot.Notes, bootID string) {
	switch file := o.loaded.Load(); {
	case file != nil:
		notes[noteShows] = strconv.FormatInt(file.SavedAt, 10)
		if file.Known {
			notes[noteLastOf] = file.LastOf
		}
	case o.stopping.Load():
		notes[noteLastOf] = bootID
	default:
		notes[noteLastOf] = ""
	}
}
