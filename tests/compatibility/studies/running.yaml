# The log is synthetic.
model: {clock: discrete, service_rate: 5, success: 0.12, lapse: 0.1, recovery: 0.2, between_sd: 0.15}
design: {horizon: 60, start: untreated, servers: 1, treated: 30}
log: {file: ../../../configs/synthetic-pilot.csv}
simulation: {replications: 100}
