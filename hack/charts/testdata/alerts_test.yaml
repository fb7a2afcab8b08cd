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
