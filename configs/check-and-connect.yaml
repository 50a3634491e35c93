# Check & Connect in Chicago: mentors who each follow their own students' attendance. The 765
# students, the 23 schools and the caseloads of 30 to 35 are the trial's, and so is the endpoint:
# days absent are the days of follow-up less those present. Everything else is ILLUSTRATIVE.
version: 1
name: Check & Connect (published design, illustrative behavior)
time_unit: day          # a school day
model:
  clock: discrete
  service_rate: 1.5     # absent students whose families a mentor reaches in a day
  lapse: 0.07           # absent on 12% of days
  recovery: 0.5
  between_sd: 0.08
  success: 0.1
service:
  queue: server         # each mentor has a caseload of their own
  take_up: 70%
  check_ins: {every: 20, protection: 12%}
outcome:
  name: the share of school days attended
design:
  horizon: 180
  start: untreated
  sites: 23             # students are randomized within their school
  site_size_cv: 0.4
  icc: 0.03
  servers: 15
  treated: 487          # the split between the arms is illustrative
  control_ratio: 0.57
test:
  covariate_r2: 0.4     # last year's attendance
