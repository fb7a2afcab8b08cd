groups:
  - name: dragonflycache
    rules:
      - alert: DragonflyCacheDown
        expr: max by (namespace, cache) (dfcache_operator_cache_ready) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} is not ready; its Ready condition says why."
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
          summary: "{{ $labels.namespace }}/{{ $labels.cache }} replaced a dead primary; unreplicated writes were lost."
      - alert: DragonflyCacheReplicaLagging
        expr: max by (namespace, cache, replica) (dfcache_replica_lag_bytes) > 16 * 1024 * 1024
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.replica }} is more than 16 MiB behind its primary."
      - alert: DragonflyCacheSnapshotFailing
        expr: min by (namespace, cache, pod) (dfcache_snapshot_last_ok) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }} could not save its last snapshot; its log says why."
