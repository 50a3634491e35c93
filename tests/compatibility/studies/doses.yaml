# Every figure is illustrative.
model: {clock: discrete, service_rate: 10, success: 0.2, lapse: 0.08, recovery: 0.15, between_sd: 0.15}
arms:
  - {name: lean, treated: 100, servers: 1}
  - {name: full, treated: 100, servers: 3}
design: {horizon: 28, start: untreated}
rollout: {servers: 2, participants: 150}
simulation: {replications: 200}
