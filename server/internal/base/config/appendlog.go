package config

import "errors"

// AppendLog holds the settings of the append-only log.
type AppendLog struct {
	On                bool
	Fsync             Fsync
	DirName, FileName string
	Timestamps        bool
	RewritePercentage int
	RewriteMinSize    int64
	LoadTruncated     bool
	MaxCorruptTail    int64
}

// Fsync is a value of appendfsync.
type Fsync string

// When the log is synced to its disk.
const (
	FsyncAlways   Fsync = "always"
	FsyncEverySec Fsync = "everysec"
	FsyncNo       Fsync = "no"
)

const defaultLogDir, defaultLogFile = "appendonlydir", "appendonly.aof"

// Names returns those of the log's folder and files. The first release took any text for them, so while the log is off,
// what is no file name stands for the defaults.
func (l *AppendLog) Names() (dir, file string) {
	if !isFileName(l.DirName) || !isFileName(l.FileName) {
		return defaultLogDir, defaultLogFile
	}
	return l.DirName, l.FileName
}

func (l *AppendLog) checkNames() error {
	if l.On && (!isFileName(l.DirName) || !isFileName(l.FileName)) {
		return errors.New("with appendonly, appenddirname and appendfilename must be plain file names, not paths")
	}
	return nil
}

// keepNames is the check of a store that began with l. The log stays where it was at the start, so with other names in a
// rewritten file, the next start would not find it.
func (l *AppendLog) keepNames(_, next *Settings) error {
	if n := &next.AppendLog; n.On && (n.DirName != l.DirName || n.FileName != l.FileName) {
		return errors.New("appendonly needs the appenddirname and appendfilename that the server started with")
	}
	return next.AppendLog.checkNames()
}

func (l *AppendLog) rows() []Setting {
	return []Setting{
		row("appendonly", "no", boolean(&l.On),
			"Keep every write in a log on the disk."),
		row("appendfsync", "everysec", oneOf(&l.Fsync, FsyncEverySec, FsyncAlways, FsyncNo),
			"When the log is synced: always (before each reply), everysec, or no (when the system chooses)."),
		row("appenddirname", defaultLogDir, text(&l.DirName),
			"Folder of the log's files, inside dir. A change needs the log off, and a restart before it is turned on."),
		row("appendfilename", defaultLogFile, text(&l.FileName),
			"Start of their names. A change needs the same."),
		row("auto-aof-rewrite-percentage", "100", integer(&l.RewritePercentage, 0, maxInt),
			"Rewrite the log once it has grown by this much since the last rewrite; 0 means never."),
		row("auto-aof-rewrite-min-size", "64mb", size(&l.RewriteMinSize, 0),
			"Size under which growth causes no rewrite."),
		row("aof-timestamp-enabled", "no", boolean(&l.Timestamps),
			"Note the time in the log each second, for redis-check-aof --truncate-to-timestamp."),
		row("aof-load-truncated", "yes", boolean(&l.LoadTruncated),
			"Start even if the log's last write is incomplete, without that write."),
		row("aof-load-corrupt-tail-max-size", "0", size(&l.MaxCorruptTail, 0),
			"Start even if the log is damaged, as long as no more than this follows the damage. That part is left out."),
	}
}
