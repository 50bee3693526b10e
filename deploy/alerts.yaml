# Example Prometheus rules for Lanyard. They assume a scrape job named "lanyard".
groups:
  - name: lanyard-service
    rules:
      - alert: LanyardNodeDown
        expr: up{job="lanyard"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: LanyardDatabaseDown
        expr: lanyard_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot reach its database, and answers 503."}
      - alert: LanyardServerErrors
        expr: sum(rate(lanyard_requests_total{status=~"5.."}[5m])) / sum(rate(lanyard_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "More than 1% of requests fail. The log has each cause."}
      - alert: LanyardSlowTokens
        expr: histogram_quantile(0.99, sum by (le, route) (rate(lanyard_request_duration_seconds_bucket{route=~"/v2/oauth2/token.*"}[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "One request in a hundred to {{ $labels.route }} takes over half a second."}
      - alert: LanyardDatabaseBusy
        expr: rate(lanyard_database_wait_seconds_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Requests on {{ $labels.instance }} queue for a {{ $labels.pool }} connection."}
      - alert: LanyardTaskFailing
        expr: time() - lanyard_task_last_success_timestamp_seconds > 3 * 3600
        labels: {severity: warning}
        annotations: {summary: "The task '{{ $labels.task }}' has not succeeded on {{ $labels.instance }} for three hours."}

  - name: lanyard-peers
    rules:
      - alert: LanyardSignInsFailing
        expr: >-
          sum by (provider) (increase(lanyard_sign_ins_total{result="failure"}[15m])) > 20
          unless sum by (provider) (increase(lanyard_sign_ins_total{result="success"}[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: "Nobody who tries {{ $labels.provider }} gets in."}
      - alert: LanyardMailStuck
        expr: max(lanyard_mail_retrying) > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "Mail is not going out, so codes and invitations do not arrive."}
      - alert: LanyardMetadataFailing
        expr: max by (provider) (lanyard_federation_sources_failing) > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Metadata of {{ $labels.provider }} cannot be read. The console says why."}
      - alert: LanyardMetadataStale
        expr: max by (provider) (lanyard_federation_metadata_age_seconds) > 2 * 86400
        labels: {severity: critical}
        annotations: {summary: "Metadata of {{ $labels.provider }} is two days old. Its IdPs stop working when it expires."}

  - name: lanyard-security
    rules:
      - alert: LanyardIntrusionSign
        expr: sum by (sign) (increase(lanyard_intrusion_signs_total[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: "Search the audit log for {{ $labels.sign }}."}
