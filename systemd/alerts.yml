# Example rules for Prometheus. They assume that the daemons are scraped as job "ospfd".
groups:
  - name: ospfd
    rules:
      - alert: OspfdDown
        expr: up{job="ospfd"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "ospfd on {{ $labels.instance }} does not answer"
      - alert: OspfNeighborLost
        expr: ospfd_neighbors{state="full"} < max_over_time(ospfd_neighbors{state="full"}[1h])
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has fewer {{ $labels.protocol }} adjacencies than it had"
      - alert: OspfNeighborStuck
        expr: ospfd_neighbor_state != 4 != 8
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: "Neighbor {{ $labels.router_id }} on {{ $labels.interface }} is stuck; run ospfd diagnose"
      - alert: OspfAdjacencyFlapping
        expr: increase(ospfd_adjacency_losses_total[15m]) > 5
        for: 0m
        labels: { severity: warning }
        annotations:
          summary: "Adjacencies of {{ $labels.instance }} keep dropping"
      - alert: OspfPacketsRefused
        expr: rate(ospfd_drops_total{reason!~"unknown_neighbor|not_adjacent|lsa_too_soon"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses packets ({{ $labels.reason }}); run ospfd diagnose"
      - alert: OspfdTrackFlapping
        expr: increase(ospfd_track_changes_total[15m]) > 5
        for: 0m
        labels: { severity: warning }
        annotations:
          summary: "Track {{ $labels.track }} of {{ $labels.instance }} keeps changing; run ospfd show tracks"
      - alert: OspfRoutesRefused
        expr: ospfd_routes{state="refused"} > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The kernel of {{ $labels.instance }} refuses routes; run ospfd diagnose"
      - alert: OspfDatabaseOverflow
        expr: ospfd_overflow == 1
        for: 0m
        labels: { severity: critical }
        annotations:
          summary: "The database of {{ $labels.instance }} is at its limit"
      - alert: OspfLeftDrained
        expr: ospfd_drained == 1
        for: 4h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is still drained"
