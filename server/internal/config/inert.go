package config

import (
	"errors"
	"maps"
	"strings"
)

// inertDefaults lists, as name=default, the Redis and Valkey settings that tune
// machinery we do not have. They are accepted so that existing files and tools
// work. Nothing may be listed whose neglect would lose data or open access.
const inertDefaults = `
active-defrag-cycle-max=25
active-defrag-cycle-min=1
active-defrag-ignore-bytes=104857600
active-defrag-max-scan-fields=1000
active-defrag-threshold-lower=10
active-defrag-threshold-upper=100
active-expire-effort=1
activedefrag=no
activerehashing=yes
always-show-logo=no
aof-load-truncated=yes
aof-rewrite-incremental-fsync=yes
aof-timestamp-enabled=no
aof-use-rdb-preamble=yes
appenddirname=appendonlydir
appendfilename=appendonly.aof
appendfsync=everysec
auto-aof-rewrite-min-size=67108864
auto-aof-rewrite-percentage=100
cluster-config-file=nodes.conf
cluster-node-timeout=15000
crash-log-enabled=yes
crash-memcheck-enabled=yes
daemonize=no
disable-thp=yes
dual-channel-replication-enabled=no
dynamic-hz=yes
enable-debug-command=no
enable-module-command=no
enable-protected-configs=no
hide-user-data-from-log=yes
hz=10
ignore-warnings=
io-threads=1
io-threads-do-reads=no
jemalloc-bg-thread=yes
latency-tracking=yes
lazyfree-lazy-eviction=yes
lazyfree-lazy-expire=yes
lazyfree-lazy-server-del=yes
lazyfree-lazy-user-del=yes
lazyfree-lazy-user-flush=yes
list-compress-depth=0
locale-collate=
logfile=
logtostderr=yes
maxmemory-eviction-tenacity=10
no-appendfsync-on-rewrite=no
oom-score-adj=no
oom-score-adj-values=0 200 800
pidfile=
proc-title-template={title} {listen-addr} {server-mode}
rdb-del-sync-files=no
rdb-save-incremental-fsync=yes
rdbchecksum=yes
rdbcompression=yes
repl-backlog-ttl=3600
repl-disable-tcp-nodelay=no
repl-diskless-load=disabled
repl-diskless-sync=yes
repl-diskless-sync-delay=0
repl-diskless-sync-max-replicas=0
replica-ignore-maxmemory=yes
replica-lazy-flush=yes
replica-serve-stale-data=yes
sanitize-dump-payload=yes
set-proc-title=yes
shutdown-timeout=10
slave-lazy-flush=yes
stop-writes-on-bgsave-error=no
supervised=no
syslog-enabled=no
syslog-facility=local0
syslog-ident=redis
tcp-backlog=511
`

// InertNames returns the settings that are accepted and have no effect.
func InertNames() []string {
	var names []string
	for _, r := range new(Settings).inertRows() {
		if r.Inert {
			names = append(names, r.Name)
		}
	}
	return names
}

func (s *Settings) inertRows() []Setting {
	rows := []Setting{
		row("appendonly", "no", fixedSwitch("no", "there is no append-only file; use snapshot_cron or a replica"), ""),
		row("cluster-enabled", "no", fixedSwitch("no", "there is no cluster mode; one server uses every core"), "").atStart(),
	}
	for line := range strings.Lines(strings.TrimSpace(inertDefaults)) {
		name, defaultText, _ := strings.Cut(strings.TrimSpace(line), "=")
		rows = append(rows, Setting{Name: name, Default: defaultText, Inert: true, value: s.inertValue(name, defaultText)})
	}
	return rows
}

func (s *Settings) inertValue(name, defaultText string) value {
	return value{
		manyWords: true,
		isSwitch:  defaultText == "yes" || defaultText == "no",
		parse: func(text string) error {
			changed := map[string]string{}
			maps.Copy(changed, s.inert) // earlier Settings share the old map
			changed[name] = text
			s.inert = changed
			return nil
		},
		format: func() string {
			if text, ok := s.inert[name]; ok {
				return text
			}
			return defaultText
		},
	}
}

// fixedSwitch is a switch whose other position is a feature that we lack and must not pretend to have.
func fixedSwitch(position, why string) value {
	return value{
		isSwitch: true,
		parse: func(text string) error {
			on, err := parseBool(text)
			if err == nil && on != (position == "yes") {
				return errors.New(why)
			}
			return err
		},
		format: func() string { return position },
	}
}

// refusal says why a Redis directive cannot be honoured, or "" for other names.
func refusal(name string) string {
	switch normalize(name) {
	case "loadmodule":
		return "modules are not supported"
	case "rename-command":
		return "commands cannot be renamed; deny them with an ACL rule, such as: user default -flushall"
	case "sentinel":
		return "this server is not a Sentinel, though Redis's Sentinel can manage it"
	}
	return ""
}
