package managed

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

const stateFileName = "runtime-state.json"

// stateFile keeps run-time users and settings beside the snapshot, for when no other pod is left to
// pass them on. They stay out of the snapshot itself, which goes to backups and outside replicas.
type stateFile struct {
	path, cacheUID string
	state          *runtimeState
	written        []byte
}

// storedState is the file's content. It is read by other versions, so fields are only added.
type storedState struct {
	CacheUID string `json:"cacheUID"`
	control.RuntimeState
}

// load applies the file, unless it was left on the volume by an earlier cache. A file that cannot
// be used does not keep the data from being served.
func (f *stateFile) load() {
	content, err := os.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(content) == 0 {
		f.written = f.encode()
		return
	}
	var stored storedState
	if err == nil {
		err = json.Unmarshal(content, &stored)
	}
	if err == nil && stored.CacheUID == f.cacheUID {
		err = f.state.apply(stored.RuntimeState)
	}
	if err != nil {
		f.state.log.Error("starting without the users and settings made at run time", "file", f.path, "error", err)
	}
	f.written = content
}

// run saves after each change, and a last time when ctx ends.
func (f *stateFile) run(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-f.state.unsaved:
			f.save()
		case <-ctx.Done():
		}
	}
	f.save()
}

func (f *stateFile) encode() []byte {
	content, _ := json.Marshal(storedState{f.cacheUID, f.state.durable()}) // these types always encode
	return content
}

func (f *stateFile) save() {
	content := f.encode()
	if bytes.Equal(content, f.written) {
		return
	}
	file, err := os.OpenFile(f.path, os.O_CREATE|os.O_RDONLY, 0o600) // ReplaceFile keeps this mode
	if err == nil {
		err = errors.Join(file.Close(), config.ReplaceFile(f.path, string(content)))
	}
	if err != nil {
		f.state.log.Error("could not save the users and settings made at run time", "error", err)
		return
	}
	f.written = content
}
