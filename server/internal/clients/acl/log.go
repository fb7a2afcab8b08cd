package acl

import (
	"slices"
	"sync"
	"time"
)

// Refusals of the same thing within groupWindow share an entry, if it is among
// the newest groupDepth.
const (
	groupWindow = time.Minute
	groupDepth  = 10
)

// A Refusal is what ACL LOG groups entries by.
type Refusal struct {
	Verdict
	Context string // toplevel, multi or lua
	User    string
}

// A LogEntry is one or more like refusals.
type LogEntry struct {
	Refusal
	ID               int64
	Count            int64
	Client           string
	Created, Updated time.Time
}

// A Log is the recent refusals. The zero value is ready, and safe for concurrent use.
type Log struct {
	mu      sync.Mutex
	entries []LogEntry // newest first
	nextID  int64
	totals  [DeniedAuth + 1]int64
}

// Add records a refusal and keeps at most limit entries.
func (l *Log) Add(refusal Refusal, client string, now time.Time, limit int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.totals[refusal.Reason]++
	entry := LogEntry{Refusal: refusal, ID: l.nextID, Created: now}
	if i := slices.IndexFunc(l.entries[:min(len(l.entries), groupDepth)], func(e LogEntry) bool {
		return e.Refusal == refusal && now.Sub(e.Updated) <= groupWindow
	}); i >= 0 {
		entry = l.entries[i]
		l.entries = slices.Delete(l.entries, i, i+1)
	} else {
		l.nextID++
	}
	entry.Count, entry.Client, entry.Updated = entry.Count+1, client, now
	l.entries = slices.Insert(l.entries, 0, entry)
	l.entries = l.entries[:min(len(l.entries), limit)]
}

// Newest returns up to n entries, newest first.
func (l *Log) Newest(n int) []LogEntry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries[:min(len(l.entries), max(n, 0))])
}

// Total returns how many refusals there have been for a reason.
func (l *Log) Total(reason Reason) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.totals[reason]
}

// Clear drops the entries and keeps the totals.
func (l *Log) Clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

// ResetTotals zeroes the totals and keeps the entries.
func (l *Log) ResetTotals() {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.totals[:])
}
