groups:
  - name: dragonflycache
    rules:
      - alert: DragonflyCacheDown
        expr: max by (namespace, cache) (dfcache_operator_cache_ready) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} is not ready; its Ready condition says why."
      - alert: DragonflyCacheShardDown
        expr: >-
          max by (namespace, cache, shard) (dfcache_operator_shard_ready) == 0
          and on (namespace, cache, shard) dfcache_operator_shard_slots > 0 < 16384
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.cache }} is not ready, so its keys cannot be used. Run: kubectl dfcache status {{ $labels.cache }} -n {{ $labels.namespace }}"
      - alert: DragonflyCacheMoveUnsettled
        expr: max by (namespace, cache) (dfcache_operator_cache_trouble{reason="MoveUnsettled"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A move of slots in {{ $labels.namespace }}/{{ $labels.cache }} can neither finish nor be given up, and commands on those slots may be waiting. Its Degraded condition names the shard to bring back."
      - alert: DragonflyCacheReshardingStuck
        expr: >-
          max by (namespace, cache) (dfcache_operator_cache_resharding) == 1
          unless on (namespace, cache) changes(dfcache_operator_shard_slots[10m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} is resharding, and no slot has moved in half an hour. Its Progressing condition says what it waits for."
      - alert: DragonflyCachePrimaryStuck
        expr: max by (namespace, cache) (dfcache_operator_cache_trouble{condition="Ready", reason="PrimaryStuck"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "A script or a thread has stopped the primary of {{ $labels.namespace }}/{{ $labels.cache }}. Try SCRIPT KILL, or run: kubectl dfcache failover {{ $labels.cache }} -n {{ $labels.namespace }} --force"
      - alert: DragonflyCacheFull
        expr: max by (namespace, cache) (dfcache_operator_cache_trouble{reason=~"MemoryFull|DataDoesNotFit"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} refuses writes because it is full and may evict nothing. Raise spec.maxMemory, or delete keys."
      - alert: DragonflyCacheWritesRefused
        expr: max by (namespace, cache, reason) (dfcache_operator_cache_trouble{condition="Ready", reason=~"ClientsPaused|TooFewReplicas"}) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.cache }} takes no writes. {{ if eq $labels.reason "ClientsPaused" }}A client has paused it; send CLIENT UNPAUSE.{{ else }}It lacks replicas; raise spec.replicas, or lower min-replicas-to-write.{{ end }}'
      - alert: DragonflyCacheTooFewSyncReplicas
        expr: max by (namespace, cache) (dfcache_sync_replicas_required - dfcache_sync_replicas_present) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} refuses writes with NOREPLICAS. Bring its replicas back, raise spec.replicas, or lower spec.syncReplicas."
      - alert: DragonflyCacheFailoverWaiting
        expr: max by (namespace, cache, reason) (dfcache_operator_cache_trouble{condition="Ready", reason=~"NoQuorum|PrimaryLogMissing|LogDamaged"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} has no primary, because promoting a pod could lose acknowledged writes ({{ $labels.reason }}). Its Ready condition says which pods it waits for."
      - alert: DragonflyCacheLogFailing
        expr: min by (namespace, cache, pod) (dfcache_aof_last_write_ok) == 0 and on (namespace, cache, pod) dfcache_aof_enabled == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }} cannot write its log, and as a primary refuses writes. Its volume is full or failing."
      - alert: DragonflyCacheDiskSlow
        expr: max by (namespace, cache, pod) (avg_over_time(dfcache_aof_slow[5m])) > 0.2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.namespace }}/{{ $labels.pod }} does not keep up with its log, so writes wait. Use a faster volume, or write less."
      - alert: DragonflyCacheVolumeTooSmall
        expr: min by (namespace, cache, pod) (dfcache_aof_rewrite_fits) == 0 and on (namespace, cache, pod) dfcache_aof_enabled == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The volume of {{ $labels.namespace }}/{{ $labels.pod }} has no room to rewrite its log, and will fill up. Raise the size of the claim data-{{ $labels.pod }}."
      - alert: DragonflyCacheLeaseLapsed
        expr: max by (namespace, cache) (dfcache_lease_lapsed) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "A primary of {{ $labels.namespace }}/{{ $labels.cache }} refuses clients because nobody renews its lease. Start the operator, or mend the network to it."
      - alert: DragonflyCacheDataLost
        expr: time() - max by (namespace, cache, reason) (dfcache_operator_cache_data_lost_timestamp_seconds) < 15 * 60
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} has lost writes, or may have ({{ $labels.reason }}). Its DataLost condition says since when; write them again from their source."
      - alert: DragonflyCacheStalled
        expr: max by (namespace, cache, reason) (dfcache_operator_cache_trouble{condition="Stalled", reason!="Paused"}) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The spec of {{ $labels.namespace }}/{{ $labels.cache }} cannot be carried out ({{ $labels.reason }}); its Stalled condition says what to change."
      - alert: DragonflyCacheDegraded
        expr: max by (namespace, cache) (dfcache_operator_cache_degraded) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} is degraded; its Degraded condition says why."
      - alert: DragonflyCacheUnmanaged
        expr: count by (namespace, cache) (dfcache_build_info{cache!=""}) unless on (namespace, cache) dfcache_operator_cache_ready
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No operator reports on {{ $labels.namespace }}/{{ $labels.cache }}, so it may not fail over."
      - alert: DragonflyCachePrimaryLost
        expr: sum by (namespace, cache) (increase(dfcache_operator_failovers_total{reason="PrimaryLost", result="Succeeded"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} replaced a dead primary; a DataLost condition says so if writes may have been lost."
      - alert: DragonflyCacheReplicaLagging
        expr: >-
          max by (namespace, cache, replica) (dfcache_replica_lag_bytes) > 16 * 1024 * 1024
          or max by (namespace, cache, replica) (dfcache_replica_health{state!="streaming"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.replica }} is still syncing, is silent, or is more than 16 MiB behind its primary."
      - alert: DragonflyCacheSnapshotFailing
        expr: min by (namespace, cache, pod) (dfcache_snapshot_last_ok) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }} could not save its last snapshot; its log says why."
