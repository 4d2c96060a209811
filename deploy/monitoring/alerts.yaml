# Alert rules for a Prometheus that scrapes one fleet, as the job `baton`. See metrics.md.
groups:
  - name: baton-fleet
    rules:
      - alert: BatonProcessDown
        expr: up{job="baton"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus."
          description: "The process has ended, is out of reach, or refuses the certificate of Prometheus."
      - alert: BatonCoordinatorMissing
        expr: absent(baton_fleet_up)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No coordinator is scraped."
          description: "The alerts about robots, tasks and the quorum need its metrics."
      - alert: BatonFleetUnreachable
        expr: baton_fleet_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No agent answers the coordinator."
          description: "Run `baton doctor` on the machine of the coordinator."
      - alert: BatonNoQuorum
        expr: baton_fleet_quorum == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No majority of the keepers answers."
          description: "No new plan or task is accepted. Bring the keepers back."
      - alert: BatonLedgerFault
        expr: baton_agent_ledger_fault == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has stopped its robot at a record that it cannot apply."
          description: "Read its log, and see upgrading.md."
      - alert: BatonSlowCommits
        expr: histogram_quantile(0.9, sum by (le) (rate(baton_agent_commit_seconds_bucket[10m]))) > 0.4
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One plan in ten takes over 0.4 s to commit."
          description: "Check the disks of the keepers and the network with `baton doctor`."
      - alert: BatonTokenOftenLost
        expr: increase(baton_fleet_tokens_minted_total[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "The token was lost more than 10 times in 15 minutes."
          description: "Agents are restarting or overloaded, or the network drops out."
      - alert: BatonUpgradeUnfinished
        expr: baton_fleet_members_to_upgrade > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} members keep the feature level down."
          description: "`baton status` names them."
  - name: baton-robots
    rules:
      - alert: BatonRobotSilent
        expr: baton_fleet_robot_silent == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The agent of {{ $labels.robot }} is silent."
          description: "Other robots keep off the rest of its route until it returns or is removed."
      - alert: BatonRobotAstray
        expr: baton_fleet_robots{activity="astray"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} robots have left their paths."
          description: "`baton status` names them."
      - alert: BatonRobotStalled
        expr: baton_fleet_robots{activity="stalled"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} robots are stalled."
          description: "`baton status` says why."
      - alert: BatonBatteryLow
        expr: baton_fleet_robot_charge < 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.robot }} has {{ $value | humanizePercentage }} of its charge left."
          description: "Check that a charger is in service and can be reached."
      - alert: BatonContact
        expr: increase(baton_world_contacts_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The world has seen a robot touch another or a wall."
          description: "Keep the recording, and run `baton verify` on it."
      - alert: BatonTasksUnresolved
        expr: baton_fleet_tasks_unresolved > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} tasks wait for an operator after a failed action."
          description: "`baton status` says what to do."
      - alert: BatonTasksLate
        expr: baton_fleet_tasks_late > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} open tasks are past their due time."
          description: "`baton status` lists the open tasks."
      - alert: BatonTasksFailing
        expr: increase(baton_fleet_tasks_failed_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Tasks have failed in the last 15 minutes."
          description: "`baton task list` shows them."
  - name: baton-certificates
    rules:
      - alert: BatonCertificateExpiresSoon
        expr: baton_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has less than 30 days left."
          description: "Run `baton certs --renew`, and copy the new certificate.pem there."
      - alert: BatonCertificateExpiresNow
        expr: baton_certificate_expiry_timestamp_seconds - time() < 3 * 86400
        labels: {severity: critical}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has less than 3 days left."
          description: "Run `baton certs --renew`, and copy the new certificate.pem there."
      - alert: BatonRevocationMissing
        expr: baton_certificates_revoked < scalar(max(baton_certificates_revoked))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} still lets in a revoked certificate."
          description: "Copy revoked.pem from the authority into its identity folder."
      - alert: BatonIdentityFault
        expr: baton_identity_fault == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The identity folder of {{ $labels.instance }} has an unfit file."
          description: "The process may not start again. Its log names the file."
