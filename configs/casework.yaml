# A case-work service: clients whose housing becomes unstable wait for a case worker. The rates and
# costs are illustrative, not estimates from any study. The unit of time is a month.
version: 1
name: Case work (illustrative rates)
time_unit: month
model:                # on the continuous clock: one contact follows another until the lapse ends
  service_rate: 6     # cases that a worker sees through in a month
  success: 12%        # the chance that one restores stability
  types:              # try: opdose effect FILE --by-type
    - {name: occasional crises, share: 0.65, lapse: 0.08, recovery: 0.5}
    - {name: chronic instability, share: 0.35, lapse: 0.3, recovery: 0.08, success: 4%}
design:
  horizon: 12
  start: untreated
  dropout: 15%
  servers: 10
  treated: 120
staffing: {min_dosage: 0.7}
costs: {server: 60000, treated: 900, control: 600, max_servers: 40}
