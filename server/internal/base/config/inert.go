package config

import (
	"errors"
	"maps"
	"strings"
)

// inertDefaults lists, as "name alias=default", the Redis and Valkey settings that tune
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
aof-rewrite-cpulist=
aof-rewrite-incremental-fsync=yes
aof-timestamp-enabled=no
aof-use-rdb-preamble=yes
appenddirname=appendonlydir
appendfilename=appendonly.aof
appendfsync=everysec
array-slice-size=4096
array-sparse-kmax=10
array-sparse-kmin=5
auto-aof-rewrite-min-size=67108864
auto-aof-rewrite-percentage=100
bgsave-cpulist=
bio-cpulist=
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
io-threads-do-reads=no
io-threads=1
jemalloc-bg-thread=yes
latency-tracking-info-percentiles=50 99 99.9
latency-tracking=yes
lazyfree-lazy-eviction=yes
lazyfree-lazy-expire=yes
lazyfree-lazy-server-del=yes
lazyfree-lazy-user-del=yes
lazyfree-lazy-user-flush=yes
list-compress-depth=0
list-max-listpack-size list-max-ziplist-size=-2
locale-collate=
logfile=
logtostderr=yes
max-new-connections-per-cycle=10
max-new-tls-connections-per-cycle=1
maxmemory-eviction-tenacity=10
no-appendfsync-on-rewrite=no
oom-score-adj-values=0 200 800
oom-score-adj=no
pidfile=
prefetch-batch-max-size=16
proc-title-template={title} {listen-addr} {server-mode}
rdb-del-sync-files=no
rdb-save-incremental-fsync=yes
rdbchecksum=yes
rdbcompression=yes
repl-backlog-ttl=3600
repl-disable-tcp-nodelay=no
repl-diskless-load=disabled
repl-diskless-sync-delay=0
repl-diskless-sync-max-replicas=0
repl-diskless-sync=yes
replica-ignore-maxmemory slave-ignore-maxmemory=yes
replica-lazy-flush slave-lazy-flush=yes
sanitize-dump-payload=yes
server-cpulist=
set-proc-title=yes
shutdown-timeout=10
stop-writes-on-bgsave-error=no
supervised=no
syslog-enabled=no
syslog-facility=local0
syslog-ident=redis
tcp-backlog=511
tls-cluster=no
tls-prefer-server-ciphers=no
tls-session-cache-size=20480
tls-session-cache-timeout=300
tls-session-caching=yes
`

// InertNames returns the settings that are accepted and have no effect.
func InertNames() []string {
	var names []string
	for _, r := range new(Settings).inertRows() {
		if r.Inert {
			names = append(names, r.names()...)
		}
	}
	return names
}

func (s *Settings) inertRows() []Setting {
	rows := []Setting{
		row("appendonly", "no", fixedSwitch("no", "there is no append-only file; use snapshot_cron or a replica"), ""),
		row("cluster-enabled", "no", fixedSwitch("no", "there is no cluster mode; one server uses every core"), "").atStart(),
		row("replica-serve-stale-data", "yes", fixedSwitch("yes", "a replica that has whole data always serves it"), "").alias("slave-serve-stale-data"),
	}
	for line := range strings.Lines(strings.TrimSpace(inertDefaults)) {
		names, defaultText, _ := strings.Cut(strings.TrimSpace(line), "=")
		name, aliases, _ := strings.Cut(names, " ")
		rows = append(rows, Setting{Name: name, Aliases: strings.Fields(aliases), Default: defaultText, Inert: true, value: s.inertValue(name, defaultText)})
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
		return "commands cannot be renamed; deny them with an ACL rule instead, in the aclfile if there is one. " +
			"With a password, write >PASSWORD in place of nopass: user default on nopass ~* &* +@all -flushall"
	case "tls-key-file-pass", "tls-client-key-file-pass":
		return "encrypted keys are not supported"
	case "tls-ca-cert-dir":
		return "put the authorities in one file, and set tls-ca-cert-file"
	case "tls-ciphers", "tls-ciphersuites", "tls-dh-params-file":
		return "ciphers cannot be chosen; Go's defaults apply"
	case "maxmemory-clients":
		return "clients' memory counts against maxmemory"
	case "sentinel":
		return "this server is not a Sentinel, though Redis's Sentinel can manage it"
	}
	return ""
}
