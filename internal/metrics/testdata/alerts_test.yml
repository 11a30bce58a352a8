# For promtool test rules: no alert for a node that is well, and each for one that is not.
rule_files: [../../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="hhcluster", instance="well"}', values: 1x20}
      - {series: 'up{job="hhcluster", instance="ill"}', values: 0x20}
      - {series: 'hhcluster_ready{instance="well"}', values: 1x20}
      - {series: 'hhcluster_ready{instance="ill"}', values: 0x20}
      - {series: 'hhcluster_raft_has_leader{instance="well", group="1"}', values: 1x20}
      - {series: 'hhcluster_raft_has_leader{instance="ill", group="1"}', values: 0x20}
      - {series: 'hhcluster_raft_spare_voters{instance="well", group="1"}', values: 0x20}
      - {series: 'hhcluster_raft_spare_voters{instance="ill", group="1"}', values: 0x20}
      - {series: 'hhcluster_nodes_unreachable{instance="well"}', values: 0x20}
      - {series: 'hhcluster_nodes_unreachable{instance="ill"}', values: 1x20}
      - {series: 'hhcluster_raft_term{instance="well", group="1"}', values: 2x10 3x10}
      - {series: 'hhcluster_raft_term{instance="ill", group="1"}', values: 2+1x20}
      - {series: 'hhcluster_raft_failed_copies{instance="well"}', values: 0x20}
      - {series: 'hhcluster_raft_failed_copies{instance="ill"}', values: 1x20}
      - {series: 'hhcluster_tables_bytes{instance="well"}', values: 75x20}
      - {series: 'hhcluster_tables_bytes{instance="ill"}', values: 90x20}
      - {series: 'hhcluster_tables_limit_bytes{instance="well"}', values: 100x20}
      - {series: 'hhcluster_tables_limit_bytes{instance="ill"}', values: 100x20}
      - {series: 'hhcluster_refusals_total{instance="well", reason="queries"}', values: 0x17 9x3}
      - {series: 'hhcluster_refusals_total{instance="ill", reason="queries"}', values: 0+9x20}
      - {series: 'hhcluster_refusals_total{instance="ill", reason="disk"}', values: 0+9x20}
      - {series: 'hhcluster_refusals_total{instance="ill", reason="cluster_secret"}', values: 0+9x20}
      - {series: 'hhcluster_http_errors_total{instance="well", route="/v1/status", code="503"}', values: 0+1x20}
      - {series: 'hhcluster_http_errors_total{instance="ill", route="/v1/status", code="503"}', values: 0+10x20}
      - {series: 'hhcluster_http_request_duration_seconds_count{instance="well", route="/v1/status"}', values: 0+100x20}
      - {series: 'hhcluster_http_request_duration_seconds_count{instance="ill", route="/v1/status"}', values: 0+100x20}
      - {series: 'hhcluster_http_request_duration_seconds_bucket{instance="ill", route="/v1/streams/{name}/events", le="5"}', values: 0+10x20}
      - {series: 'hhcluster_http_request_duration_seconds_bucket{instance="ill", route="/v1/streams/{name}/events", le="+Inf"}', values: 0+100x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{instance="ill"}', value: 12}]
  - interval: 1m
    input_series:
      - {series: 'hhcluster_shards{job="well", instance="a"}', values: 2x5}
      - {series: 'hhcluster_raft_is_leader{job="well", instance="a", group="1"}', values: 1x5}
      - {series: 'hhcluster_raft_is_leader{job="well", instance="b", group="2"}', values: 1x5}
      - {series: 'hhcluster_shards{job="one down", instance="a"}', values: 2x5}
      - {series: 'hhcluster_raft_is_leader{job="one down", instance="a", group="1"}', values: 1x5}
      - {series: 'hhcluster_raft_is_leader{job="one down", instance="a", group="metadata"}', values: 1x5}
      - {series: 'hhcluster_shards{job="all down", instance="a"}', values: 2x5}
    promql_expr_test:
      - expr: count by (job) (ALERTS{alertstate="firing", alertname="HHClusterShardDown"})
        eval_time: 5m
        exp_samples: [{labels: '{job="one down"}', value: 1}, {labels: '{job="all down"}', value: 1}]
  # Node b scraped later than node a, and has other totals.
  - interval: 1m
    input_series:
      - {series: 'hhcluster_top_stream_weight{job="hh", instance="a", stream="s", last="5m"}', values: 20000x11}
      - {series: 'hhcluster_top_stream_weight{job="hh", instance="b", stream="s", last="5m"}', values: 40000x11}
      - {series: 'hhcluster_top_stream_weight{job="hh", instance="a", stream="s", last="1h"}', values: 10x11}
      - {series: 'hhcluster_top_stream_weight{job="hh", instance="a", stream="empty", last="5m"}', values: 0x11}
      - {series: 'hhcluster_top_stream_weight{job="hh", instance="a", stream="quiet", last="5m"}', values: 120x11}
      - {series: 'hhcluster_top_weight_lower{job="hh", instance="a", stream="s", last="5m", key="over"}', values: 1001x11}
      - {series: 'hhcluster_top_weight_lower{job="hh", instance="b", stream="s", last="5m", key="over"}', values: 2001x11}
      - {series: 'hhcluster_top_weight_lower{job="hh", instance="a", stream="s", last="5m", key="at"}', values: 1000x11}
      - {series: 'hhcluster_top_weight_lower{job="hh", instance="b", stream="s", last="5m", key="at"}', values: 2000x11}
      - {series: 'hhcluster_top_weight_lower{job="hh", instance="a", stream="s", last="1h", key="another span"}', values: 9x11}
      - {series: 'hhcluster_top_weight_lower{job="hh", instance="a", stream="empty", last="5m", key="of nothing"}', values: 1x11}
      - {series: 'hhcluster_top_rise_lower{job="hh", instance="a", stream="s", last="5m", key="new"}', values: 500x11}
      - {series: 'hhcluster_top_rise_before_upper{job="hh", instance="a", stream="s", last="5m", key="new"}', values: 0x11}
      - {series: 'hhcluster_top_rise_lower{job="hh", instance="b", stream="s", last="5m", key="new"}', values: 500x11}
      - {series: 'hhcluster_top_rise_before_upper{job="hh", instance="b", stream="s", last="5m", key="new"}', values: 0x11}
      - {series: 'hhcluster_top_rise_lower{job="hh", instance="a", stream="s", last="5m", key="doubled"}', values: 501x11}
      - {series: 'hhcluster_top_rise_before_upper{job="hh", instance="a", stream="s", last="5m", key="doubled"}', values: 500x11}
      - {series: 'hhcluster_top_rise_lower{job="hh", instance="a", stream="s", last="5m", key="not doubled"}', values: 500x11}
      - {series: 'hhcluster_top_rise_before_upper{job="hh", instance="a", stream="s", last="5m", key="not doubled"}', values: 500x11}
      - {series: 'hhcluster_top_rise_lower{job="hh", instance="a", stream="s", last="5m", key="small share"}', values: 200x11}
      - {series: 'hhcluster_top_rise_before_upper{job="hh", instance="a", stream="s", last="5m", key="small share"}', values: 0x11}
      - {series: 'hhcluster_top_rise_lower{job="hh", instance="a", stream="quiet", last="5m", key="few"}', values: 99x11}
      - {series: 'hhcluster_top_rise_before_upper{job="hh", instance="a", stream="quiet", last="5m", key="few"}', values: 0x11}
      - {series: 'hhcluster_top_up{job="hh", instance="a", stream="s", last="5m"}', values: 1x11}
      - {series: 'hhcluster_top_up{job="hh", instance="b", stream="s", last="5m"}', values: 0x11}
      - {series: 'hhcluster_top_up{job="hh", instance="a", stream="gone", last="5m"}', values: 0x11}
      - {series: 'hhcluster_top_up{job="hh", instance="b", stream="gone", last="5m"}', values: 0x11}
    promql_expr_test:
      - expr: count by (alertname, stream, key) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="HHClusterKeyOverShare", stream="s", key="over"}', value: 1}
          - {labels: '{alertname="HHClusterKeyRising", stream="s", key="new"}', value: 1}
          - {labels: '{alertname="HHClusterKeyRising", stream="s", key="doubled"}', value: 1}
          - {labels: '{alertname="HHClusterKeysUnwatched", stream="gone"}', value: 1}
