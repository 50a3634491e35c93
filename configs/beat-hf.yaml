# BEAT-HF: nurses telephone patients who have left hospital with heart failure, on a timetable and
# whenever home monitoring raises an alert. From the published trial: 1,500 people at 6 sites, nine
# scheduled calls, calls on alerts, and readmission in 180 days. Every other figure is ILLUSTRATIVE,
# and the two rates are chosen to need about the published size.
version: 1
name: BEAT-HF, calls after heart failure
time_unit: day
outcome:
  name: readmission within 180 days
  kind: binary
  control_rate: 38%
  full_service_rate: 31%
service:
  schedule: weekdays
  duration: 180      # alerts are answered after the last scheduled call too
  sessions:
    at: [2, 9, 16, 23, 30, 60, 90, 120, 150]   # weekly for a month, then monthly
    window: 7
    attendance: 80%                            # the patient answers
    share_of_effect: 50%                       # the rest is from calls on alerts
model:               # an alert is a lapse
  lapse: 3%          # the chance of one in a day
  recovery: 20%      # that it clears by itself in a day
  success: 40%       # what a call adds to that
  service_rate: 10   # calls that a nurse makes in a day
design:
  horizon: 180
  enrollment: 730
  sites: 6
sources:
  outcome: illustrative
  model: illustrative
  sessions: nine calls as published; their days are illustrative
  attendance: illustrative
  enrollment: illustrative
