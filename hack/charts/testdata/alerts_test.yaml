# For promtool. The cache "well" must raise nothing, and "sick" everything, each in its time.
rule_files: [../../../charts/dfcache-operator/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'dfcache_build_info{namespace="n",cache="well"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_ready{namespace="n",cache="well"}', values: 1 1 0 1+0x27}
      - {series: 'dfcache_operator_cache_degraded{namespace="n",cache="well"}', values: 1+0x5 0+0x24}
      - {series: 'dfcache_operator_failovers_total{namespace="n",cache="well",reason="Rollout",result="Succeeded"}', values: 0+1x30}
      - {series: 'dfcache_replica_lag_bytes{namespace="n",cache="well",replica="well-1"}', values: 1000000+0x30}
      - {series: 'dfcache_snapshot_last_ok{namespace="n",cache="well",pod="well-0"}', values: 1+0x30}
      - {series: 'dfcache_build_info{namespace="n",cache="orphan"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_ready{namespace="n",cache="sick"}', values: 0+0x30}
      - {series: 'dfcache_operator_cache_degraded{namespace="n",cache="sick"}', values: 1+0x30}
      - {series: 'dfcache_operator_failovers_total{namespace="n",cache="sick",reason="PrimaryLost",result="Succeeded"}', values: 0+0x5 1+0x24}
      - {series: 'dfcache_replica_lag_bytes{namespace="n",cache="sick",replica="sick-1"}', values: 20000000+0x30}
      - {series: 'dfcache_snapshot_last_ok{namespace="n",cache="sick",pod="sick-0"}', values: 0+0x30}
    promql_expr_test:
      - expr: count by (alertname, cache) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="DragonflyCacheDown",cache="sick"}', value: 1}
      - expr: count by (alertname, cache) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="DragonflyCacheDown",cache="sick"}', value: 1}
          - {labels: '{alertname="DragonflyCacheDegraded",cache="sick"}', value: 1}
          - {labels: '{alertname="DragonflyCacheUnmanaged",cache="orphan"}', value: 1}
          - {labels: '{alertname="DragonflyCachePrimaryLost",cache="sick"}', value: 1}
          - {labels: '{alertname="DragonflyCacheReplicaLagging",cache="sick"}', value: 1}
          - {labels: '{alertname="DragonflyCacheSnapshotFailing",cache="sick"}', value: 1}
    alert_rule_test:
      - {alertname: DragonflyCachePrimaryLost, eval_time: 25m, exp_alerts: []}
  # Each cache is named for the one alert that it must raise, or "well".
  - interval: 1m
    input_series:
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="stuck",condition="Ready",reason="PrimaryStuck"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="full",condition="Ready",reason="MemoryFull"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="lowered",condition="Degraded",reason="DataDoesNotFit"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="paused",condition="Ready",reason="ClientsPaused"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="refused",condition="Stalled",reason="PodRefused"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="well",condition="Stalled",reason="Paused"}', values: 1+0x30}
      - {series: 'dfcache_operator_cache_data_lost_timestamp_seconds{namespace="n",cache="lost",reason="SnapshotBehind"}', values: 0+0x30}
      - {series: 'dfcache_lease_lapsed{namespace="n",cache="lapsed"}', values: 1+0x30}
      - {series: 'dfcache_lease_lapsed{namespace="n",cache="well"}', values: 0+0x30}
      - {series: 'dfcache_replica_health{namespace="n",cache="syncing",replica="syncing-1",state="syncing"}', values: 1+0x30}
      - {series: 'dfcache_replica_health{namespace="n",cache="silent",replica="silent-1",state="silent"}', values: 1+0x30}
      - {series: 'dfcache_replica_health{namespace="n",cache="well",replica="well-1",state="streaming"}', values: 1+0x30}
      - {series: 'dfcache_replica_health{namespace="n",cache="well",replica="well-1",state="silent"}', values: 0+0x30}
    promql_expr_test:
      - expr: count by (alertname, cache) (ALERTS{alertstate="firing"})
        eval_time: 0m
        exp_samples:
          - {labels: '{alertname="DragonflyCachePrimaryStuck",cache="stuck"}', value: 1}
          - {labels: '{alertname="DragonflyCacheFull",cache="full"}', value: 1}
          - {labels: '{alertname="DragonflyCacheFull",cache="lowered"}', value: 1}
          - {labels: '{alertname="DragonflyCacheDataLost",cache="lost"}', value: 1}
      - expr: count by (alertname, cache) (ALERTS{alertstate="firing", cache!~"stuck|full|lowered"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="DragonflyCacheWritesRefused",cache="paused"}', value: 1}
          - {labels: '{alertname="DragonflyCacheStalled",cache="refused"}', value: 1}
          - {labels: '{alertname="DragonflyCacheLeaseLapsed",cache="lapsed"}', value: 1}
          - {labels: '{alertname="DragonflyCacheReplicaLagging",cache="syncing"}', value: 1}
          - {labels: '{alertname="DragonflyCacheReplicaLagging",cache="silent"}', value: 1}
    alert_rule_test:
      - alertname: DragonflyCacheWritesRefused
        eval_time: 2m
        exp_alerts:
          - exp_labels: {namespace: "n", cache: paused, reason: ClientsPaused, severity: critical}
            exp_annotations: {summary: "n/paused takes no writes. A client has paused it; send CLIENT UNPAUSE."}
  # Durability. The cache "well" has brief troubles, and "plain" has no log.
  - interval: 1m
    input_series:
      - {series: 'dfcache_sync_replicas_required{namespace="n",cache="well",pod="well-0"}', values: 1+0x30}
      - {series: 'dfcache_sync_replicas_present{namespace="n",cache="well",pod="well-0"}', values: 2+0x18 1 0 2+0x9}
      - {series: 'dfcache_aof_enabled{namespace="n",cache="well",pod="well-0"}', values: 1+0x30}
      - {series: 'dfcache_aof_last_write_ok{namespace="n",cache="well",pod="well-0"}', values: 1+0x30}
      - {series: 'dfcache_aof_rewrite_fits{namespace="n",cache="well",pod="well-0"}', values: 1+0x30}
      - {series: 'dfcache_aof_slow{namespace="n",cache="well",pod="well-0"}', values: 0+0x15 1 0+0x13}
      - {series: 'dfcache_aof_enabled{namespace="n",cache="plain",pod="plain-0"}', values: 0+0x30}
      - {series: 'dfcache_aof_last_write_ok{namespace="n",cache="plain",pod="plain-0"}', values: 0+0x30}
      - {series: 'dfcache_aof_rewrite_fits{namespace="n",cache="plain",pod="plain-0"}', values: 0+0x30}
      - {series: 'dfcache_sync_replicas_required{namespace="n",cache="alone",pod="alone-0"}', values: 1+0x30}
      - {series: 'dfcache_sync_replicas_present{namespace="n",cache="alone",pod="alone-0"}', values: 0+0x30}
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="unproven",condition="Ready",reason="NoQuorum"}', values: 1+0x30}
      - {series: 'dfcache_aof_enabled{namespace="n",cache="disk",pod="disk-0"}', values: 1+0x30}
      - {series: 'dfcache_aof_last_write_ok{namespace="n",cache="disk",pod="disk-0"}', values: 0+0x30}
      - {series: 'dfcache_aof_rewrite_fits{namespace="n",cache="disk",pod="disk-0"}', values: 0+0x30}
      - {series: 'dfcache_aof_slow{namespace="n",cache="disk",pod="disk-0"}', values: 1+0x30}
    promql_expr_test:
      - expr: count by (alertname, cache) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="DragonflyCacheTooFewSyncReplicas",cache="alone"}', value: 1}
          - {labels: '{alertname="DragonflyCacheFailoverWaiting",cache="unproven"}', value: 1}
          - {labels: '{alertname="DragonflyCacheLogFailing",cache="disk"}', value: 1}
          - {labels: '{alertname="DragonflyCacheDiskSlow",cache="disk"}', value: 1}
          - {labels: '{alertname="DragonflyCacheVolumeTooSmall",cache="disk"}', value: 1}
  # Shards. "growing" has a new, empty shard and moves slots; "single" has one shard, which DragonflyCacheDown covers.
  - interval: 1m
    input_series:
      - {series: 'dfcache_operator_shard_ready{namespace="n",cache="well",shard="1"}', values: 1+0x60}
      - {series: 'dfcache_operator_shard_slots{namespace="n",cache="well",shard="1"}', values: 8192+0x60}
      - {series: 'dfcache_operator_shard_ready{namespace="n",cache="growing",shard="2"}', values: 0+0x60}
      - {series: 'dfcache_operator_shard_slots{namespace="n",cache="growing",shard="2"}', values: 0+0x60}
      - {series: 'dfcache_operator_shard_slots{namespace="n",cache="growing",shard="1"}', values: 0+100x60}
      - {series: 'dfcache_operator_shard_ready{namespace="n",cache="single",shard="0"}', values: 0+0x60}
      - {series: 'dfcache_operator_shard_slots{namespace="n",cache="single",shard="0"}', values: 16384+0x60}
      - {series: 'dfcache_operator_shard_ready{namespace="n",cache="down",shard="1"}', values: 0+0x60}
      - {series: 'dfcache_operator_shard_slots{namespace="n",cache="down",shard="1"}', values: 8192+0x60}
      - {series: 'dfcache_operator_shard_slots{namespace="n",cache="stuck",shard="0"}', values: 8192+0x60}
      - {series: 'dfcache_operator_cache_resharding{namespace="n",cache="growing"}', values: 1+0x60}
      - {series: 'dfcache_operator_cache_resharding{namespace="n",cache="stuck"}', values: 1+0x60}
      - {series: 'dfcache_operator_cache_trouble{namespace="n",cache="held",condition="Degraded",reason="MoveUnsettled"}', values: 1+0x60}
    promql_expr_test:
      - expr: count by (alertname, cache) (ALERTS{alertstate="firing"})
        eval_time: 45m
        exp_samples:
          - {labels: '{alertname="DragonflyCacheShardDown",cache="down"}', value: 1}
          - {labels: '{alertname="DragonflyCacheReshardingStuck",cache="stuck"}', value: 1}
          - {labels: '{alertname="DragonflyCacheMoveUnsettled",cache="held"}', value: 1}
