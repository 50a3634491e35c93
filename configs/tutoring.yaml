# A tutoring program: students who fall behind wait for a tutor. The rates and costs are
# illustrative, not estimates from any study. The unit of time is a week.
version: 1
name: Tutoring (illustrative rates)
time_unit: week
model:                # on the continuous clock: one contact follows another until the lapse ends
  lapse: 0.15         # a student on track falls behind after about 7 weeks
  recovery: 0.1       # and catches up alone after about 10
  service_rate: 4     # catch-up sessions that a part-time tutor gives in a week
  success: 3%         # the chance that a session brings a student back on track
  between_sd: 0.28    # students differ a good deal
design:
  horizon: 30         # one school year
  start: untreated
  servers: 6
  treated: 40
pilot: {servers: 4, treated: 30}
staffing: {gamma: 0.5, max_wait: 1}           # nobody should wait more than a week on average
rollout: {servers: 40, participants: 400}     # the district could afford a tutor for ten students
costs: {server: 6000, treated: 150, control: 100}
