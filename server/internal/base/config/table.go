package config

import (
	"math"
	"time"
)

const maxInt = math.MaxInt32

// groups is the table of settings, with each row bound to its field of s.
func (s *Settings) groups() []Group {
	return []Group{
		{"Memory", s.memoryRows()},
		{"Network", s.networkRows()},
		{"Access", s.accessRows()},
		{"TLS", s.TLS.rows()},
		{"Clients", s.clientRows()},
		{"Snapshots", s.snapshotRows()},
		{"Append-only log", s.AppendLog.rows()},
		{"Replication", s.replicationRows()},
		{"Encodings", s.encodingRows()},
		{"Diagnostics", s.diagnosticRows()},
		{"Set by the operator", s.Managed.rows()},
	}
}

func (s *Settings) memoryRows() []Setting {
	return []Setting{
		row("maxmemory", "0", size(&s.MaxMemory, 0),
			"Limit on memory; 0 means none. Unset, it is derived from the container's or machine's memory."),
		row(cacheModeName, "false", cacheMode(&s.MaxMemoryPolicy),
			"A view of maxmemory-policy: true sets dash, false sets noeviction."),
		row(policyName, "noeviction", oneOf(&s.MaxMemoryPolicy, Dash, DashClassic, VolatileLRU, VolatileLFU,
			VolatileRandom, VolatileTTL, VolatileLRM, AllKeysLRU, AllKeysLFU, AllKeysRandom, AllKeysLRM, NoEviction),
			"What to evict when memory is full."),
		row("maxmemory-samples", "5", integer(&s.MaxMemorySamples, 1, 64),
			"Keys sampled for each eviction by the LRU, LRM, LFU and TTL policies."),
		row("lfu-log-factor", "10", integer(&s.LFULogFactor, 0, maxInt),
			"How slowly the LFU counter grows."),
		row("lfu-decay-time", "1", integer(&s.LFUDecayTime, 0, maxInt),
			"Minutes of disuse that take one off the LFU counter; 0 means never."),
		row("ttl-jitter", "0", integer(&s.TTLJitter, 0, 100),
			"Lengthens each relative TTL by a random amount of up to this percentage; 0 turns it off."),
		row("ttl-jitter-min", "60", duration(&s.TTLJitterMin, time.Second, 0),
			"TTLs of at most this many seconds, such as those of locks, get no jitter."),
		row("proactor_threads", "0", integer(&s.Threads, 0, MaxThreads),
			"Event loops, each owning a part of the keys; 0 means one for each CPU that the process may use.").atStart().alias("threads"),
		row("databases", "16", integer(&s.Databases, 1, 1<<16),
			"Number of databases.").atStart(),
		row("hash-seed", "", text(&s.HashSeed),
			"Seeds the hash of keys; empty means at random. Servers with the same seed and threads share SCAN cursors.").atStart().secret(),
	}
}

func (s *Settings) networkRows() []Setting {
	return []Setting{
		row("port", "6379", integer(&s.Port, 0, math.MaxUint16),
			"TCP port. 0 turns it off if there is a TLS port or a Unix socket, and otherwise picks a free port.").atStart(),
		row("bind", "* -::*", bindAddresses(&s.Bind),
			"Addresses to listen on. One that starts with - is skipped if the machine lacks it.").atStart(),
		row("unixsocket", "", text(&s.UnixSocket),
			"Path of a Unix socket to listen on.").protected(),
		row("unixsocketperm", "0", permissions(&s.UnixSocketPerm),
			"Permissions of the Unix socket, in octal; 0 leaves them to the umask.").atStart(),
		row("unixsocketgroup", "", text(&s.UnixSocketGroup),
			"Group of the Unix socket, by name or number.").atStart(),
		row("bind-source-addr", "", ipAddress(&s.SourceAddr),
			"IP address from which a replica connects to its primary."),
		row("availability-zone", "", oneLine(&s.AvailabilityZone),
			"Zone that INFO and HELLO report, for clients that prefer a near replica."),
		row("tcp-keepalive", "300", duration(&s.TCPKeepAlive, time.Second, 0),
			"Seconds of silence before TCP probes a new connection; 0 means never."),
		row("epoll", "yes", boolean(&s.Epoll),
			"Serve sockets with epoll where there is one; no uses goroutines, as macOS does.").atStart(),
		row("metrics-port", "0", integer(&s.MetricsPort, 0, math.MaxUint16),
			"Port that serves only /metrics, with no password; 0 means none.").atStart(),
		row("memcached_port", "0", integer(&s.MemcachedPort, 0, math.MaxUint16),
			"Port for Memcached clients; 0 means none.").atStart(),
		row("memcached-udp-port", "0", integer(&s.MemcachedUDPPort, 0, math.MaxUint16),
			"UDP port for Memcached clients; 0 means none. It has no login and no TLS, and the operator does not offer it.").atStart(),
		row("memcached-auth", "yes", boolean(&s.MemcachedAuth),
			"Whether new Memcached clients must log in when there is a password; no opens database 0 to anyone who reaches the port."),
		row("memcached-shutdown", "no", boolean(&s.MemcachedShutdown),
			"Allow the shutdown command on the Memcached port.").atStart(),
	}
}

func (s *Settings) accessRows() []Setting {
	return []Setting{
		row("protected-mode", "yes", boolean(&s.ProtectedMode),
			"With no password, serve only clients on this machine."),
		row("requirepass", "", text(&s.RequirePass),
			"Password of the default user.").secret(),
		row("requirepass-file", "", text(&s.PasswordFile),
			"File that holds that password. It is read again when it changes.").protected(),
		row("requirepass-overlap", "300", duration(&s.PasswordOverlap, time.Second, 0),
			"Seconds for which the old password still works after that file changes."),
		row("aclfile", "", text(&s.ACLFile),
			"File of ACL users. It is read again when it changes.").protected(),
		row(userName, "", text(&s.Users).words(),
			"An ACL user: a name, then rules. Repeat it for each user.").atStart().secret().listing(),
		row(renameName, "", renames(&s.Renames),
			`A command and its new name, or "" to turn it off. Repeat it for each command.`).atStart().secret().listing(),
		row("acl-pubsub-default", "resetchannels", oneOf(&s.ACLPubSubDefault, "allchannels", "resetchannels"),
			"Whether a new user starts with all channels or none."),
		row("acllog-max-len", "128", integer(&s.ACLLogMaxLen, 0, maxInt),
			"Entries kept in ACL LOG."),
	}
}

func (t *TLS) rows() []Setting {
	return []Setting{
		row("tls-port", "0", integer(&t.Port, 0, math.MaxUint16),
			"Port for TLS clients; 0 means none.").atStart(),
		row("tls-cert-file", "", text(&t.CertFile),
			"The server's certificate chain, as PEM. All TLS files are read again when they change.").protected(),
		row("tls-key-file", "", text(&t.KeyFile),
			"Its private key, not encrypted.").protected(),
		row("tls-ca-cert-file", "", text(&t.CAFile),
			"Authorities that sign the certificates of clients and of other servers.").protected(),
		row("tls-auth-clients", "yes", oneOf(&t.AuthClients, "yes", "no", "optional"),
			"Whether clients must present a certificate: yes, no or optional.").atStart(),
		row("tls-protocols", "TLSv1.2 TLSv1.3", text(&t.Protocols).words(),
			"TLS versions to allow, out of these two.").atStart(),
		row("memcached-tls", "no", boolean(&t.Memcached),
			"Take only TLS clients on memcached_port.").atStart(),
		row("tls-replication", "no", boolean(&t.Replication),
			"Connect to the primary with TLS.").atStart(),
		row("tls-cluster", "no", boolean(&t.Cluster),
			"Connect to the target of MIGRATE with TLS."),
		row("tls-client-cert-file", "", text(&t.ClientCertFile),
			"Certificate to present to the primary or to the target of MIGRATE, if not the server's own.").protected(),
		row("tls-client-key-file", "", text(&t.ClientKeyFile),
			"Its private key.").protected(),
		row("tls-server-name", "", text(&t.ServerName),
			"Name that the certificate of the primary, or of the target of MIGRATE, must have. Unset, any name signed by tls-ca-cert-file will do.").atStart(),
	}
}

func (s *Settings) clientRows() []Setting {
	return []Setting{
		row("maxclients", "10000", integer(&s.MaxClients, 1, maxInt),
			"Most clients connected at once."),
		row("timeout", "0", duration(&s.IdleTimeout, time.Second, 0),
			"Seconds before an idle client is closed; 0 means never."),
		row("proto-max-bulk-len", "512mb", size(&s.MaxBulkLen, 1<<20),
			"Longest argument or string."),
		row("client-query-buffer-limit", "1gb", size(&s.QueryBufferLimit, 1<<20),
			"Most unprocessed input from one client."),
		row("client-output-buffer-limit", "normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60", outputLimits(&s.OutputLimits),
			"For each class of client: unsent output that closes it at once, and that closes it after some seconds.").repeatable(),
		row("notify-keyspace-events", "", events(&s.KeyspaceEvents),
			"Classes of keyspace notification to publish."),
		row("tracking-table-max-keys", "1000000", integer(&s.TrackingTableMaxKeys, 0, maxInt),
			"Most keys remembered for CLIENT TRACKING; 0 means no limit."),
		row("busy-reply-threshold", "5000", duration(&s.BusyReplyThreshold, time.Millisecond, 0),
			"Milliseconds that a script runs before other clients get BUSY.").alias("lua-time-limit"),
		row("script-memory-limit", "0", size(&s.ScriptMemoryLimit, 0),
			"Most memory that one script may take; 0 means a third of the memory available beyond maxmemory, from 8mb to 1gb."),
	}
}

func (s *Settings) snapshotRows() []Setting {
	return []Setting{
		row("dir", ".", text(&s.Dir),
			"Directory of the snapshot and the log. Setting it also turns on a save at shutdown.").protected(),
		row("dbfilename", "dump.rdb", fileName(&s.DBFilename),
			"File name of the snapshot.").protected(),
		row("save", "", savePoints(&s.Save, &s.saveOff),
			`Pairs of seconds and changes: save when both have been reached. Giving it as "" turns off the save at shutdown.`).repeatable(),
		row("snapshot_cron", "", cronSchedule(&s.SnapshotCron),
			"When to save, as a five-field cron schedule or a shorthand such as @daily."),
		row("shutdown-on-sigterm", "default", shutdownOptions(&s.OnSIGTERM),
			"Options of SHUTDOWN with which SIGTERM stops the server: save or nosave, now, force."),
		row("shutdown-on-sigint", "default", shutdownOptions(&s.OnSIGINT),
			"The same for SIGINT."),
	}
}

func (s *Settings) replicationRows() []Setting {
	return []Setting{
		row("replicaof", "", hostPort(&s.ReplicaOf),
			"Primary to follow from the start, as HOST PORT or HOST:PORT.").atStart().alias("slaveof"),
		row("masterauth", "", text(&s.MasterAuth),
			"Password to give the primary.").secret().alias("primaryauth"),
		row("masteruser", "", text(&s.MasterUser),
			"User to log in to the primary as.").alias("primaryuser"),
		row("replica-read-only", "yes", fixedSwitch("yes", "a replica is always read-only"),
			"A replica refuses clients' writes; only yes is accepted.").alias("slave-read-only"),
		row("replica-serve-stale-data", "yes", boolean(&s.ServeStaleData),
			"Whether a replica serves its data while its link is down; no answers MASTERDOWN.").alias("slave-serve-stale-data"),
		row("skip-unsupported-keys", "no", boolean(&s.SkipUnsupportedKeys),
			"Leave out modules' values, vector sets and arrays when loading a file or following a primary, instead of stopping."),
		row("replica-announced", "yes", boolean(&s.ReplicaAnnounced),
			"Whether Sentinel tells clients of this replica."),
		row("replica-priority", "100", integer(&s.ReplicaPriority, 0, maxInt),
			"Sentinel promotes the lowest first, and never 0.").alias("slave-priority"),
		row("repl-backlog-size", "10mb", size(&s.ReplBacklogSize, 1),
			"Recent changes kept so that a replica can resume without a full sync."),
		row("repl-timeout", "60", duration(&s.ReplTimeout, time.Second, 1),
			"Seconds of silence that end a replication link."),
		row("repl-ping-replica-period", "10", duration(&s.ReplPingPeriod, time.Second, 1),
			"Seconds between pings to replicas.").alias("repl-ping-slave-period"),
		row("replica-announce-ip", "", text(&s.ReplicaAnnounceIP),
			"Address under which the primary lists this replica, if not the one it connects from.").alias("slave-announce-ip"),
		row("replica-announce-port", "0", integer(&s.ReplicaAnnouncePort, 0, math.MaxUint16),
			"Port under which the primary lists this replica; 0 means the one it listens on.").alias("slave-announce-port"),
		row("min-replicas-to-write", "0", integer(&s.MinReplicasToWrite, 0, maxInt),
			"Refuse writes unless this many replicas have been heard from lately.").alias("min-slaves-to-write"),
		row("min-replicas-max-lag", "10", duration(&s.MinReplicasMaxLag, time.Second, 0),
			"Seconds of silence after which a replica no longer counts for min-replicas-to-write.").alias("min-slaves-max-lag"),
		row("min-sync-replicas", "0", integer(&s.MinSyncReplicas, 0, maxInt),
			"Reply to a write only once this many replicas have it, and refuse writes while there are too few."),
	}
}

func (s *Settings) encodingRows() []Setting {
	return []Setting{
		row("hash-max-listpack-entries", "512", integer(&s.HashMaxListpackEntries, 0, math.MaxInt),
			"Most fields in a packed hash.").alias("hash-max-ziplist-entries"),
		row("hash-max-listpack-value", "64", size(&s.HashMaxListpackValue, 0),
			"Longest field or value in a packed hash.").alias("hash-max-ziplist-value"),
		row("set-max-intset-entries", "512", integer(&s.SetMaxIntsetEntries, 0, math.MaxInt),
			"Most members in a packed set of integers."),
		row("set-max-listpack-entries", "128", integer(&s.SetMaxListpackEntries, 0, math.MaxInt),
			"Most members in any other packed set."),
		row("set-max-listpack-value", "64", size(&s.SetMaxListpackValue, 0),
			"Longest member of a packed set."),
		row("zset-max-listpack-entries", "128", integer(&s.ZSetMaxListpackEntries, 0, math.MaxInt),
			"Most members in a packed sorted set.").alias("zset-max-ziplist-entries"),
		row("zset-max-listpack-value", "64", size(&s.ZSetMaxListpackValue, 0),
			"Longest member of a packed sorted set.").alias("zset-max-ziplist-value"),
		row("stream-node-max-entries", "100", integer(&s.StreamNodeMaxEntries, 0, math.MaxInt),
			"Most entries in a stream node; 0 means no limit."),
		row("stream-node-max-bytes", "4096", size(&s.StreamNodeMaxBytes, 0),
			"Largest stream node; 0 means no limit."),
		row("stream-idmp-duration", "100", integer(&s.StreamIdmpDuration, 1, 86400),
			"Seconds for which a stream remembers an idempotent ID, unless XCFGSET says otherwise."),
		row("stream-idmp-maxsize", "100", integer(&s.StreamIdmpMaxSize, 1, 10000),
			"Most idempotent IDs that a stream remembers of each producer, unless XCFGSET says otherwise."),
		row("hll-sparse-max-bytes", "3000", size(&s.HLLSparseMaxBytes, 0),
			"Largest sparse HyperLogLog."),
	}
}

func (s *Settings) diagnosticRows() []Setting {
	return []Setting{
		row("loglevel", "notice", logLevel(&s.LogLevel),
			"debug, verbose, notice, warning or nothing."),
		row("slowlog-log-slower-than", "10000", duration(&s.SlowlogSlowerThan, time.Microsecond, -1),
			"Microseconds from which a command enters the slow log; -1 turns it off.").alias("commandlog-execution-slower-than"),
		row("slowlog-max-len", "128", integer(&s.SlowlogMaxLen, 0, maxInt),
			"Entries kept in the slow log.").alias("commandlog-slow-execution-max-len"),
		row("commandlog-request-larger-than", "1048576", integer(&s.LargeRequests.Threshold, -1, math.MaxInt),
			"Bytes from which a request enters the log of large requests; -1 turns it off."),
		row("commandlog-large-request-max-len", "128", integer(&s.LargeRequests.MaxLen, 0, math.MaxInt),
			"Entries kept in that log."),
		row("commandlog-reply-larger-than", "1048576", integer(&s.LargeReplies.Threshold, -1, math.MaxInt),
			"Bytes of reply from which a command enters the log of large replies; -1 turns it off."),
		row("commandlog-large-reply-max-len", "128", integer(&s.LargeReplies.MaxLen, 0, math.MaxInt),
			"Entries kept in that log."),
		row("slowlog-entry-max-argc", "32", integer(&s.SlowlogMaxArgs, 2, maxInt),
			"Arguments kept in each entry of these three logs."),
		row("slowlog-entry-max-string-len", "128", size(&s.SlowlogMaxArgBytes, 1),
			"Bytes kept of each of those arguments."),
		row("latency-monitor-threshold", "0", duration(&s.LatencyMonitorThreshold, time.Millisecond, 0),
			"Milliseconds from which LATENCY records an event; 0 turns it off."),
	}
}
