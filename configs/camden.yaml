# The Camden Core Model: a team's visits to people with very high use of hospitals, after discharge.
# The 800 people, the endpoint and the controls' 61.7% are the trial's (Finkelstein and others,
# New England Journal of Medicine 2020), which found no effect. Everything else is ILLUSTRATIVE: it
# is how a planner might have hoped that visits work. Its visits lasted 1 to 3 months; here they
# go on for all of follow-up.
version: 1
name: Camden Core Model (published endpoint, illustrative service)
time_unit: day
model:
  clock: discrete
  starts_lapsed: 0      # everyone enters on discharge; to lapse is to be readmitted
  lapse: 0.00535        # a day, so that 61.7% are readmitted within 180 days
  recovery: 0.2         # a stay lasts five days
  success: 0            # visits prevent a stay, and do not shorten one
  service_rate: 4       # visits that a team member makes in a working day
service:
  schedule: weekdays
  max_attempts: 1       # one visit in hospital
  check_ins: {every: 7, protection: 25%}   # a weekly visit cuts the chance of readmission
outcome:
  name: no readmission within 180 days
  kind: no-gap
  gap: 1
design:
  horizon: 180
  enrollment: 1100
  servers: 3
  treated: 400
staffing: {step: 0.5}
