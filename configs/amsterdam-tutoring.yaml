# High-dosage math tutoring in Amsterdam (AEARCTR-0004643): every school day, in pairs.
# From the registration: the timetable, the R², the residual SD of 6.5 and the difference.
# Every other figure is ILLUSTRATIVE.
version: 1
name: Daily tutoring in pairs, Amsterdam
time_unit: day
outcome:
  name: the math score at the end of the school year
  kind: continuous
  sd: 13                     # with an R² of 0.75, that leaves 6.5
  full_service_difference: 3.5
service:
  schedule: weekdays
  sessions: {every: 1, group_size: 2}
model: {service_rate: 5}     # illustrative: lessons that a tutor gives in a day
design:
  horizon: 280               # illustrative: 40 weeks, with all starting together
test: {covariate_r2: 0.75}   # the score a year before
sources:
  outcome: the trial's registration, AEARCTR-0004643
  covariate_r2: the trial's registration
  sessions: the trial's registration
  service_rate: illustrative
