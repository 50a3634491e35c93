# Every figure is illustrative.
model: {clock: discrete, service_rate: 10, success: 0.2, lapse: 0.08, recovery: 0.15, between_sd: 0.15}
arms:
  - {name: calls, treated: 60, servers: 1}
  - {name: visits, treated: 90, servers: 3, success: 0.3, full_service_difference: 0.6}
outcome: {kind: continuous, sd: 1, full_service_difference: 0.5}
design: {horizon: 28, start: untreated}
simulation: {replications: 200}
