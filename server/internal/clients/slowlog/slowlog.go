// Package slowlog remembers slow and large commands for SLOWLOG and COMMANDLOG, and spikes of latency
// for LATENCY. It measures nothing itself.
package slowlog

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

// An Entry is one logged command.
type Entry struct {
	ID         int64
	At         time.Time
	Took       time.Duration // of a slow command
	Bytes      int           // of a large request or reply
	Args       []string
	ClientAddr string
	ClientName string
}

// A Log is the latest commands of one kind. The zero value is ready, and safe for
// concurrent use.
type Log struct {
	mu      sync.Mutex
	entries []Entry // oldest first
	nextID  int64
}

// Abridge copies a command's arguments, cutting those too many or too long.
func Abridge(args [][]byte, maxArgs, maxArgBytes int) []string {
	kept := make([]string, min(len(args), maxArgs))
	for i := range kept {
		switch arg := args[i]; {
		case i == maxArgs-1 && len(args) > maxArgs:
			kept[i] = fmt.Sprintf("... (%d more arguments)", len(args)-i)
		case len(arg) > maxArgBytes:
			kept[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:maxArgBytes], len(arg)-maxArgBytes)
		default:
			kept[i] = string(arg)
		}
	}
	return kept
}

// Add gives an entry its ID and keeps it among the latest limit.
func (l *Log) Add(entry Entry, limit int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	entry.ID = l.nextID
	l.nextID++
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(len(l.entries)-limit, 0):]
}

// Newest returns up to n entries, newest first.
func (l *Log) Newest(n int) []Entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	entries := slices.Clone(l.entries[max(len(l.entries)-n, 0):])
	slices.Reverse(entries)
	return entries
}

// Len returns the number of entries.
func (l *Log) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.entries)
}

// Clear drops all entries. IDs are not used again.
func (l *Log) Clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}
