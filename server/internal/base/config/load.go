package config

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Load builds a server's settings from the defaults, then the file if one is
// named, then the overrides. It derives what was left to the machine, and logs
// that and the settings that it ignores.
func Load(file string, overrides map[string]string, log *slog.Logger) (*Store, error) {
	return load(file, overrides, readMachine(os.DirFS("/")), log)
}

func load(file string, overrides map[string]string, m machine, log *slog.Logger) (*Store, error) {
	s := Defaults()
	rows, store := s.table(), NewStore(s)
	var fromFile, fromOverrides []assignment
	if file != "" {
		var err error
		store.file, err = filepath.Abs(file)
		if err != nil {
			return nil, err
		}
		fromFile, err = readFile(rows, file, 0)
		if err != nil {
			return nil, err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(overrides)) {
		r, err := rows.require(name)
		if err != nil {
			return nil, err
		}
		fromOverrides = append(fromOverrides, assignment{Setting: r, text: overrides[name]})
	}
	fromFile = accumulate(fromFile)
	keepListed(fromFile, fromOverrides)
	given := map[string]bool{}
	var ignored []string
	for _, batch := range [][]assignment{fromFile, fromOverrides} {
		if failed, err := s.apply(batch); err != nil {
			return nil, failed.explain(err)
		}
		for _, a := range batch {
			if a.Inert && !given[a.Name] {
				ignored = append(ignored, a.Name)
			}
			given[a.Name] = true
		}
	}
	if err := s.AppendLog.checkNames(); err != nil {
		return nil, err
	}
	if len(ignored) > 0 {
		log.Warn("ignoring settings that have no effect on this server", "settings", strings.Join(ignored, " "))
	}
	s.dirGiven, s.saveOffAtStart = given["dir"], s.saveOff
	s.fitTo(m, given["maxmemory"], log)
	return store, nil
}

func (s *Settings) fitTo(m machine, maxMemoryGiven bool, log *slog.Logger) {
	s.availableMemory = m.memory
	if s.Threads == 0 {
		s.Threads = min(m.cpus, MaxThreads)
	}
	switch {
	case m.memory == 0:
		if !maxMemoryGiven {
			log.Warn("maxmemory is not set and the machine's memory is unknown, so there is no limit")
		}
	case !maxMemoryGiven:
		s.MaxMemory = defaultMaxMemory(m.memory)
		log.Info("maxmemory is not set, so it is derived from the memory available; set it to 0 for no limit",
			"maxmemory", s.MaxMemory, "available", m.memory, "source", m.memorySource)
	case s.MaxMemory > m.memory:
		log.Warn("maxmemory is more than the memory available",
			"maxmemory", s.MaxMemory, "available", m.memory, "source", m.memorySource)
	}
}

// require is find with an error for a person.
func (t table) require(name string) (Setting, error) {
	if r, ok := t.find(name); ok {
		return r, nil
	}
	if why := refusal(name); why != "" {
		return Setting{}, errors.New(name + ": " + why)
	}
	shown := t.shownName(name)
	start := strings.TrimSuffix(shown, omitted)
	nearest, _ := t.nearest(start)
	if _, known := t.find(start); known {
		return Setting{}, fmt.Errorf("unknown setting %.64q; write %q, a space and the value", shown, nearest)
	}
	return Setting{}, fmt.Errorf("unknown setting %.64q; the nearest valid name is %q", shown, nearest)
}

// resembles reports whether name is, or is a slip for, a directive that we know.
func (t table) resembles(name string) bool {
	_, edits := t.nearest(name)
	return edits <= len(name)/4 || refusal(name) != ""
}

// accumulate makes each line of a repeatable setting include those before it,
// back to an empty one.
func accumulate(batch []assignment) []assignment {
	sofar := map[string]string{}
	for i, a := range batch {
		if !a.accumulates {
			continue
		}
		if a.text != "" && sofar[a.Name] != "" {
			batch[i].text = sofar[a.Name] + "\n" + a.text
		}
		sofar[a.Name] = batch[i].text
	}
	return batch
}

// keepListed carries the users and renames of one source into the next, but for those that it names itself.
// Dropping them would open what they close. Both batches are accumulated.
func keepListed(earlier, later []assignment) {
	texts := map[string]string{}
	for _, a := range earlier {
		texts[a.Name] = a.text
	}
	for i, a := range later {
		if !a.lists || a.text == "" || texts[a.Name] == "" {
			continue
		}
		own := strings.Split(a.text, "\n")
		kept := slices.DeleteFunc(strings.Split(texts[a.Name], "\n"), func(old string) bool {
			return slices.ContainsFunc(own, func(line string) bool { return a.subjectOf(line) == a.subjectOf(old) })
		})
		later[i].text = strings.Join(append(kept, own...), "\n")
	}
}

// subjectOf returns the user or command that a line of a list is about.
func (r Setting) subjectOf(line string) string {
	words, _ := SplitLine(line) // a bad line is reported when it is applied
	switch {
	case len(words) == 0:
		return ""
	case r.Name == renameName:
		return strings.ToLower(words[0])
	}
	return words[0]
}

func (a assignment) explain(cause error) error {
	subject := a.Name
	if !a.Secret {
		subject += fmt.Sprintf(" %.200q", shownValue(a.text[strings.LastIndexByte(a.text, '\n')+1:]))
	}
	if a.origin != "" {
		subject = a.origin + ": " + subject
	}
	return fmt.Errorf("%s: %w", subject, cause)
}
