# Prometheus alert rules for nodes that are scraped as the job "hhcluster".
# docs/monitoring.md describes the metrics.
groups:
  - name: hhcluster
    rules:
      - alert: HHClusterNodeDown
        expr: up{job="hhcluster"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          description: Start the node again. If it runs, check the scrape's token and CA.

      - alert: HHClusterNotReady
        expr: hhcluster_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not fit to take requests"
          description: Its disk hangs, it is cut off or retired, or it has not caught up since it started. Its /readyz says which.

      # This also finds a shard of which no replica runs.
      - alert: HHClusterShardDown
        expr: >
          (count by (job) (max by (job, group) (hhcluster_raft_is_leader{group!="metadata"}) == 1)
          or 0 * max by (job) (hhcluster_shards))
          < min by (job) (hhcluster_shards)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Only {{ $value }} of the shards have a leader"
          description: Writes and queries that need the others fail. hhctl status says which nodes are missing.

      - alert: HHClusterNoLeader
        expr: count without (group) (hhcluster_raft_has_leader == 0) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} groups on {{ $labels.instance }} have no leader"
          description: A majority of their replicas is down, or this node is cut off. See hhctl status.

      - alert: HHClusterNoSpareCopy
        expr: count without (group) (hhcluster_raft_spare_voters < 1) and hhcluster_nodes_unreachable > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} groups led by {{ $labels.instance }} would not survive another loss"
          description: Bring the missing node back, or retire it with hhctl remove.

      - alert: HHClusterFrequentElections
        expr: max without (group) (changes(hhcluster_raft_term[15m])) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Groups on {{ $labels.instance }} keep changing their leader"
          description: Look for a starved processor, a slow disk or a slow network, or raise --election-timeout.

      - alert: HHClusterFailedCopy
        expr: hhcluster_raft_failed_copies > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} replicas on {{ $labels.instance }} are damaged or have stopped"
          description: They have not been rebuilt. See the node's log and hhctl status.

      - alert: HHClusterFull
        expr: increase(hhcluster_refusals_total{reason=~"disk|memory"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses ingest for lack of {{ $labels.reason }}"
          description: Drop a stream, add a node, or give the nodes more.

      - alert: HHClusterMemoryNearLimit
        expr: hhcluster_tables_bytes / hhcluster_tables_limit_bytes > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The streams on {{ $labels.instance }} hold {{ $value | humanizePercentage }} of what they may"
          description: Past the limit the largest streams are refused. Drop a stream, add a node, or raise --max-memory.

      - alert: HHClusterOverloaded
        expr: rate(hhcluster_refusals_total{reason=~"connections|inflight|parsing|queries|queue|work_memory"}[2m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests ({{ $labels.reason }})"
          description: Each refusal names the flag that lifts it. Raise that, or add a node.

      - alert: HHClusterErrors
        expr: >
          sum without (method, route, code) (rate(hhcluster_http_errors_total{code=~"5..", route=~"/v1/.*"}[5m]))
          / sum without (method, route) (rate(hhcluster_http_request_duration_seconds_count{route=~"/v1/.*"}[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.instance }} fail"
          description: See hhctl status and the node's log.

      - alert: HHClusterSlowIngest
        expr: histogram_quantile(0.99, rate(hhcluster_http_request_duration_seconds_bucket{route=~".*/events"}[5m])) > 2.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One ingest in a hundred through {{ $labels.instance }} takes over {{ $value | humanizeDuration }}"
          description: Look for a slow disk on any node, or for clients that send slowly.

      - alert: HHClusterWrongSecret
        expr: rate(hhcluster_refusals_total{reason="cluster_secret"}[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps meeting a node with another secret"
          description: Its log has the address. Give every node the same secret.

  # These are about the keys that you count, and need hhnode --metrics-top STREAM@5m=20.
  # Each compares the series of one node's scrape, and only then takes the highest over
  # the nodes, so it fires once however many export them. They use the side of each
  # bound that proves the claim, and a span is already an average, so they need no "for".
  - name: hhcluster-keys
    rules:
      - alert: HHClusterKeyOverShare
        expr: >
          max by (job, stream, last, key) (
            hhcluster_top_weight_lower{last="5m"}
            / ignoring (key) group_left () (hhcluster_top_stream_weight > 0)
          ) > 0.05
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key }} has at least {{ $value | humanizePercentage }} of {{ $labels.stream }} in the last five minutes"
          description: "See hhctl top {{ $labels.stream }} --last 5m."

      # The key has more than doubled, by at least 100 and by over 1% of the span's total.
      # The nodes compare the two spans, so a new key needs no history in Prometheus.
      - alert: HHClusterKeyRising
        expr: >
          max by (job, stream, last, key) (
            (hhcluster_top_rise_lower{last="5m"} >= 100)
            > hhcluster_top_rise_before_upper
            > ignoring (key) group_left () 0.01 * hhcluster_top_stream_weight
          )
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key }} has more than doubled in {{ $labels.stream }}, by at least {{ $value | humanize }} in five minutes"
          description: "See hhctl top {{ $labels.stream }} --last 5m --rising."

      - alert: HHClusterKeysUnwatched
        expr: max by (job, stream, last) (hhcluster_top_up) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "No node can export the top keys of {{ $labels.stream }}"
          description: The alerts on its keys cannot fire. hhctl top on that stream, with the same span as --last, says why.
