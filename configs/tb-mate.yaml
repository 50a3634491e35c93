# TB MATE: pillboxes that record each opening, reviewed weekly by clinic staff, who then text, call
# or visit. The 18 randomized clinics of 145 people, the endpoint, and mean adherence of 69.7%
# against 88.5% are the trial's. Everything else is ILLUSTRATIVE, the ICC included.
version: 1
name: TB MATE (published design, illustrative behavior)
time_unit: day
model:
  clock: discrete
  service_rate: 8       # people that one worker follows up in a working day
summary:
  control_share: 69.7%
  effect: 18.8%         # with unlimited staff
  outcome_sd: 0.25
  mean_lapse: 8
service:
  schedule: weekdays
  delay: 3              # a weekly review finds a lapse some days in
  min_gap: 7
  automated: {lapse: 0.6}   # the box's own reminder
  queue: site           # each clinic has its own staff
outcome:
  name: at least 80% of doses taken
  kind: threshold
  at_least: 80%
design:
  horizon: 168
  enrollment: 365
  randomize: sites
  sites: 18
  icc: 0.05
  servers: 4.5          # half a worker at each of 9 clinics
  treated: 1305
staffing: {step: 0.25}
