// Package info assembles the text of INFO from sections that any part of the
// server may add to. It knows nothing of what the fields mean.
package info

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

// Fields is the text of a report, as it is written.
type Fields struct {
	// Cluster is true if the reader is a Redis Cluster client.
	Cluster bool
	text    []byte
}

// Add writes one field. A bool is written as 1 or 0 and a float with two
// decimals. Line breaks become spaces, so no value can forge a field.
func (f *Fields) Add(name string, value any) {
	start := len(f.text)
	f.text = append(append(f.text, name...), ':')
	switch v := value.(type) {
	case bool:
		f.text = append(f.text, '0')
		if v {
			f.text[len(f.text)-1] = '1'
		}
	case float64:
		f.text = fmt.Appendf(f.text, "%.2f", v)
	default:
		f.text = fmt.Append(f.text, v)
	}
	for i := start; i < len(f.text); i++ {
		if f.text[i] == '\r' || f.text[i] == '\n' {
			f.text[i] = ' '
		}
	}
	f.text = append(f.text, '\r', '\n')
}

func (f *Fields) String() string { return string(f.text) }

// Addf writes one field with a formatted value.
func (f *Fields) Addf(name, format string, args ...any) { f.Add(name, fmt.Sprintf(format, args...)) }

// AddBytes writes a size, and again as name_human.
func (f *Fields) AddBytes(name string, bytes int64) {
	f.Add(name, bytes)
	if bytes < 1024 {
		f.Addf(name+"_human", "%dB", bytes)
		return
	}
	size, units := float64(bytes)/1024, "KMGTPE"
	for ; size >= 1024; size /= 1024 {
		units = units[1:]
	}
	f.Addf(name+"_human", "%.2f%c", size, units[0])
}

type section struct {
	title     string
	onRequest bool // left out of the default report
	writers   []func(*Fields)
}

// A Report is the sections of one server's INFO. It is safe for concurrent use.
type Report struct {
	mu       sync.RWMutex
	sections []section
}

// New returns a report with Redis's sections, in Redis's order, all empty.
func New() *Report {
	r := new(Report)
	for title := range strings.FieldsSeq(
		"Server Clients Memory Persistence Stats Replication CPU Modules Commandstats Errorstats Latencystats Cluster Keyspace") {
		r.sections = append(r.sections, section{title: title, onRequest: title == "Commandstats" || title == "Latencystats"})
	}
	return r
}

// Add has write add fields to the titled section, which is made if it is new.
// write may be called on any goroutine or event loop, and must not block.
func (r *Report) Add(title string, write func(*Fields)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.sections, func(s section) bool { return strings.EqualFold(s.title, title) })
	if i < 0 {
		i, r.sections = len(r.sections), append(r.sections, section{title: title})
	}
	r.sections[i].writers = append(r.sections[i].writers, write)
}

// Text returns the named sections, or the default ones if none is named.
// "default", "all" and "everything" are names too.
func (r *Report) Text(names ...string) string { return r.TextFor(false, names...) }

// TextFor is Text for a reader that may be a Redis Cluster client.
func (r *Report) TextFor(cluster bool, names ...string) string {
	asked := func(name string) bool {
		return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
	}
	all, defaults := asked("all") || asked("everything"), len(names) == 0 || asked("default")
	r.mu.RLock()
	defer r.mu.RUnlock()
	f := Fields{Cluster: cluster}
	for _, s := range r.sections {
		if !all && (!defaults || s.onRequest) && !asked(s.title) {
			continue
		}
		if len(f.text) > 0 {
			f.text = append(f.text, '\r', '\n')
		}
		f.text = append(f.text, "# "+s.title+"\r\n"...)
		for _, write := range s.writers {
			write(&f)
		}
	}
	return f.String()
}

// ByName returns the fields of the default sections.
func (r *Report) ByName() map[string]string {
	fields := map[string]string{}
	for line := range strings.Lines(r.Text()) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields
}
