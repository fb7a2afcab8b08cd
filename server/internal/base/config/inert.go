package config

import (
	"maps"
	"strings"
)

// inertDefaults lists, as "name alias=default", the Redis and Valkey settings that tune
// machinery we do not have. They are accepted so that existing files and tools
// work. Nothing may be listed whose neglect would lose data or open access.
const inertDefaults = `
active-defrag-cycle-max=25
active-defrag-cycle-min=1
active-defrag-cycle-us=500
active-defrag-ignore-bytes=104857600
active-defrag-max-scan-fields=1000
active-defrag-threshold-lower=10
active-defrag-threshold-upper=100
active-expire-effort=1
activedefrag=no
activerehashing=yes
always-show-logo=no
aof-disable-auto-gc=no
aof-rewrite-cpulist=
aof-rewrite-incremental-fsync=yes
aof-use-rdb-preamble=yes
array-slice-size=4096
array-sparse-kmax=10
array-sparse-kmin=5
bgsave-cpulist=
bio-cpulist=
cluster-allow-pubsubshard-when-down=yes
cluster-allow-reads-when-down=no
cluster-allow-replica-migration=yes
cluster-announce-bus-port=0
cluster-announce-client-ipv4=
cluster-announce-client-ipv6=
cluster-announce-client-port=0
cluster-announce-client-tls-port=0
cluster-announce-hostname=
cluster-announce-human-nodename=
cluster-announce-ip=
cluster-announce-port=0
cluster-announce-tls-port=0
cluster-blacklist-ttl=60
cluster-compatibility-sample-ratio=0
cluster-config-file=nodes.conf
cluster-config-save-behavior=sync
cluster-databases=1
cluster-link-sendbuf-limit=0
cluster-manual-failover-timeout=5000
cluster-message-gossip-perc=10
cluster-migration-barrier=1
cluster-node-timeout=15000
cluster-ping-interval=0
cluster-port=0
cluster-preferred-endpoint-type=ip
cluster-replica-no-failover cluster-slave-no-failover=no
cluster-replica-validity-factor cluster-slave-validity-factor=10
cluster-require-full-coverage=yes
cluster-slot-migration-handoff-max-lag-bytes=1048576
cluster-slot-migration-log-max-len=1000
cluster-slot-migration-max-archived-tasks=32
cluster-slot-migration-sync-buffer-drain-timeout=60000
cluster-slot-migration-write-pause-timeout=10000
cluster-slot-stats-enabled=no
crash-log-enabled=yes
crash-memcheck-enabled=yes
daemonize=no
debug-context=
disable-thp=yes
dual-channel-replication-enabled=no
dynamic-hz=yes
enable-debug-assert=no
enable-debug-command=no
enable-module-command=no
enable-protected-configs=no
events-per-io-thread=2
extended-redis-compatibility=no
hide-user-data-from-log=yes
hz=10
ignore-warnings=
io-threads-always-active=no
io-threads-do-reads=no
io-threads=1
jemalloc-bg-thread=yes
key-load-delay=0
key-memory-histograms=no
latency-tracking-info-percentiles=50 99 99.9
latency-tracking=yes
lazyexpire-nested-arbitrary-keys=yes
lazyfree-lazy-eviction=yes
lazyfree-lazy-expire=yes
lazyfree-lazy-server-del=yes
lazyfree-lazy-user-del=yes
lazyfree-lazy-user-flush=yes
list-compress-depth=0
list-max-listpack-size list-max-ziplist-size=-2
list-max-ziplist-entries=512
list-max-ziplist-value=64
loading-process-events-interval-bytes=2097152
locale-collate=
log-format=legacy
log-timestamp-format=legacy
logfile=
logtostderr=yes
lookahead=16
lua-enable-insecure-api lua-enable-deprecated-api=no
lua-replicate-commands=yes
max-new-connections-per-cycle=10
max-new-tls-connections-per-cycle=1
maxmemory-clients=0
maxmemory-eviction-tenacity=10
min-io-threads-avoid-copy-reply=7
min-string-size-avoid-copy-reply-threaded=65536
min-string-size-avoid-copy-reply=16384
mptcp=no
no-appendfsync-on-rewrite=no
oom-score-adj-values=0 200 800
oom-score-adj=no
pidfile=
prefetch-batch-max-size=16
proc-title-template={title} {listen-addr} {server-mode}
propagation-error-behavior=ignore
rdb-del-sync-files=no
rdb-key-save-delay=0
rdb-save-incremental-fsync=yes
rdb-version-check=strict
rdbchecksum=yes
rdbcompression=yes
rdma-bind=
rdma-completion-vector=-1
rdma-rx-size=1048576
repl-backlog-ttl=3600
repl-disable-tcp-nodelay=no
repl-diskless-load=disabled
repl-diskless-sync-delay=0
repl-diskless-sync-max-replicas=0
repl-diskless-sync=yes
repl-mptcp=no
repl-rdb-channel=no
replica-full-sync-buffer-limit=0
replica-ignore-disk-write-errors=no
replica-ignore-maxmemory slave-ignore-maxmemory=yes
replica-lazy-flush slave-lazy-flush=yes
req-res-logfile=
sanitize-dump-payload=yes
server-cpulist=
set-proc-title=yes
shutdown-timeout=10
slot-migration-max-failover-repl-bytes=0
stop-writes-on-bgsave-error=no
supervised=no
syslog-enabled=no
syslog-facility=local0
syslog-ident=redis
tcp-backlog=511
tls-auto-reload-interval=0
tls-dh-params-file=
tls-prefer-server-ciphers=no
tls-session-cache-size=20480
tls-session-cache-timeout=300
tls-session-caching=yes
use-exit-on-panic=no
vset-force-single-threaded-execution=no
watchdog-period=0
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
	rows := s.lackedRows()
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
