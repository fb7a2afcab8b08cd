package config

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"

	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// ErrNoFile is Rewrite's error for a server started without a file.
const ErrNoFile = redisError("The server is running without a config file")

// Rewrite stores in the configuration file the settings that have changed
// since the start, and keeps its other lines. What came from flags or the
// environment, passwords included, is not copied there.
func (st *Store) Rewrite() error {
	if st.file == "" {
		return ErrNoFile
	}
	st.rewriting.Lock()
	defer st.rewriting.Unlock()
	lines, err := ReadLines(st.file)
	if err != nil {
		return err
	}
	rows, changed := st.changedRows()
	lines = slices.DeleteFunc(lines, func(line string) bool {
		words, _ := SplitLine(line) // a line that we cannot read is kept
		if len(words) == 0 {
			return false
		}
		r, _ := rows.find(words[0])
		return changed.has(r.Name) || (r.Name == cacheModeName && changed.has(policyName))
	})
	// At the end they also override whatever the file includes.
	for _, r := range changed {
		lines = append(lines, r.directive())
	}
	return ReplaceFile(st.file, strings.Join(lines, "\n")+"\n")
}

func (t table) has(name string) bool {
	_, ok := t.find(name)
	return ok
}

func (st *Store) changedRows() (all, changed table) {
	st.mu.Lock()
	defer st.mu.Unlock()
	settings := st.Current()
	all = settings.table()
	for _, r := range all {
		// Turning save off leaves its text as the default's, so the store sees no change.
		turnedOff := r.Name == "save" && settings.saveOff && !settings.saveOffAtStart
		if turnedOff || (st.changed[r.Name] && r.Name != cacheModeName) {
			changed = append(changed, r)
		}
	}
	return all, changed
}

func (r Setting) directive() string {
	text := r.value.format()
	quoted := string(quoting.AppendQuoted(nil, []byte(text)))
	plain := text != "" && len(quoted) == len(text)+2 && !strings.ContainsAny(text, "'#") &&
		(!strings.Contains(text, " ") || (r.value.manyWords && strings.Join(strings.Fields(text), " ") == text))
	if plain {
		return r.Name + " " + text
	}
	return r.Name + " " + quoted
}

// ReplaceFile gives an existing file new content, whole or not at all, keeping
// its permissions and any symbolic link to it.
func ReplaceFile(path, content string) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	_, err = temp.WriteString(content)
	err = errors.Join(err, temp.Chmod(info.Mode().Perm()), temp.Sync(), temp.Close())
	if err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("replacing %s: %w", path, errors.Join(err, os.Remove(temp.Name())))
	}
	return nil
}
